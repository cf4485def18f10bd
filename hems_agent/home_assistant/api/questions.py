"""All that the home's file wants to know of Home Assistant, one question at a time."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, field

from hems_agent.home.settings import HomeSettings
from hems_agent.home_assistant.api.history import read_hours, recorded
from hems_agent.home_assistant.api.live import read_live
from hems_agent.home_assistant.api.prices import PriceReader
from hems_agent.home_assistant.api.session import Address, Session, Unreachable, connected
from hems_agent.home_assistant.api.settings import PriceSensor
from hems_agent.home_assistant.api.signs import Signs, check_signs
from hems_agent.home_assistant.api.solar import read_solar_forecast
from hems_agent.live.moment import Readings
from hems_agent.state.journal import PvForecast, Recorded
from hems_agent.tariff.prices import Quote
from interval_data.problems import InputError, Problems


@dataclass
class News:
    readings: Readings = field(default_factory=dict)
    recorded: Recorded | None = None
    pv_forecast: PvForecast | None = None
    quotes: dict[PriceSensor, Quote] = field(default_factory=dict)


class Questions:
    """Each adds to the news what the settings ask for, and gives what is wrong."""

    def __init__(self) -> None:
        self._prices = PriceReader()
        self.signs = Signs()

    def history(self, session: Session, settings: HomeSettings, now: dt.datetime, news: News) -> list[str]:
        if sensors := settings.home_assistant:
            hours = read_hours(session, sensors, now)
            self.signs = check_signs(hours)
            news.recorded = recorded(hours, sensors, self.signs.wrong)
        return []

    def solar(self, session: Session, settings: HomeSettings, now: dt.datetime, news: News) -> list[str]:
        if settings.home_assistant and settings.home_assistant.solar_forecast:
            news.pv_forecast = read_solar_forecast(session)
        return []

    def prices(self, session: Session, settings: HomeSettings, now: dt.datetime, news: News) -> list[str]:
        problems = Problems()
        for key, source in settings.tariff.sensors.items() if settings.tariff else ():
            try:
                news.quotes[source] = self._prices.read(session, source, now)
            except Unreachable:
                raise
            except InputError as error:
                problems.add(f"tariff.{key}", str(error))
        return problems.errors

    def live(self, session: Session, settings: HomeSettings, now: dt.datetime, news: News) -> list[str]:
        if not settings.home_assistant:
            return []
        readings, faults = read_live(session, settings.home_assistant)
        faults |= {key: cause for key, cause in self.signs.wrong.items() if key in readings}
        news.readings = {key: value for key, value in readings.items() if key not in faults}
        return [f"the reading {key} is left out: {cause}" for key, cause in faults.items()]


Question = Callable[[Session, HomeSettings, dt.datetime, News], list[str]]


def ask(question: Question, session: Session, settings: HomeSettings, now: dt.datetime, news: News) -> list[str]:
    """What is wrong. Only a lost connection is raised."""
    try:
        return question(session, settings, now, news)
    except Unreachable:
        raise
    except InputError as error:
        return error.problems


def ask_once(address: Address, settings: HomeSettings, now: dt.datetime) -> tuple[News, list[str]]:
    """For a command, which can wait: all the answers, and what is wrong."""
    questions, news, faults = Questions(), News(), []
    try:
        with connected(address) as session:
            for question in (questions.history, questions.solar, questions.prices, questions.live):
                faults += ask(question, session, settings, now, news)
    except Unreachable as error:
        faults += error.problems
    return news, faults

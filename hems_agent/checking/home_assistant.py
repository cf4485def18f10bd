"""Tests of Home Assistant: that it lets the agent in, and that each sensor has the right unit and sign."""

import datetime as dt
from collections.abc import Iterator

import numpy as np

from hems_agent.checking.finding import Finding
from hems_agent.home.settings import HomeSettings
from hems_agent.home_assistant.api.dashboard import read_dashboard
from hems_agent.home_assistant.api.live import sensors_by_reading
from hems_agent.home_assistant.api.questions import News, Questions, ask
from hems_agent.home_assistant.api.session import Address, Session, connected
from hems_agent.home_assistant.api.settings import HomeAssistantSettings
from hems_agent.home_assistant.api.signs import Signs
from interval_data.problems import InputError


def check_home_assistant(
    address: Address | None, settings: HomeSettings, now: dt.datetime, news: News
) -> Iterator[Finding]:
    """What is read goes into `news`."""
    if not address:
        if settings.names_sensors:
            yield Finding("failed", "sensors", "sensors are named, which are read only with --home-assistant")
        return
    try:
        with connected(address) as session:
            yield Finding("ok", "sensors", f"signed in to Home Assistant {session.version} at {address.url}")
            yield from _session(session, settings, now, news)
    except InputError as error:
        yield from (Finding("failed", "sensors", problem) for problem in error.problems)


def _session(session: Session, settings: HomeSettings, now: dt.datetime, news: News) -> Iterator[Finding]:
    questions, faults = Questions(), []
    subjects = {"history": questions.history, "solar": questions.solar, "tariff": questions.prices}
    for subject, question in (subjects | {"sensors": questions.live}).items():
        for fault in ask(question, session, settings, now, news):
            faults.append(fault)
            yield Finding("failed", subject, fault)
    sensors = settings.home_assistant or HomeAssistantSettings()
    sound = [key for key in sensors_by_reading(sensors) if not any(f"reading {key} " in each for each in faults)]
    yield from (_reading(key, news, questions.signs) for key in sound)
    if news.recorded:
        load_kw, pv_kw = (np.array(each, dtype=float) for each in (news.recorded.load_kw, news.recorded.pv_kw))
        days, load_kwh = np.isfinite(load_kw).sum() / 24, 24 * np.nanmean(load_kw)
        pv_kwh = 24 * np.nan_to_num(pv_kw[np.isfinite(load_kw)]).mean()
        yield Finding("ok", "history", f"{days:.1f} days, with {load_kwh:.1f} kWh of load and {pv_kwh:.1f} of PV a day")
    if forecast := news.pv_forecast:
        until = dt.datetime.fromtimestamp(forecast.starts_s[-1], dt.UTC)
        text = f"the forecast peaks at {max(forecast.pv_kw):.1f} kW, and runs to {until:%Y-%m-%d %H:%M} UTC"
        yield Finding("ok", "solar", text)
    yield from _loose_ends(session, settings, sensors)


def _reading(key: str, news: News, signs: Signs) -> Finding:
    if key not in news.readings:
        return Finding("warning", "sensors", f"{key} has no value now")
    text = f"{key} is {news.readings[key]:z.4g}"
    if key in signs.right:
        return Finding("ok", "sensors", f"{text}, and {signs.right[key]}")
    if meaning := Signs.MEANING.get(key.removesuffix("_kw")):
        return Finding("warning", "sensors", f"{text}; its history cannot show that it is positive {meaning}")
    return Finding("ok", "sensors", text)


def _loose_ends(session: Session, settings: HomeSettings, sensors: HomeAssistantSettings) -> Iterator[Finding]:
    for key, names in read_dashboard(session).sensors.items():
        if not getattr(sensors, key):
            yield Finding("warning", "sensors", f"the energy dashboard offers home_assistant.{key} = {names}")
    if not settings.battery and (sensors.battery_kw or sensors.battery_kwh or sensors.battery_percent):
        yield Finding("warning", "sensors", "a battery's sensors are named; describe it in a [battery] table")
    for name in sorted({car.name for car in sensors.vehicles} - {car.name for car in settings.vehicles}):
        yield Finding("failed", "sensors", f"home_assistant.vehicles: none of [[vehicles]] is named {name!r}")

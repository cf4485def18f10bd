"""The home's side of the running agent: its file, its own broker, Home Assistant's API, and plans at its own prices."""

import datetime as dt
import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from hems_agent.agent import Agent
from hems_agent.home.settings import load_home_settings
from hems_agent.home_assistant.api.feed import Feed
from hems_agent.home_assistant.api.session import Address
from hems_agent.home_assistant.api.settings import PriceSensor
from hems_agent.home_assistant.bridge import Bridge
from hems_agent.home_assistant.intake import Intake
from hems_agent.service.watch import Watch
from hems_agent.tariff.own_plans import OwnPlans
from hems_agent.tariff.prices import Quote
from hems_agent.wishes.book import WishBook
from interval_data.problems import InputError
from protocol.broker import Broker

log = logging.getLogger(__name__)


class HomeSide:
    def __init__(
        self,
        config: Path,
        agent: Agent,
        wishes: WishBook,
        wake: Callable[[], None],
        *,
        broker: Broker | None,
        api: Address | None,
        has_operator: bool,
        round_s: float,
    ) -> None:
        self._config, self._file = config, Watch(config)
        self._has_operator, self._settings = has_operator, load_home_settings(config)
        self._intake = Intake(agent, wishes)
        self._bridge = Bridge(self._settings, broker, self._intake, wake) if broker else None
        self._feed = Feed(api, round_s) if api else None
        self._own_plans = None if has_operator else OwnPlans(config, agent)
        self._quotes: dict[PriceSensor, Quote] = {}
        self._edits = 0
        self._planned_for = (0, 0)

    @contextmanager
    def connected(self, now: dt.datetime) -> Iterator[None]:
        with ExitStack() as stack:
            if self._bridge:
                self._bridge.link.start()
                stack.callback(self._bridge.link.stop)
            self._follow_the_file(now)
            if self._feed:
                stack.callback(self._feed.stop)
            yield

    @property
    def awaits_answers(self) -> bool:
        return bool(self._feed and self._feed.is_awaited)

    def listen(self, now: dt.datetime) -> bool:
        """Take in what has arrived, and say whether the home's file was edited."""
        edited = self._file.changed() and self._reread(now)
        if self._bridge:
            self._bridge.listen(now)
        if self._feed:
            self._take_news(self._feed, now)
        self._intake.wishes.save_reading(now)
        return edited

    def plan_if_due(self, now: dt.datetime) -> None:
        if not self._own_plans:
            return
        if self._feed:  # answers may have come in since `listen`, and a plan must not go without them
            self._take_news(self._feed, now)
        if (home := (self._edits, self._intake.forecasts_taken)) != self._planned_for:
            self._planned_for = home
            self._own_plans.look_again(home_changed=True)
        self._own_plans.plan_if_due(self._settings.tariff, self._quotes, now)

    def show(self, now: dt.datetime) -> None:
        if self._bridge:
            self._bridge.show(now)

    def _reread(self, now: dt.datetime) -> bool:
        try:
            before, self._settings = self._settings, load_home_settings(self._config)
        except InputError as error:
            log.error("Home Assistant keeps the devices that it had: %s", error)
            return False
        self._edits += 1
        if self._settings.id != before.id:
            log.warning("the home's new id counts once the agent is restarted")
        self._follow_the_file(now)
        return True

    def _follow_the_file(self, now: dt.datetime) -> None:
        # With an operator the prices are the operator's, so no price sensor is asked.
        settings = self._settings.model_copy(update={"tariff": None}) if self._has_operator else self._settings
        if self._bridge:
            self._bridge.follow(settings)
        if self._feed:
            self._feed.follow(settings, now)
        elif settings.names_sensors:
            log.warning("%s names sensors, which are read only with --home-assistant", self._config)

    def _take_news(self, feed: Feed, now: dt.datetime) -> None:
        news = feed.take(now)
        self._quotes |= news.quotes
        if news.quotes and self._own_plans:
            self._own_plans.look_again()
        if news.recorded:
            self._intake.recorded(news.recorded, now)
        if news.pv_forecast:
            self._intake.pv_forecast(news.pv_forecast, now)
        if news.readings:
            self._intake.readings(news.readings, now)

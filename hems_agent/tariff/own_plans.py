"""With no operator, plans each day at the home's own prices, and the rest of it again whenever they change.

A home whose file has no `[tariff]` may still have put a plan in force from price files. Those files then serve for
each later day that begins without a plan.
"""

import datetime as dt
import logging
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from hems_agent.agent import Agent
from hems_agent.home_assistant.api.settings import PriceSensor
from hems_agent.service.complaints import Complaints
from hems_agent.state.schedule import Schedule
from hems_agent.state.store import write_atomically
from hems_agent.tariff.prices import Given, Quote, Sources, tariff_on
from hems_agent.tariff.settings import Prices, TariffSettings
from hems_agent.tariff.typed import file_in
from interval_data.days.day import Day
from interval_data.problems import InputError, Problems
from protocol.tariff import Tariff

log = logging.getLogger(__name__)
_LOOK_EVERY = dt.timedelta(minutes=1)
_SAME_PRICE = 1e-3
_KEPT = "tariff.json"


class OwnPlans:
    def __init__(self, config: Path, agent: Agent) -> None:
        self._config, self._agent = config, agent
        self._complaints = Complaints(log)
        self._looked: tuple[dt.datetime, bool] | None = None
        """When, and whether that left a plan in force."""
        self._home_changed = False

    def look_again(self, *, home_changed: bool = False) -> None:
        """Prices may have changed. If the home or its forecast has, the plan is made anew even at the same prices."""
        self._looked = None
        self._home_changed |= home_changed

    def plan_if_due(
        self, settings: TariffSettings | None, quotes: Mapping[PriceSensor, Quote], now: dt.datetime
    ) -> None:
        state = self._agent.state
        in_force = state.schedule_at(now)
        if self._looked and self._looked[1] == bool(in_force) and abs(now - self._looked[0]) < _LOOK_EVERY:
            return
        self._looked = (now, bool(in_force))
        followed = [each for each in state.schedules.values() if each.was_followed(now)]
        last = in_force or max(followed, key=lambda each: each.date, default=None)
        if not settings and last and not in_force:
            settings = _kept_files(state.folder)
        if not settings or (in_force and in_force.negotiation):
            return
        problems = Problems(str(self._config))
        try:
            day = in_force.calendar.day() if in_force else settings.day_around(now)
            sources = Sources(self._config.parent, quotes, unattended=True, last=last, first_slot=day.slot_at(now) or 0)
            given = [Given(f"tariff.{key}", each, sources) for key, each in settings.prices.items()]
            self._plan(day, tariff_on(given, day, problems), in_force, now)
            self._complaints.only("tariff", problems.warnings)
        except InputError as error:
            self._complaints.only("tariff", [f"cannot plan at the home's prices: {each}" for each in error.problems])

    def _plan(self, day: Day, tariff: Tariff, in_force: Schedule | None, now: dt.datetime) -> None:
        if in_force:
            before, is_past = in_force.base_tariff, np.arange(day.slot_count) < (day.slot_at(now) or 0)
            old = np.array([before.import_price, before.feed_in_price])
            new = np.where(is_past, old, [tariff.import_price, tariff.feed_in_price])
            if not self._home_changed and np.abs(new - old).max() < _SAME_PRICE:
                return
            tariff = Tariff(new[0], new[1], day.slot_hours)
        schedule = self._agent.plan_alone(day, tariff, now)
        self._home_changed, self._looked = False, (now, True)
        self._complaints.only("home", schedule.warnings)
        log.info("planned %s%s, for a bill of %.2f", day.date, " again" * bool(in_force), schedule.bill)


def keep_files(folder: Path, import_price: str, feed_in_price: str, day: Day) -> None:
    """Remember the prices of a plan that is put in force, if a file gave any."""

    def from_anywhere(text: str) -> Prices:
        series = file_in(text)
        return series.model_copy(update={"file": str(Path(series.file).absolute())}) if series else text

    if not (file_in(import_price) or file_in(feed_in_price)):
        (folder / _KEPT).unlink(missing_ok=True)
        return
    settings = TariffSettings(
        import_price=from_anywhere(import_price),
        feed_in_price=from_anywhere(feed_in_price),
        time_zone=day.time_zone,
        slot_minutes=day.slot_minutes,
        day_starts_at=day.starts_at,
    )
    write_atomically(folder / _KEPT, settings.model_dump_json(exclude_none=True))


def _kept_files(folder: Path | None) -> TariffSettings | None:
    try:
        return TariffSettings.model_validate_json((folder / _KEPT).read_bytes()) if folder else None
    except (FileNotFoundError, ValidationError):
        return None

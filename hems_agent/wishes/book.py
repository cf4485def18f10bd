"""Keeps the household's wishes in `wishes.json`, and hands each to one day.

A wish waits until a day is next planned. It is then entered under that day, and holds if the day is
planned again. But a day that is being lived takes no new wish when it is negotiated again: that was
meant for the next. An entry never changes, so that a restart in mid-negotiation rebuilds the same household.
"""

import datetime as dt
import logging
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from hems_agent.devices.battery import Battery, BatterySettings
from hems_agent.home.forecast import Hindsight
from hems_agent.home.loading import build_household
from hems_agent.home.settings import HomeSettings
from hems_agent.live.pilot import IN_FORCE
from hems_agent.planner.household import Household
from hems_agent.state.store import AgentState, BestEffort
from hems_agent.wishes.charge import soc_at
from hems_agent.wishes.model import Reading, Wishes
from interval_data.days.day import Day
from interval_data.problems import InputError, Problems
from interval_data.settings.toml_file import read_settings

log = logging.getLogger(__name__)
KEPT_ENTRIES = 40
# An automation may send the charge every few seconds, which an SD card should not have to follow.
SAVE_READINGS_EVERY = dt.timedelta(minutes=15)


class _Entry(BaseModel):
    date: dt.date
    negotiation: str | None
    wishes: Wishes
    start_soc: float | None


class _Pages(BaseModel):
    format: Literal[1] = 1
    waiting: Wishes = Wishes()
    entries: list[_Entry] = []


class WishBook:
    def __init__(self, folder: Path | None = None, *, files_end_at_the_day: bool = False) -> None:
        """Without a folder nothing is written."""
        self._files_end_at_the_day = files_end_at_the_day
        self._path = folder / "wishes.json" if folder else None
        self._pages, self._disk = _Pages(), BestEffort()
        self._unsaved: Reading | None = None
        self._reading_saved_at: dt.datetime | None = None
        self.reread()

    @property
    def waiting(self) -> Wishes:
        return self._pages.waiting.updated(Wishes(reading=self._unsaved))

    def reread(self) -> None:
        if self._path and self._path.exists():
            try:
                self._pages = _Pages.model_validate_json(self._path.read_bytes())
            except ValidationError:
                log.warning("%s is damaged or from a later release, and is left unread", self._path)

    def add(self, wishes: Wishes) -> None:
        """A reading alone is stored by the next `save_reading`; anything else at once."""
        if wishes.need_kwh or wishes.skip:
            self._keep(_Pages(waiting=self.waiting.updated(wishes), entries=self._pages.entries))
        else:
            self._unsaved = wishes.reading or self._unsaved

    def save_reading(self, now: dt.datetime, *, at_once: bool = False) -> None:
        due = at_once or not self._reading_saved_at or abs(now - self._reading_saved_at) >= SAVE_READINGS_EVERY
        if self._unsaved and due:
            self._reading_saved_at = now
            self._keep(_Pages(waiting=self.waiting, entries=self._pages.entries))

    def household(self, config: Path, day: Day, negotiation: str | None, state: AgentState) -> Household:
        """The home as its file is now, with that day's wishes. They stay waiting if the file has a mistake."""
        problems = Problems(str(config))
        if not (settings := read_settings(config, HomeSettings, problems)):
            raise InputError(*problems.errors)
        known: _Entry | None
        if negotiation == IN_FORCE:
            known = self._entry_in_force(day.date, state)
        else:
            known = self._entry(day.date, negotiation) if negotiation else None
        is_lived = negotiation and day.date in state.journals and self._newest_first(day.date)
        taken = Wishes(reading=self.waiting.reading) if is_lived else self.waiting
        entry = known or self._new_entry(day, negotiation, taken, settings.battery, state)
        recorded = state.recorded if settings.home_assistant else None
        hindsight = Hindsight(state.journals.values(), state.pv_forecast, self._files_end_at_the_day, recorded)
        home = build_household(
            settings, day, config.parent, problems, hindsight=hindsight, wishes=entry.wishes, start_soc=entry.start_soc
        )
        if not known:
            left = self.waiting.model_copy(update={"reading": None}) if is_lived else Wishes()
            self._keep(_Pages(waiting=left, entries=[*self._pages.entries, entry][-KEPT_ENTRIES:]))
        return home

    def _entry(self, date: dt.date, negotiation: str | None) -> _Entry | None:
        return next((entry for entry in self._newest_first(date) if entry.negotiation == negotiation), None)

    def _entry_in_force(self, date: dt.date, state: AgentState) -> _Entry:
        schedule = state.schedules.get(date)
        entry = self._entry(date, schedule.negotiation if schedule else None)
        return entry or next(
            iter(self._newest_first(date)), _Entry(date=date, negotiation=None, wishes=Wishes(), start_soc=None)
        )

    def _newest_first(self, date: dt.date) -> list[_Entry]:
        return [entry for entry in reversed(self._pages.entries) if entry.date == date]

    def _new_entry(
        self, day: Day, negotiation: str | None, taken: Wishes, battery: BatterySettings | None, state: AgentState
    ) -> _Entry:
        earlier = self._newest_first(day.date)
        wishes = earlier[0].wishes.updated(taken) if earlier else taken
        start_soc = None
        if battery and (known := wishes.reading or self._charge_on_day_before(day, battery, state)):
            start_soc = soc_at(day.start, known, state.schedules.values(), battery)
        return _Entry(date=day.date, negotiation=negotiation, wishes=wishes, start_soc=start_soc)

    def _charge_on_day_before(self, day: Day, battery: BatterySettings, state: AgentState) -> Reading | None:
        before = state.schedule_at(day.start - dt.timedelta(seconds=1))
        if not before:
            return None
        if (journal := state.journals.get(before.date)) and (own := journal.progress_of((Battery.FIELD, ""))):
            soc = min(own["kwh"] / battery.capacity_kwh, 1)
            return Reading(soc=soc, at=dt.datetime.fromtimestamp(journal.until_s, dt.UTC))
        start_soc = self._entry_in_force(before.date, state).start_soc
        soc = battery.initial_soc if start_soc is None else start_soc
        return Reading(soc=soc, at=before.calendar.day().start)

    def _keep(self, pages: _Pages) -> None:
        if self._path and pages != self._pages:
            self._disk.write(self._path, pages)
        self._pages, self._unsaved = pages, None

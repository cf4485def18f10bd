"""Follows whichever plan is in force for the present: time and readings in, and out the plan as it now stands.

Like the agent it has no clock, and stores through its state.
"""

import datetime as dt
import logging
from collections.abc import Callable
from dataclasses import replace

from hems_agent.live.moment import Moment, Pace, Readings
from hems_agent.live.outlook import Outlook
from hems_agent.live.recorder import Recorder
from hems_agent.live.rest import Rest
from hems_agent.live.screening import Screen
from hems_agent.live.sensing import Sensing
from hems_agent.live.succession import fitted_to
from hems_agent.live.timekeeping import Timekeeper
from hems_agent.live.today import SAVE_EVERY_S, Today
from hems_agent.planner.exact import plan_alone, with_end_chosen
from hems_agent.planner.household import Controls, Household, Plan
from hems_agent.state.journal import Journal, Opened
from hems_agent.state.schedule import NamedPlan, Schedule
from hems_agent.state.store import AgentState
from interval_data.days.day import Day
from interval_data.problems import InputError
from protocol.tariff import Tariff

log = logging.getLogger(__name__)
HouseholdOn = Callable[[Day, str | None], Household]
"""The home on a day: for a negotiation, for none, or as it is `IN_FORCE`. It may raise InputError."""
IN_FORCE = "in force"
_UNHEARD = logging.Logger("shadow", logging.CRITICAL)
_RETRY_S = 60


class Pilot:
    def __init__(
        self, household_on: HouseholdOn, state: AgentState, pace: Pace, shadow_of: "Pilot | None" = None
    ) -> None:
        """A shadow sees the other's load and PV, and leaves the warnings to it."""
        self._household_on, self._state, self._pace = household_on, state, pace
        self._outlook: Outlook = shadow_of._outlook if shadow_of else Outlook()
        self._screen, self._log = Screen(), _UNHEARD if shadow_of else log
        self._sensing = Sensing(self._outlook)
        self.today: Today | None = None
        """None without a plan for the present, or if the home's file cannot be read."""
        self._unreadable: tuple[Schedule, float] | None = None
        self._last_read: tuple[NamedPlan, Household] | None = None
        self._timekeeper: Timekeeper | None = None
        self._was_measured = False

    @property
    def is_measured(self) -> bool:
        return bool(self.today and self._outlook.load.is_fresh(self.today.recorder.moment))

    def advance(self, now: dt.datetime) -> None:
        """Record what has happened since, take up a plan that was put in force, and start the jobs that are due."""
        timekeeper = self._time(at_s := now.timestamp())
        if self.today:
            self.today.live_until(at_s)
            if not self.today.day.start_s <= at_s < self.today.day.end_s:
                self.today.save()
                self.today = None
        if not (schedule := self._state.schedule_at(now)):
            self.today = None
        elif not self.today or schedule.uncoordinated_plan is not self.today.schedule.uncoordinated_plan:
            self._open(schedule, at_s)
        elif schedule is not self.today.schedule:
            self.today.take_up(schedule)
        if self.today:
            self.today.switch()
            timekeeper.lived_at_s = at_s

    def read(self, readings: Readings, now: dt.datetime) -> None:
        self.advance(now)
        if self.today:
            self.today.observe(self._screen.passed(readings, self.today.recorder.ranges, now.timestamp()))

    def steer(self, now: dt.datetime) -> None:
        self.advance(now)
        if self.today:
            self.today.replan_if_due()
            if self._was_measured and not self.is_measured:
                self._log.warning("there is no fresh reading of the grid power, so the plan rests on the forecast")
            self._was_measured = self.is_measured

    def reload(self) -> None:
        """The forecast has changed."""
        if self.today:
            self.today.save()
        self.today = self._unreadable = None

    def clock_was_set(self, by_s: float, now: dt.datetime) -> None:
        """A job that is running keeps its real minutes, and nothing was commanded in the time that was skipped."""
        self._log.warning("the clock jumped by %+.0f s", by_s)
        self._time(now.timestamp() - by_s).was_set(by_s, now.timestamp())
        if self.today:
            self.today.recorder.live_until(self.today.day.clamped_s(now.timestamp()), None)
            self.today.out_of_date()
            self.today.save()

    def rest_of(self, home: Household, now: dt.datetime | None) -> Rest | None:
        """None unless the home's day is under way."""
        if not now or home.day.slot_at(now) is None:
            return None
        self.advance(now)
        if self.today and self.today.day == home.day:
            return self._recorder(home, self.today.recorder.journal).rest()
        recorder = self._recorder(home, self._journal(home.day).model_copy(deep=True))
        recorder.live_until(now.timestamp(), None)
        return recorder.rest(first_plan=True)

    def cheapest(self, home: Household, tariff: Tariff, now: dt.datetime | None) -> tuple[Household, Plan]:
        """As `plan_alone`, but what has happened of the day stays."""
        if not (rest := self.rest_of(home := with_end_chosen(home, tariff), now)):
            return plan_alone(home, tariff)
        plan, warnings = rest.cheapest(tariff)
        return replace(home, warnings=warnings), plan

    def _time(self, at_s: float) -> Timekeeper:
        self._timekeeper = self._timekeeper or Timekeeper(self._state, at_s)
        return self._timekeeper

    def _open(self, schedule: Schedule, at_s: float) -> None:
        day, was_living, self.today = schedule.calendar.day(), bool(self.today), None
        journal = self._journal(day)
        since_s = day.clamped_s((schedule.followed_since or day.start).timestamp())
        # With no record of it, a job that was due may well have run, and must not run twice.
        if not self._state.journals or (at_s - journal.until_s > _RETRY_S and not self._is_recording(journal)):
            journal.unwatched_s = (since_s, at_s)
        if not (home := self._home_for(schedule, at_s)):
            self._note_unwatched(journal, at_s)
            return
        if (fitted := fitted_to(schedule, home)) is not schedule:
            for warning in fitted.warnings[len(schedule.warnings) :]:
                self._log.warning("%s", warning)
            self._state.keep_schedule(schedule := fitted, or_in_memory=True)
        after_s = min(self._time(at_s).lived_at_s, at_s)
        journal.opened = journal.opened or Opened(after_s=after_s, plan=schedule.plan, warnings=schedule.warnings)
        recorder = self._recorder(home, journal)
        _catch_up(recorder, schedule.plan.unname(day).controls, at_s, was_living=was_living)
        self.today = Today(schedule, recorder, self._sensing, self._state, self._pace, self._log)
        self._state.keep_journal(journal)

    def _is_recording(self, journal: Journal) -> bool:
        return bool(journal.unwatched_s) or self._state.keep_journal(journal)

    def _home_for(self, schedule: Schedule, at_s: float) -> Household | None:
        if self._unreadable and self._unreadable[0] is schedule and abs(at_s - self._unreadable[1]) < _RETRY_S:
            return None
        try:
            home = self._household_on(schedule.calendar.day(), IN_FORCE)
        except InputError as error:
            if self._last_read and self._last_read[0] is schedule.uncoordinated_plan:
                self._log.error("going on with the home as it was, since it cannot be read now: %s", error)
                return self._last_read[1]
            self._log.error("following the stored plan as it is, since the home cannot be read: %s", error)
            self._unreadable = (schedule, at_s)
            return None
        home = home.ending_at(schedule.devices.get("battery", {}).get("final_kwh"))
        self._unreadable, self._last_read = None, (schedule.uncoordinated_plan, home)
        return home

    def _note_unwatched(self, journal: Journal, at_s: float) -> None:
        """It is stored once a slot, since jobs start no more often."""
        day, known = journal.calendar.day(), journal.unwatched_s
        since_s, until_s = known or (at_s, at_s)
        journal.unwatched_s = (since_s, max(until_s, at_s))
        is_new_slot = Moment(day, at_s, self._pace).slot > Moment(day, until_s, self._pace).slot
        if not known or is_new_slot or self._state.journals.get(day.date) is not journal:
            self._state.keep_journal(journal)

    def _journal(self, day: Day) -> Journal:
        kept = self._state.journals.get(day.date)
        return kept if kept and kept.calendar.day() == day else Journal.blank(day)

    def _recorder(self, home: Household, journal: Journal) -> Recorder:
        before = self._state.journals.get(home.day.date - dt.timedelta(1))
        return Recorder(home, journal, before, self._outlook, self._pace)


def _catch_up(recorder: Recorder, controls: Controls, at_s: float, *, was_living: bool) -> None:
    """Enter the time since the journal was last written."""
    journal, home = recorder.journal, recorder.home
    if journal.unwatched_s:
        (since_s, until_s), journal.unwatched_s = journal.unwatched_s, None
        recorder.live_until(min(max(since_s, journal.until_s), at_s), None)
        recorder.live_until(min(until_s + _RETRY_S, at_s), controls)
    elif journal.until_s > home.day.start_s and not was_living:  # it went on for a while after it was last saved
        powers = {each.id: controls[each.id] for each in home.devices if not each.IS_JOB and each.id in controls}
        recorder.live_until(min(journal.until_s + SAVE_EVERY_S / 2, at_s), powers)
    recorder.live_until(at_s, None)

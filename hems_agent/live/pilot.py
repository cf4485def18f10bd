"""Follows whichever plan is in force for the present: time and readings in, and out the plan as it now stands.

Like the agent it has no clock, and stores through its state.
"""

import datetime as dt
import logging
from collections.abc import Callable
from dataclasses import replace

from hems_agent.live.moment import Pace, Readings
from hems_agent.live.outlook import Outlook
from hems_agent.live.recorder import Recorder
from hems_agent.live.rest import Rest
from hems_agent.live.screening import Screen
from hems_agent.live.sensing import Sensing
from hems_agent.live.today import SAVE_EVERY_S, Today
from hems_agent.planner.exact import plan_alone, with_end_chosen
from hems_agent.planner.household import Household, Plan
from hems_agent.state.journal import Journal
from hems_agent.state.schedule import Schedule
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
        self._was_measured = False

    @property
    def is_measured(self) -> bool:
        return bool(self.today and self._outlook.load.is_fresh(self.today.recorder.moment))

    def advance(self, now: dt.datetime) -> None:
        """Record what has happened since, take up a plan that was put in force, and start the jobs that are due."""
        at_s = now.timestamp()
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
        self._state.forget_journals_after(now)
        for journal in self._state.journals.values():
            journal.shift_instants(by_s)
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

    def _open(self, schedule: Schedule, at_s: float) -> None:
        if self._unreadable and self._unreadable[0] is schedule and abs(at_s - self._unreadable[1]) < _RETRY_S:
            return
        day, before = schedule.calendar.day(), self.today
        self.today, self._unreadable = None, (schedule, at_s)
        try:
            home = self._household_on(day, IN_FORCE)
        except InputError as error:
            self._log.error("following the stored plan as it is, since the home cannot be read: %s", error)
            return
        self._unreadable, controls = None, schedule.plan.unname(day).controls
        home = replace(home, devices=[device for device in home.devices if device.id in controls])
        home = home.ending_at(schedule.devices.get("battery", {}).get("final_kwh"))
        first_ever, journal = not self._state.journals, self._journal(day)
        recorder = self._recorder(home, journal)
        if first_ever:  # with no record at all, a job that was due may well have run, and must not run twice
            recorder.live_until(min(day.clamped_s((schedule.followed_since or day.start).timestamp()), at_s), None)
            recorder.live_until(at_s, controls)
        elif journal.until_s > day.start_s and not before:  # it went on for a while after its journal was last saved
            for_a_while = {each.id: controls[each.id] for each in home.devices if not each.IS_JOB}
            recorder.live_until(min(journal.until_s + SAVE_EVERY_S / 2, at_s), for_a_while)
        recorder.live_until(at_s, None)
        self.today = Today(schedule, recorder, self._sensing, self._state, self._pace, self._log)
        self._state.keep_journal(journal)

    def _journal(self, day: Day) -> Journal:
        kept = self._state.journals.get(day.date)
        return kept if kept and kept.calendar.day() == day else Journal.blank(day)

    def _recorder(self, home: Household, journal: Journal) -> Recorder:
        before = self._state.journals.get(home.day.date - dt.timedelta(1))
        return Recorder(home, journal, before, self._outlook, self._pace)

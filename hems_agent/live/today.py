"""The plan in force, kept up to date. Its present slot is the set-points.

The rest of the day is planned anew in each slot, and when a reading shows that the plan is out of date.
That is the step of a negotiation with another cost: the bill, and a price on leaving the agreed power
that is highest now. With no agreement that price only breaks ties. Jobs move at most once a slot.
"""

import logging
import math

import numpy as np

from hems_agent.live.moment import DEADBAND_KW, Pace, Readings
from hems_agent.live.recorder import Recorder
from hems_agent.live.rest import Rest
from hems_agent.live.sensing import Sensing
from hems_agent.planner.cost import SlotCost
from hems_agent.planner.ties import HOLDING_PRICE
from hems_agent.state.schedule import NamedPlan, Schedule
from hems_agent.state.store import AgentState

SAVE_EVERY_S = 300
_AS_PLANNED_KW = 1e-3
_REST_KEEPS_S = 30


class Today:
    def __init__(
        self,
        schedule: Schedule,
        recorder: Recorder,
        sensing: Sensing,
        state: AgentState,
        pace: Pace,
        log: logging.Logger,
    ) -> None:
        self.recorder, self.day, self._state, self._pace = recorder, recorder.home.day, state, pace
        self.schedule, self.plan = schedule, schedule.plan.unname(self.day)
        self._rest: Rest | None = None
        """What the plan was last fitted to, and the load and PV of that moment."""
        self._fixed_kw, self._fed_kw = (0.0, 0.0), np.inf
        self.is_surprised = self._is_unsaved = False
        self._sensing = sensing
        self._saved_at_s = recorder.journal.until_s
        self._switched: tuple[float, object] = (0, None)
        self._log = log
        self._warned: set[str] = set()

    def live_until(self, at_s: float) -> None:
        if self.day.start_s <= at_s != self.recorder.journal.until_s:
            self.recorder.live_until(self.day.clamped_s(at_s), self.plan.controls)

    def take_up(self, schedule: Schedule) -> None:
        """A new commit. If it was offered a while ago, the devices have moved on since."""
        self.schedule, self.plan = schedule, schedule.plan.unname(self.day)
        if opened := self.recorder.journal.opened:
            opened.plan = schedule.plan
        if not self._rest or self._rest.moment.at_s != self.recorder.journal.until_s:
            self.out_of_date()

    def out_of_date(self) -> None:
        self._rest = None

    def switch(self) -> None:
        """A job's start is stored before anyone sees it, so that a restart cannot repeat it."""
        now_s = self.recorder.journal.until_s
        if self._switched[0] == now_s and self._switched[1] is self.plan:
            return
        started = self.recorder.switch(self.plan.controls)
        if started:
            self.out_of_date()
        if started or abs(now_s - self._saved_at_s) >= SAVE_EVERY_S:
            self.save()
        self._sensing.note_commands(self.recorder.moment, self.recorder.commanded_kw(self.plan.controls))
        self._switched = (now_s, self.plan)

    def observe(self, readings: Readings) -> None:
        recorder, moment = self.recorder, self.recorder.moment
        read_kw, is_surprise = recorder.observe(readings, self.plan.controls)
        if is_surprise:  # a car that has left draws nothing, whatever it is told
            self.is_surprised = True
            self._sensing.note_commands(moment, recorder.commanded_kw(self.plan.controls))
        if self._pace.settle_s:  # or else a command is replaced at the very instant at which it is read
            self.is_surprised |= recorder.compare(read_kw, self.plan.controls, self._sensing.settled_kw(moment))
        self._sensing.take(recorder.home, moment, readings, read_kw, float(self.plan.net_kw[moment.slot]))

    def replan_if_due(self) -> None:
        moment, last = self.recorder.moment, self._rest.moment if self._rest else None
        if not last or last.slot != moment.slot:
            self._replan(jobs=True)
        elif abs(moment.at_s - last.at_s) >= self._pace.hold_s:
            drift_kw = sum(
                abs(now - then) for now, then in zip(self.recorder.fixed_now_kw(), self._fixed_kw, strict=True)
            )
            if self.is_surprised or drift_kw > DEADBAND_KW or self._feeds_otherwise():
                self._replan(jobs=False)

    def rest(self) -> Rest:
        """For a renegotiation."""
        self.replan_if_due()
        if not self._rest or self.recorder.journal.until_s - self._rest.moment.at_s > _REST_KEEPS_S:
            return self._replan(jobs=False)
        return self._rest

    def save(self) -> None:
        self._state.keep_journal(self.recorder.journal)
        if self._is_unsaved and self._state.schedules.get(self.day.date) is self.schedule:
            self._state.keep_schedule(self.schedule, or_in_memory=True)
        self._saved_at_s, self._is_unsaved = self.recorder.journal.until_s, False

    def _feeds_otherwise(self) -> bool:
        """Than when it was last planned. A job that ends in mid-slot must not leave a battery exporting."""
        return not math.isclose(self.recorder.fed_kw(self.plan.controls), self._fed_kw, abs_tol=DEADBAND_KW)

    def _replan(self, *, jobs: bool) -> Rest:
        feeds_otherwise, self._fed_kw = self._feeds_otherwise(), self.recorder.fed_kw(self.plan.controls)
        rest = self._rest = self.recorder.rest(self._fed_kw)
        self._fixed_kw, self.is_surprised, slot = self.recorder.fixed_now_kw(), False, rest.moment.slot
        if self.recorder.home.has_caps:  # a surprise may not take it further past its cap than the day's plan went
            planned_kw = np.array((self.schedule.terms or self.schedule.uncoordinated_plan).net_kw)
            rest.may_pass_cap_kw = (planned_kw - self.recorder.home.max_import_kw)[slot:].max(initial=0)
        plan = rest.fitted(self.plan)
        if feeds_otherwise or np.abs(plan.net_kw - self.plan.net_kw)[slot:].max() > _AS_PLANNED_KW:
            # Moving jobs to match an agreement would undo what the operator chose them for. Alone, a job's best
            # time depends on the other loads only where the home stops importing.
            may_gain = (
                not self.schedule.terms and min(plan.net_kw[slot:].min(), self.plan.net_kw[slot:].min()) < DEADBAND_KW
            )
            jobs = jobs and (may_gain or self.recorder.home.has_caps)
            if jobs or rest.has_powers:
                plan = rest.improve(plan, self._cost(slot), jobs=jobs)
        for warning in set(rest.warnings) - self._warned:
            self._warned.add(warning)
            self._log.warning("%s", warning)
        warnings = self.schedule.warnings + [each for each in rest.warnings if each not in self.schedule.warnings]
        self.plan, self._is_unsaved = plan, True
        self.schedule = self.schedule.model_copy(update={"plan": NamedPlan.name(plan, self.day), "warnings": warnings})
        self._state.schedules[self.day.date] = self.schedule
        self.switch()
        return rest

    def _cost(self, slot: int) -> SlotCost:
        tariff, agreed_kw = self.schedule.base_tariff, self.schedule.held_kw
        typical = float(np.abs(tariff.import_price).mean()) or 1.0
        price = np.zeros(self.day.slot_count)
        if agreed_kw:
            price[:] = typical
            price[slot] = 2 * typical + np.ptp([tariff.import_price, tariff.feed_in_price])
        else:
            price[slot] = HOLDING_PRICE
        held_kw = np.array(agreed_kw) if agreed_kw else self.plan.net_kw
        cost = SlotCost.of(tariff, 1, 0 * price, 0, held_kw) if agreed_kw else SlotCost.alone(tariff)
        return cost.with_band(held_kw, held_kw, price, price)

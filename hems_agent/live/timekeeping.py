"""Keeps the journals true on a clock that is wrong for a while.

An instant in a journal moves with the clock, so a job keeps its real minutes. But a gateway often boots on a wrong
clock and sets it soon after, and what was stored before the boot was right all along.
"""

import math

from hems_agent.live.moment import Progress
from hems_agent.state.journal import Journal
from hems_agent.state.store import AgentState

_SOON_AFTER_BOOT_S = 900
_SLACK_S = 60


class Timekeeper:
    def __init__(self, state: AgentState, at_s: float) -> None:
        """`at_s` is what the clock says at the start."""
        self._state, self._boot_s = state, at_s
        self.lived_at_s = max((each.until_s for each in state.journals.values()), default=math.inf)
        """The last moment at which a plan was being followed."""
        self._stored_until_s = self.lived_at_s
        self._stored: list[tuple[Progress, str, float, float]] = []
        for journal in state.journals.values():
            behind_s = max(journal.until_s - at_s, 0)
            self._stored += [(own, key, own[key], own[key] - behind_s) for own, key in journal.instants()]
            journal.shift_instants(-behind_s)

    def was_set(self, by_s: float, at_s: float) -> None:
        untouched = [(own, key, true_s) for own, key, true_s, taken_s in self._stored if own.get(key) == taken_s]
        for journal in self._state.journals.values():
            journal.shift_instants(by_s)
        self._boot_s += by_s
        if abs(at_s - self._boot_s) < _SOON_AFTER_BOOT_S and at_s >= self._stored_until_s:
            for progress, key, true_s in untouched:
                progress[key] = true_s
        self._stored = [(progress, key, true_s, progress[key]) for progress, key, true_s in untouched]
        self._forget_days_to_come(at_s)

    def _forget_days_to_come(self, at_s: float) -> None:
        """Those that the clock had jumped into. One that was really reached stays: then it is wrong now."""
        was_jumped_to = False
        for _, journal in sorted(self._state.journals.items()):
            if journal.calendar.day().start_s > at_s:
                was_jumped_to |= bool(journal.opened and journal.opened.after_s < at_s + _SLACK_S)
                if was_jumped_to:
                    self._forget(journal, at_s)

    def _forget(self, journal: Journal, at_s: float) -> None:
        self._state.forget_journal(date := journal.calendar.date)
        if not (schedule := self._state.schedules.get(date)) or not journal.opened:
            return
        if not schedule.negotiation and schedule.followed_since and schedule.followed_since.timestamp() > at_s:
            self._state.forget_schedule(date)
        else:
            unlived = {"plan": journal.opened.plan, "warnings": journal.opened.warnings}
            self._state.keep_schedule(schedule.model_copy(update=unlived), or_in_memory=True)

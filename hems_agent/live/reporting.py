"""When the home tells the operator how its day is going. A report holds totals only."""

import numpy as np

from hems_agent.live.moment import DEADBAND_KW
from hems_agent.live.today import Today
from protocol.messages import REPORT_EVERY_S, Report

_CANNOT_HOLD_KW = 0.5


class Reporter:
    def __init__(self) -> None:
        self._last: tuple[object, float, float] | None = None

    def again(self) -> None:
        self._last = None

    def report_if_due(self, today: Today, *, measured: bool) -> Report | None:
        """In each slot, after each commit, when the present power changes, and every few minutes."""
        moment, schedule, journal, home = (
            today.recorder.moment,
            today.schedule,
            today.recorder.journal,
            today.recorder.home,
        )
        slot, net_kw = moment.slot, today.plan.net_kw
        facts = (schedule.date, slot, schedule.commit_sequence, measured)
        if not schedule.reports_wanted:
            return None
        if self._last and self._last[0] == facts:
            _, at_s, told_kw = self._last
            if abs(moment.at_s - at_s) < REPORT_EVERY_S and abs(net_kw[slot] - told_kw) <= DEADBAND_KW:
                return None
        self._last = (facts, moment.at_s, float(net_kw[slot]))
        pv_kw = journal.pv.known_kw()
        fixed_kw = journal.load.known_kw() - np.where(np.isnan(pv_kw), home.pv_kw, pv_kw)
        fixed_kw[slot] = np.subtract(*today.recorder.fixed_now_kw()) if measured else np.nan
        surprise_kw = (fixed_kw - home.load_kw + home.pv_kw)[: slot + 1].round(2)
        return Report(
            date=schedule.date,
            slot=slot,
            seconds=int(moment.into_slot_s),
            net_kw=net_kw.round(3).tolist(),
            surprise_kw=[None if kw != kw else kw for kw in surprise_kw.tolist()],
            measured=measured,
            holds_export=measured and today.recorder.holds_export,
            holding=not schedule.held_kw or bool(abs(net_kw[slot] - schedule.held_kw[slot]) <= _CANNOT_HOLD_KW),
        )

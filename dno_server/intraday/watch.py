"""Follows an agreed day through the homes' reports, and says when its rest should be renegotiated.

    timetable     every so often, unless nothing has changed since the last agreement
    cannot_hold   at once, if a home cannot hold its power and that breaks a limit or makes a breach worse

It has no clock and no I/O. What it knows comes from the results and the reports, so any server can take over.
"""

import datetime as dt
import math
from collections.abc import Mapping

import numpy as np

from dno_server.brief import Brief, Cause, Revision
from dno_server.intraday.margins import Errors, Margins
from dno_server.negotiation.bargaining import Ticket
from dno_server.optimisation.objective import Objective
from dno_server.result import Result
from interval_data.arrays import Floats
from protocol.messages import REPORT_EVERY_S, Report

# Readings of a new slot take a minute to arrive.
SETTLE_S = 90
_ALARM_PAUSE_S = 60
_STALE_S = 2 * REPORT_EVERY_S + 60
_CHANGED_KW = 0.1
_WORSE = 0.005


def is_of_the_day(report: Report, brief: Brief, slot: int) -> bool:
    """Not if the home's clock is wrong."""
    return report.date == brief.day.date and len(report.net_kw) == brief.day.slot_count and report.slot <= slot


def is_current(report: Report, brief: Brief, now: dt.datetime) -> bool:
    day, slot_s = brief.day, 60 * brief.day.slot_minutes
    age_s = now.timestamp() - day.start_s - report.slot * slot_s - min(report.seconds, slot_s)
    return is_of_the_day(report, brief, day.slot_at(now) or 0) and age_s <= _STALE_S


def expected_kw(brief: Brief, agreed_kw: Floats, reports: Mapping[str, Report]) -> Floats:
    """Each customer as it reports, and else as was last agreed or forecast."""
    net_kw = agreed_kw.copy()
    for home, report in reports.items():
        net_kw[brief.position_of[home]] = report.net_kw
    return net_kw


class DayWatch:
    def __init__(
        self, ticket: Ticket, result: Result, errors: Errors, every_s: float, settle_s: float = SETTLE_S
    ) -> None:
        """`ticket` and `result` are those of the day's own negotiation."""
        self.ticket, self._brief = ticket, ticket.brief
        self._every_s, self._settle_s = every_s, settle_s
        self._objective, self._margins = Objective(ticket.brief), Margins(ticket.brief, errors)
        self._agreed_kw = result.net_kw(self._brief.home_ids, agreed=True)
        self._committed: set[str] = set()
        self._looked_at_s = self._alarmed_at_s = -math.inf
        self._judged: tuple[int, list[Report]] | None = None
        self.on_result(ticket, result)

    def on_result(self, ticket: Ticket, result: Result) -> None:
        if ticket.id == self.ticket.id:
            self._committed = result.homes.keys() - {*result.absent, *result.undelivered, *result.left_alone}
        elif (revision := ticket.brief.revision) and revision.of == self.ticket.id:
            self._agreed_kw = result.net_kw(self._brief.home_ids, agreed=True)
            self._looked_at_s = max(self._looked_at_s, revision.at.timestamp())

    def due(self, now: dt.datetime, reports: Mapping[str, Report]) -> Brief | None:
        """The brief of a renegotiation, if one should start. `reports` are the latest of the homes that are online."""
        brief, at_s = self._brief, now.timestamp()
        if (slot := brief.day.slot_at(now)) is None:
            return None
        reports = {h: each for h, each in reports.items() if h in brief.position_of and is_current(each, brief, now)}
        if not (homes := [home for home in brief.agent_ids if home in reports and home in self._committed]):
            return None
        timetable_s = at_s - (at_s - brief.day.start_s - self._settle_s) % self._every_s
        is_time = timetable_s > self._looked_at_s and timetable_s >= brief.day.start_s
        alarms = [each for each in reports.values() if not each.holding]
        is_alarm = alarms and self._judged != (slot, alarms) and abs(at_s - self._alarmed_at_s) >= _ALARM_PAUSE_S
        if not is_time and not is_alarm:
            return None
        self._judged, net_kw = (slot, alarms), expected_kw(brief, self._agreed_kw, reports)
        cause: Cause = "timetable"
        if alarms and self._is_worse_now(net_kw, slot):
            cause, self._alarmed_at_s = "cannot_hold", at_s
        elif not is_time:
            return None
        self._looked_at_s = at_s
        if cause == "timetable" and np.abs(net_kw - self._agreed_kw)[:, slot:].max() <= _CHANGED_KW:
            return None
        unseen = np.array([home not in reports or not reports[home].measured for home in brief.home_ids])
        surprise_kw = np.nan_to_num(
            [reports[h].surprises_kw()[reports[h].slot] if h in reports else 0 for h in brief.home_ids]
        )
        revision = Revision(
            of=self.ticket.id,
            at=now,
            cause=cause,
            not_holding=[home for home, each in reports.items() if not each.holding],
            homes=homes,
            first_slot=slot,
            expected_kw=dict(zip(brief.home_ids, net_kw.round(3).tolist(), strict=True)),
            margins_now=self._margins.for_now(net_kw, slot, unseen),
            surprises_now=self._margins.of_surprises(net_kw, slot, surprise_kw),
        )
        return brief.revised(revision)

    def _is_worse_now(self, net_kw: Floats, slot: int) -> bool:
        now, agreed = (self._objective.assess(kw).overload[:, slot] for kw in (net_kw, self._agreed_kw))
        return bool((now > np.maximum(agreed, 0) + _WORSE).any())

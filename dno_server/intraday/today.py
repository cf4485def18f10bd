"""Whether the street is safe now and for the rest of the day, by the full load flow of what is known.

A home counts as it reports. A silent one counts as it last reported for the slots that are over, and as agreed
from then on, as it does in a renegotiation. It has no clock and no I/O, so every server gives the same answer.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from dno_server.brief import Brief
from dno_server.feeder.limits import Limits
from dno_server.intraday.watch import expected_kw, is_current, is_of_the_day
from dno_server.negotiation.unchecked import unchecked
from dno_server.result import LimitKind
from dno_server.settings import Connection
from interval_data.arrays import Floats
from interval_data.days.day import Day
from protocol.messages import Report

State = Literal["measured", "forecast", "silent", "no_agent"]
# Neighbouring buses read much the same, and would crowd out the other kinds.
_TIGHTEST_AHEAD_OF_A_KIND = 3


class StateCounts(BaseModel):
    measured: int = Field(description="Homes whose present power rests on a fresh reading.")
    forecast: int = Field(description="Homes that report, but have no fresh reading.")
    silent: int = Field(description="Homes that are offline or do not report. They count as agreed.")
    no_agent: int = Field(description="Customers that count at their forecast.")


class HomeNow(BaseModel):
    id: str
    state: State
    holding: bool | None = Field(description="Whether it can hold its agreed power. Null unless it reports.")
    agreed_kw: float = Field(description="For the present slot, as last negotiated.")
    present_kw: float | None = Field(description="Null unless it reports.")


class LimitReading(BaseModel):
    """A limit in one slot, on the phase that is worst then."""

    slot: int
    kind: LimitKind
    place: str = Field(description="A line, as 'from to to', or a bus.")
    phase: str = Field(description="'n' for a neutral.")
    unit: Literal["A", "V"] = Field(description="Of the four numbers.")
    limit: float
    reading: float
    room: float = Field(description="Negative beyond the limit.")
    margin: float = Field(description="The room that the last negotiation aimed to keep against forecast errors.")


class TightLimit(BaseModel):
    now: LimitReading
    ahead: LimitReading = Field(description="In the later slot with the least room.")


class Outlook(BaseModel):
    now: dt.datetime = Field(description="On the server's clock.")
    date: dt.date
    slots: list[str]
    slot: int = Field(description="The present one.")
    safe_now: bool | None = Field(description="Null if it cannot be known.")
    safe_ahead: bool | None = Field(description="In the later slots, as now expected; in the day's last, in that one.")
    unknown: Literal["no_plan", "no_limits", "no_readings"] | None = Field(description="Why safe_now is null.")
    counts: StateCounts
    unchecked: list[str] = Field(default=[], description="What the verdict does not know, in plain words.")
    purchased_kw: list[float] = []
    planned_kw: list[float] = Field(default=[], description="The street's total with losses, as agreed for the day.")
    expected_kw: list[float] = Field(
        default=[], description="The same with all that has been reported or agreed since."
    )
    reported_kw: list[float | None] = Field(default=[], description="expected_kw where a home has measured, else null.")
    limits: list[TightLimit] = Field(default=[], description="The tightest few of each kind, the tightest now first.")
    breaches: list[LimitReading] = Field(
        default=[], description="The worst limit of each slot that was, is or is expected to be over one."
    )
    homes: list[HomeNow] = Field(default=[], description="With the customers that have no agent.")


@dataclass(frozen=True)
class Agreement:
    """What is in force. The powers are by customer and slot."""

    brief: Brief
    """Of the day's own negotiation, as is `planned_kw`."""
    planned_kw: Floats
    agreed_kw: Floats
    """Of the last renegotiation if there is one, as is `margin`."""
    margin: Floats


def without_a_plan(now: dt.datetime, day: Day, customers: Iterable[Connection]) -> Outlook:
    return Outlook(
        now=now,
        date=day.date,
        slots=day.labels,
        slot=day.slot_at(now) or 0,
        safe_now=None,
        safe_ahead=None,
        unknown="no_plan",
        counts=_counts("silent" if each.agent else "no_agent" for each in customers),
    )


def outlook(
    now: dt.datetime, agreement: Agreement, reports: Iterable[tuple[str, Report]], offline: Collection[str]
) -> Outlook:
    """`now` is in the agreement's day. Of a home's reports from one slot, the last counts."""
    brief, limits = agreement.brief, agreement.brief.limits
    slot = brief.day.slot_at(now)
    assert slot is not None
    latest = _latest(brief, slot, reports)
    current = {home: each for home, each in latest.items() if home not in offline and is_current(each, brief, now)}
    net_kw, is_measured = expected_kw(brief, agreement.agreed_kw, current), np.zeros(brief.day.slot_count, dtype=bool)
    for home, report in latest.items():
        known = slice(report.slot + 1 if home in current else min(report.slot + 1, slot))
        net_kw[brief.position_of[home], known] = report.net_kw[known]
        is_measured[known] |= ~np.isnan(report.surprises_kw()[known])
    flow = limits.network.solve(net_kw)
    table = _LimitTable(limits, limits.overload(flow), agreement.margin)
    is_over = table.is_over | ~flow.solved
    ahead = slice(min(slot + 1, brief.day.slot_count - 1), None)
    homes = _homes(brief, agreement.agreed_kw[:, slot], current, slot)
    counts = _counts(home.state for home in homes)
    safe_now = _is_safe(is_over=is_over[slot], is_known=bool(limits.rows and counts.measured))
    return Outlook(
        now=now,
        date=brief.day.date,
        slots=brief.day.labels,
        slot=slot,
        safe_now=safe_now,
        safe_ahead=_is_safe(is_over=is_over[ahead].any(), is_known=bool(limits.rows)),
        unknown=None if safe_now is not None else "no_readings" if limits.rows else "no_limits",
        counts=counts,
        unchecked=unchecked(brief, limits.network, flow, unheard=()),
        purchased_kw=brief.purchased_kw,
        planned_kw=limits.network.solve(agreement.planned_kw).total_kw.tolist(),
        expected_kw=flow.total_kw.tolist(),
        reported_kw=[kw if seen else None for kw, seen in zip(flow.total_kw.tolist(), is_measured, strict=True)],
        limits=table.tightest(slot, ahead),
        breaches=table.breaches(first_slot=min(brief.first_slot, slot)),
        homes=homes,
    )


def _is_safe(*, is_over: np.bool_, is_known: bool) -> bool | None:
    """A breach is worth telling even if it is only expected. Safety is not claimed without grounds."""
    return False if is_over else is_known or None


def _latest(brief: Brief, slot: int, reports: Iterable[tuple[str, Report]]) -> dict[str, Report]:
    """Without those from another day or from the future, whose clock is wrong."""
    return {
        home: each
        for home, each in sorted(reports, key=lambda pair: pair[1].slot)
        if home in brief.position_of and is_of_the_day(each, brief, slot)
    }


def _homes(brief: Brief, agreed_kw: Floats, current: Mapping[str, Report], slot: int) -> list[HomeNow]:
    def home_now(home: str, kw: float) -> HomeNow:
        if report := current.get(home):
            state: State = "measured" if report.measured else "forecast"
            return HomeNow(id=home, state=state, holding=report.holding, agreed_kw=kw, present_kw=report.net_kw[slot])
        state = "silent" if home in brief.position_of else "no_agent"
        return HomeNow(id=home, state=state, holding=None, agreed_kw=kw, present_kw=None)

    return [home_now(home, kw) for home, kw in zip(brief.home_ids, agreed_kw.tolist(), strict=True)]


def _counts(states: Iterable[State]) -> StateCounts:
    found: Counter[str] = Counter(states)
    return StateCounts(**{state: found[state] for state in StateCounts.model_fields})


class _LimitTable:
    """Overloads and margins, by limit and slot, read out in amps and volts."""

    def __init__(self, limits: Limits, overload: Floats, margin: Floats) -> None:
        self._limits, self._overload, self._margin = limits, overload, margin
        self.is_over = (overload > limits.tolerance[:, None]).any(0)

    def breaches(self, first_slot: int) -> list[LimitReading]:
        slots = [slot for slot in np.flatnonzero(self.is_over).tolist() if slot >= first_slot]
        return [self._reading(int((self._overload[:, slot] - self._limits.tolerance).argmax()), slot) for slot in slots]

    def tightest(self, slot: int, ahead: slice) -> list[TightLimit]:
        """Of each kind, the place that is tightest now and those that will be. A line's two directions are one kind."""
        kinds: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for row, limit in enumerate(self._limits.rows):
            kinds[limit.kind.removeprefix("reverse_")][limit.place].append(row)
        now, later = self._overload[:, slot].tolist(), self._overload[:, ahead].max(1).tolist()
        pairs: set[tuple[int, int]] = set()
        for places in kinds.values():
            worst = [(max(rows, key=now.__getitem__), max(rows, key=later.__getitem__)) for rows in places.values()]
            pairs.add(max(worst, key=lambda pair: now[pair[0]]))
            pairs.update(sorted(worst, key=lambda pair: -later[pair[1]])[:_TIGHTEST_AHEAD_OF_A_KIND])
        return [
            TightLimit(
                now=self._reading(row, slot),
                ahead=self._reading(later_row, ahead.start + int(self._overload[later_row, ahead].argmax())),
            )
            for row, later_row in sorted(pairs, key=lambda pair: (-now[pair[0]], pair))
        ]

    def _reading(self, row: int, slot: int) -> LimitReading:
        limit, unit, overload = self._limits.rows[row], self._limits.unit[row], self._overload[row, slot]
        return LimitReading(
            slot=slot,
            kind=limit.kind,
            place=limit.place,
            phase=limit.phase,
            unit="A" if self._limits.is_current[row] else "V",
            limit=limit.bound,
            reading=self._limits.reading_at(row, overload),
            room=-overload * unit,
            margin=self._margin[row, slot] * unit,
        )

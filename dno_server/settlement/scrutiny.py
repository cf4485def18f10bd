"""Names the homes whose claims are out of line over the last weeks. One day seldom shows that.

    energy     claims keep missing energy, more than a battery could be holding, or have next to none
    delivery   the meter keeps to the uncoordinated plan, whatever is agreed
    timing     claims buy in cheaper or dearer hours,
    own_use    use more or less of its own PV, or
    peak       have a higher or lower peak, than the meter shows on the days when the home was left alone

A wrong name costs an honest home its rebates, so each test leaves a wide berth.
"""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field
from scipy.special import stdtrit

from dno_server.settlement.evidence import Delivery, Evidence, Shape, most_pv_kwh

WINDOW_DAYS = 28
_LEAST_DAYS, _LEAST_DAYS_ALONE, _LEAST_CLAIMS = 3, 2, 8
_DAYS_TO_SEE_PV = 7
_BY_CHANCE = 0.01
# Of the meter's own spread from day to day. So a cheat cannot hide by making its claims erratic.
_MOST_SPREAD = 1.5
# No home's PV and battery match its load so well that alone it would hardly use the grid.
_LEAST_GROSS_SHARE = 0.1
Kind = Literal["energy", "delivery", "timing", "own_use", "peak"]


class Finding(BaseModel):
    home: str
    kind: Kind
    evidence: str = Field(description="In plain words, with the figures.")


@dataclass(frozen=True)
class _Measure:
    kind: Kind
    of: Callable[[Shape], float]
    least: Callable[[Evidence], float]
    """A smaller difference is never held against a home."""
    wording: str


_MEASURES = (
    _Measure(
        "timing",
        lambda shape: shape.timing_cost,
        lambda day: 0.12 * day.turnover,
        "{:+.0f} c a day against buying at the mean price",
    ),
    _Measure(
        "own_use",
        lambda shape: shape.both_ways_kwh,
        lambda day: 0.2 * day.metered.gross_kwh,
        "{:.1f} kWh a day both exported and imported",
    ),
    _Measure(
        "peak",
        lambda shape: shape.peak_kw,
        lambda day: 1.3 * day.metered.gross_kwh / 24,
        "a peak of {:.1f} kW above the mean",
    ),
)


def findings_by_date(evidence: Mapping[dt.date, Mapping[str, Evidence]]) -> Callable[[dt.date], list[Finding]]:
    """Those of any 28 days that hold a date. So honest days that follow cannot water a lie down."""
    window = dt.timedelta(WINDOW_DAYS - 1)
    metered = [date for date, day in evidence.items() if any(each.is_metered for each in day.values())]
    newest = max(metered, default=dt.date.min)

    @cache
    def until(last: dt.date) -> list[Finding]:
        return findings(evidence[date] for date in sorted(metered) if last - window <= date <= last)

    def on(date: dt.date) -> list[Finding]:
        ends = [date + dt.timedelta(n) for n in range(max(min((newest - date).days + 1, WINDOW_DAYS), 1))]
        return list({(each.home, each.kind): each for end in ends for each in until(end)}.values())

    return on


def findings(days: Iterable[Mapping[str, Evidence]]) -> list[Finding]:
    """`days` are oldest first. Only what the operator's own meter shows counts."""
    by_home: dict[str, list[Evidence]] = {}
    for day in days:
        for home, evidence in day.items():
            if evidence.is_metered:
                by_home.setdefault(home, []).append(evidence)
    return [
        Finding(home=home, kind=kind, evidence=text)
        for home, own in by_home.items()
        for test in (_energy, _delivery, _shape)
        for kind, text in test(own)
    ]


def _energy(days: Sequence[Evidence]) -> Iterator[tuple[Kind, str]]:
    refused = sum(day.is_refused for day in days)
    if refused >= max(_LEAST_DAYS, len(days) / 4):
        yield "energy", f"its claim could not be true, by the meter, on {refused} of {len(days)} days"
        return
    gross_kwh = [(day.claimed.gross_kwh, day.metered.gross_kwh) for day in days if not day.left_alone]
    claimed_kwh, metered_kwh = np.sum([(0, 0), *gross_kwh], axis=0)
    if len(gross_kwh) >= _LEAST_DAYS and claimed_kwh < _LEAST_GROSS_SHARE * metered_kwh:
        yield "energy", f"its claims import and export {claimed_kwh:.0f} kWh in all, and its meter {metered_kwh:.0f}"
        return
    # What a battery may be holding, as a range that each day's losses and curtailment widen.
    least_kwh = most_kwh = 0.0
    export_kw = max(day.export_kw for day in days) if len(days) >= _DAYS_TO_SEE_PV else np.inf
    for count, day in enumerate(accepted := [day for day in days if not day.is_refused], 1):
        at_least_kwh, at_most_kwh = day.explained.leaves_kwh(day.missing_kwh, most_pv_kwh(export_kw))
        least_kwh, most_kwh = max(least_kwh + at_least_kwh, 0), min(most_kwh + at_most_kwh, 0)
        if (unexplained_kwh := max(least_kwh, -most_kwh)) > day.battery_kwh:
            side = "less" if least_kwh > -most_kwh else "more"
            text = f"{count} days into the last {len(accepted)}, its claims had {unexplained_kwh:.0f} kWh {side}"
            yield "energy", f"{text} than the meter can explain with a battery_kwh of {day.battery_kwh:g}"
            return


def _delivery(days: Sequence[Evidence]) -> Iterator[tuple[Kind, str]]:
    total = Delivery(**{key: sum(getattr(day.delivery, key) for day in days) for key in Delivery.model_fields})
    if len(days) >= _LEAST_DAYS and total.is_ignored:
        yield (
            "delivery",
            f"over {len(days)} days the meter shows {total.delivered / total.asked:z.0%} of what it agreed",
        )


def _shape(days: Sequence[Evidence]) -> Iterator[tuple[Kind, str]]:
    alone = [day for day in days if day.left_alone]
    others = [day for day in days if not day.left_alone and not day.is_refused]
    if len(alone) < _LEAST_DAYS_ALONE or len(others) < _LEAST_CLAIMS:
        return
    for measure in _MEASURES:
        claimed = np.array([measure.of(day.claimed) for day in others])
        metered, seen = (np.array([measure.of(day.metered) for day in own]) for own in (others, alone))
        spread = min(claimed.std(ddof=1), _MOST_SPREAD * metered.std(ddof=1))
        chance = stdtrit(len(claimed) - 1, 1 - _BY_CHANCE) * spread * np.sqrt(1 / len(seen) + 1 / len(claimed))
        least = np.mean([measure.least(day) for day in days])
        # Where claims are much like their own days' meter, it is the days left alone that were odd.
        gap, effect = claimed.mean() - np.median(seen), claimed.mean() - metered.mean()
        if gap * effect > 0 and min(abs(gap), abs(effect)) > max(chance, least):
            said, shown = measure.wording.format(claimed.mean()), measure.wording.format(np.median(seen))
            yield measure.kind, f"{len(claimed)} claims have {said}; left alone on {len(seen)} days, it had {shown}"

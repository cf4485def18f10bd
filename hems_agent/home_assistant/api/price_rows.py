"""Finds coming prices in an entity's attributes or an action's answer, whichever integration wrote them.

Wherever they lie, three layouts are understood:

    [{"start": instant, "end": instant, "value": 0.21}, ...]    under any of the usual names; the end may be left out
    {instant: 0.21, ...}
    {"today": [0.21, ...], "tomorrow": [...]}                   from midnight, and only if there is nothing else
"""

import datetime as dt
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hems_agent.home_assistant.api.settings import cents_per_kwh
from interval_data.days.day import Day
from interval_data.series.timeline import Timeline, trimmed

# In lower case and without underscores, the likeliest first.
_STARTS = ("start", "starttime", "startsat", "validfrom", "from", "time", "datetime", "timestamp", "hour", "date")
_ENDS = ("end", "endtime", "endsat", "validto", "till", "to")
_PRICES = ("total", "valueincvat", "perkwh", "priceperkwh", "price", "value", "rate", "electricityprice")
_MAX_DEPTH = 4
_HOUR_S = 3600


@dataclass(frozen=True)
class Row:
    start_s: float
    end_s: float | None
    price: float
    cents: float | None = None
    """What 1 is in cents per kWh, if the price's own name says."""


def rows_in(found: object, today: Day) -> list[Row]:
    return list(_timed(found, today.zone, 0)) or list(_from_midnight(found, today))


def timeline_of(rows: list[Row], cents: float) -> Timeline:
    """A price with no end holds until the next. Where rows overlap, the first one counts."""
    starts_s = sorted({row.start_s for row in rows})
    last_s = min(starts_s[-1] - starts_s[-2], _HOUR_S) if len(starts_s) > 1 else _HOUR_S
    next_s = dict(pairwise([*starts_s, starts_s[-1] + last_s]))
    ends_s = [row.end_s or next_s[row.start_s] for row in rows]
    edges_s = np.unique([*starts_s, *ends_s])
    values = np.full(len(edges_s) - 1, np.nan)
    for row, end_s in reversed(list(zip(rows, ends_s, strict=True))):
        values[slice(*np.searchsorted(edges_s, [row.start_s, end_s]))] = row.price * (row.cents or cents)
    return trimmed(edges_s, values, np.zeros(len(values), dtype=bool))


def number_in(value: object) -> float | None:
    try:
        number = float(value) if isinstance(value, int | float | str) and not isinstance(value, bool) else math.nan
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def _timed(found: object, zone: dt.tzinfo, depth: int) -> Iterator[Row]:
    if isinstance(found, dict):
        if row := _row(found, zone):
            yield row
        for key, value in found.items():
            if (price := number_in(value)) is not None and (start_s := _instant_s(key, zone)):
                yield Row(start_s, None, price)
    if isinstance(found, dict | list) and depth < _MAX_DEPTH:
        for inner in found.values() if isinstance(found, dict) else found:
            yield from _timed(inner, zone, depth + 1)


def _row(fields: dict[str, object], zone: dt.tzinfo) -> Row | None:
    plain = {key.lower().replace("_", ""): value for key, value in fields.items()}
    start_s, end_s = (
        next(filter(None, (_instant_s(plain.get(name), zone) for name in names)), None) for names in (_STARTS, _ENDS)
    )
    prices: list[tuple[object, float | None]] = [(plain[name], None) for name in _PRICES if name in plain]
    prices += [(value, cents) for key, value in fields.items() if "price" in key and (cents := cents_per_kwh(key))]
    for value, unit_cents in prices:
        if start_s and (price := number_in(value)) is not None:
            return Row(start_s, end_s if end_s and end_s > start_s else None, price, unit_cents)
    return None


def _from_midnight(found: object, today: Day) -> Iterator[Row]:
    for name, day in (("today", today), ("tomorrow", today.shifted(1))):
        if isinstance(found, dict) and isinstance(listed := found.get(name), list) and listed:
            step_s = (day.end_s - day.start_s) / len(listed)
            for index, value in enumerate(listed if step_s in (300, 900, 1800, 3600) else []):
                if (price := number_in(value)) is not None:
                    yield Row(day.start_s + index * step_s, day.start_s + (index + 1) * step_s, price)


def _instant_s(text: object, zone: dt.tzinfo) -> float | None:
    """To the minute, since some periods start a second late or end a second early."""
    if not isinstance(text, str) or not re.match(r"(19[89]|2[01]\d)\d-\d\d-\d\d[T ]\d", text):
        return None
    try:
        instant = dt.datetime.fromisoformat(text)
    except ValueError:
        return None
    return round((instant if instant.tzinfo else instant.replace(tzinfo=zone)).timestamp() / 60) * 60.0

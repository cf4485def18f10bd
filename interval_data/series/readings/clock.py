"""Turns stamps into instants, in time order, across both changes of a local clock.

In spring an hour of the clock does not exist: rows in it must be padding. In autumn an hour passes twice:
a file gives it twice, told apart by their order, or once for both passes.
"""

import datetime as dt
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from interval_data.arrays import Flags, Floats, Ints
from interval_data.files.cells.dates import DAY_SECONDS
from interval_data.problems import InputError
from interval_data.series.formats.source import Readings

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


@dataclass(frozen=True)
class Placed:
    """The distinct instants of a channel, ascending."""

    moments_s: Floats
    rows: Ints  # each instant's place in the readings
    shared: Flags  # one row stands for both passes of a repeated hour


def place(readings: Readings, zone: ZoneInfo, *, ends: bool, samples: bool) -> Placed:
    """`ends`: stamps close their intervals. `samples`: they are instants, such as a counter's, and not intervals."""
    rows = np.arange(len(readings.values))
    if np.sign(np.diff(readings.stamps.wall_s)).sum() < 0:
        rows = rows[::-1]  # newest first
    local = np.isnan(readings.stamps.offset_s[rows])
    rows, local_rows = rows[~local], rows[local]
    moments_s = readings.stamps.wall_s[rows] - readings.stamps.offset_s[rows]
    shared = np.zeros(len(rows), dtype=bool)
    if len(local_rows):
        found = _localise(readings, local_rows, zone, ends, samples)
        moments_s, rows = np.append(moments_s, found.moments_s), np.append(rows, found.rows)
        shared = np.append(shared, found.shared)
    order = np.argsort(moments_s, kind="stable") if (np.diff(moments_s) < 0).any() else slice(None)
    return Placed(moments_s[order], rows[order], shared[order])


def without_repeats(placed: Placed, readings: Readings, last_wins: bool) -> Placed:
    """Downloads that overlap repeat their rows, which is harmless as long as they agree."""
    if (np.diff(placed.moments_s) > 0).all():
        return placed
    order = np.lexsort((~np.isnan(readings.values[placed.rows]), placed.moments_s))  # a number beats a blank
    moments_s, rows = placed.moments_s[order], placed.rows[order]
    repeated = np.diff(moments_s) == 0
    clashes = np.flatnonzero(repeated & (np.abs(np.diff(readings.values[rows])) > 0))
    if len(clashes) and not last_wins:
        first, second = sorted(readings.lines[rows[clashes[0] : clashes[0] + 2]])
        hint = "" if readings.stamps.has_offsets else ", or set `time_zone` if the clocks went back then"
        raise InputError(f"lines {first} and {second} give different values for the same time; remove one{hint}")
    keep = np.append(~repeated, True)
    return Placed(moments_s[keep], rows[keep], placed.shared[order][keep])


def _localise(readings: Readings, rows: Ints, zone: ZoneInfo, ends: bool, samples: bool) -> Placed:
    wall_s = readings.stamps.wall_s[rows]
    first_s, second_s = _candidates(wall_s, zone)
    if ends and not samples and _ends_on_old_clock(wall_s, first_s, second_s, zone):
        first_s, second_s = (moments_s + 1 for moments_s in _candidates(wall_s - 1, zone))
    skipped = first_s > second_s
    if (used := np.flatnonzero(skipped & (np.nan_to_num(readings.values[rows]) != 0))).size:
        when = _EPOCH + dt.timedelta(seconds=wall_s[used[0]])
        raise InputError(
            f"line {readings.lines[rows[used[0]]]}: {when:%Y-%m-%d %H:%M} does not exist in {zone.key}, where the "
            'clocks went forward; set `time_zone` to the file\'s own, such as "UTC", or "Etc/GMT-10" for UTC+10'
        )
    moments_s, shared = first_s, np.zeros(len(rows), dtype=bool)
    twice = np.flatnonzero(first_s < second_s)
    in_order = (np.diff(wall_s) < 0).mean() < 0.2 if len(rows) > 1 else True
    nights = np.round(wall_s[twice] / DAY_SECONDS)
    for night in np.unique(nights):
        members = twice[nights == night]
        later = _second_pass(wall_s[members], bool(in_order))
        moments_s[members[later]] = second_s[members[later]]
        shared[members] = not later.any() and not samples and wall_s.max() > wall_s[members].max()
    return Placed(
        np.append(moments_s[~skipped], second_s[shared]),
        np.append(rows[~skipped], rows[shared]),
        np.append(shared[~skipped], shared[shared]),
    )


def _second_pass(wall_s: Floats, in_order: bool) -> Flags:
    later = np.ones(len(wall_s), dtype=bool)
    later[np.unique(wall_s, return_index=True)[1]] = False
    if in_order:
        later[1:] |= np.cumsum(np.diff(wall_s) < 0) > 0
    return later


def _ends_on_old_clock(wall_s: Floats, first_s: Floats, second_s: Floats, zone: ZoneInfo) -> bool:
    """Whether an interval that ends just as the clocks change is stamped with the time before the change."""
    if (first_s > second_s).any():
        return True
    before_first_s, before_second_s = _candidates(wall_s - 1, zone)
    opens = wall_s[(first_s < second_s) & (before_first_s == before_second_s)]  # the repeated hour's first stamp
    return len(opens) > 0 and len(np.unique(opens)) == len(opens)


def _candidates(wall_s: Floats, zone: ZoneInfo) -> tuple[Floats, Floats]:
    """The instants that a wall clock may mean: equal as a rule, ascending if repeated, descending if skipped."""

    def offset_s(seconds: float, fold: int) -> float:
        moment = (_EPOCH + dt.timedelta(seconds=seconds)).replace(tzinfo=zone, fold=fold)
        return (moment.utcoffset() or dt.timedelta()).total_seconds()

    days = np.unique(wall_s // DAY_SECONDS)
    day_of_row = np.searchsorted(days, wall_s // DAY_SECONDS)
    dawn = np.array([offset_s(day * DAY_SECONDS, 0) for day in days.tolist()])
    dusk = np.array([offset_s((day + 1) * DAY_SECONDS, 1) for day in days.tolist()])
    first_s = wall_s - dawn[day_of_row]
    second_s = first_s.copy()
    for row in np.flatnonzero((dawn != dusk)[day_of_row]):
        first_s[row], second_s[row] = (wall_s[row] - offset_s(wall_s[row], fold) for fold in (0, 1))
    return first_s, second_s

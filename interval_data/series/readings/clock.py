"""Turns stamps into instants, in time order, across both changes of a local clock.

In spring an hour of the clock does not exist: rows in it are padding, or stand for the hour after it. In autumn an
hour passes twice: a file gives it twice, told apart by their order, or once for both passes.
"""

import datetime as dt
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from interval_data.arrays import Flags, Floats, Ints, Rows
from interval_data.files.cells.dates import DAY_SECONDS
from interval_data.problems import InputError
from interval_data.series.formats.source import Readings

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


@dataclass(frozen=True)
class Placed:
    """The distinct instants of a channel, ascending."""

    moments_s: Floats
    rows: Rows  # each instant's place in the readings
    shared: Flags  # one row stands for both passes of a repeated hour

    def of(self, by_row: Floats) -> Floats:
        """For each instant. It is the array itself, and no copy, if the rows are all there and in order."""
        is_whole = len(self.rows) == len(by_row) and (self.rows[1:] > self.rows[:-1]).all()
        return by_row if is_whole else by_row[self.rows]

    def take(self, places: Ints | Flags) -> "Placed":
        return Placed(self.moments_s[places], self.rows[places], self.shared[places])


def standard_offset_s(zone: ZoneInfo, year: int) -> float:
    return min(
        (dt.datetime(year, month, 1, tzinfo=zone).utcoffset() or dt.timedelta()).total_seconds() for month in (1, 7)
    )


def place(readings: Readings, zone: ZoneInfo, warnings: list[str], *, ends: bool, samples: bool) -> Placed:
    """`ends`: stamps close their intervals. `samples`: they are instants, such as a counter's, and not intervals."""
    stamps, rows = readings.stamps, np.arange(len(readings.values), dtype=np.int32)
    if (stamps.wall_s[1:] < stamps.wall_s[:-1]).sum() > (stamps.wall_s[1:] > stamps.wall_s[:-1]).sum():
        rows = rows[::-1]  # newest first
    local = np.isnan(stamps.offset_s)[rows]
    placed = Placed(stamps.moments_s()[rows[~local]], rows[~local], local[~local])
    if local.any():
        found = _localise(readings, rows[local], zone, warnings, ends, samples)
        placed = _together(placed, found) if len(placed.rows) else found
    if not len(placed.rows):
        raise InputError(f"every stamp lies in the hour that {zone.key} skips; set `time_zone` to the file's own")
    in_order = (placed.moments_s[1:] >= placed.moments_s[:-1]).all()
    return placed if in_order else placed.take(np.argsort(placed.moments_s, kind="stable"))


def _together(one: Placed, other: Placed) -> Placed:
    moments_s, rows = np.append(one.moments_s, other.moments_s), np.append(one.rows, other.rows)
    return Placed(moments_s, rows, np.append(one.shared, other.shared))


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
        at_night = readings.stamps.wall_s[rows[clashes[0]]] % DAY_SECONDS <= 4 * 3600 and len(clashes) < len(rows) / 5
        hint = (
            "" if readings.stamps.has_offsets or not at_night else ", or set `time_zone` if the clocks went back then"
        )
        raise InputError(f"lines {first} and {second} give different values for the same time; remove one{hint}")
    return placed.take(order[np.append(~repeated, True)])


def _localise(readings: Readings, rows: Rows, zone: ZoneInfo, warnings: list[str], ends: bool, samples: bool) -> Placed:
    wall_s = readings.stamps.wall_s[rows]
    first_s, second_s = _candidates(wall_s, zone)
    if ends and not samples and _ends_on_old_clock(wall_s, first_s, second_s, zone):
        del first_s, second_s
        first_s, second_s = _candidates(wall_s, zone, early_s=1)
    skipped = first_s > second_s
    if np.nan_to_num(readings.values[rows[skipped]]).any():
        skipped = _left_out_in_spring(readings.take(rows), first_s, second_s, zone, warnings)
    moments_s, shared = first_s, np.zeros(len(rows), dtype=bool)
    twice = np.flatnonzero(first_s < second_s)
    in_order = (np.diff(wall_s) < 0).mean() < 0.2 if len(rows) > 1 else True
    nights = np.round(wall_s[twice] / DAY_SECONDS)
    for night in np.unique(nights):
        members = twice[nights == night]
        later = _second_pass(wall_s[members], bool(in_order))
        moments_s[members[later]] = second_s[members[later]]
        shared[members] = not later.any() and not samples and wall_s.max() > wall_s[members].max()
    placed = Placed(moments_s, rows, shared)
    placed = placed.take(~skipped) if skipped.any() else placed
    return _together(placed, Placed(second_s, rows, shared).take(shared)) if shared.any() else placed


def _left_out_in_spring(
    readings: Readings, first_s: Floats, second_s: Floats, zone: ZoneInfo, warnings: list[str]
) -> Flags:
    """Rows in the skipped hour stand for the next one, unless that has rows of its own.

    If it has, a whole hour of readings shows that the file is on another clock, unless autumn shows otherwise.
    """
    wall_s, skipped = readings.stamps.wall_s, first_s > second_s
    twice_s = wall_s[first_s < second_s]
    follows_clock = len(np.unique(twice_s)) < len(twice_s)
    others_s, rows = np.sort(first_s[~skipped]), np.flatnonzero(skipped)
    nights = np.round(wall_s[rows] / DAY_SECONDS)
    for night in np.unique(nights):
        own = rows[nights == night]
        used = own[np.nan_to_num(readings.values[own]) != 0]
        if not len(used):
            continue
        from_s, to_s = first_s[own].min(), first_s[own].max()
        if np.searchsorted(others_s, from_s) == np.searchsorted(others_s, to_s, "right"):
            skipped[own] = False
            continue
        when = _EPOCH + dt.timedelta(seconds=wall_s[used[0]])
        cause = f"line {readings.lines[used[0]]}: {when:%Y-%m-%d %H:%M} does not exist in {zone.key}"
        cause += ", where the clocks went forward"
        hour_after = np.diff(np.searchsorted(others_s, [from_s, from_s + 3600]))[0]
        if follows_clock or (len(own) == 1 and hour_after > 2):
            warnings.append(f"{cause}, so that reading is left out")
            continue
        raise InputError(f"{cause}; {_other_zones(zone, when.year, named=bool(readings.stamps.zone))}")
    return skipped


def _other_zones(zone: ZoneInfo, year: int, *, named: bool) -> str:
    hours = standard_offset_s(zone, year) / 3600
    zones = [f'"Etc/GMT{-hours:+.0f}" if the file keeps standard time all year'] * (hours % 1 == 0)
    zones += ['the file\'s own, such as "UTC"'] * (not named)
    remove = "if it does follow the local clock, remove that hour's rows"
    return f"set `time_zone` to {', or else to '.join(zones)}; {remove}" if zones else remove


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
    twice_s = wall_s[first_s < second_s]
    opens = twice_s[np.equal(*_candidates(twice_s, zone, early_s=1))]  # the repeated hour's first stamp
    return len(opens) > 0 and len(np.unique(opens)) == len(opens)


def _candidates(wall_s: Floats, zone: ZoneInfo, early_s: int = 0) -> tuple[Floats, Floats]:
    """The instants that a wall clock may mean: equal as a rule, ascending if repeated, descending if skipped.

    The clock's offset is the one that it had `early_s` before.
    """

    def offset_s(seconds: float, fold: int) -> float:
        moment = (_EPOCH + dt.timedelta(seconds=seconds - early_s)).replace(tzinfo=zone, fold=fold)
        return (moment.utcoffset() or dt.timedelta()).total_seconds()

    day_of_row = (wall_s // DAY_SECONDS).astype(np.int32)
    days = np.flatnonzero(np.bincount(day_of_row))
    dawn, dusk = np.zeros((2, days.max(initial=0) + 1))
    dawn[days] = [offset_s(day * DAY_SECONDS, 0) for day in days.tolist()]
    dusk[days] = [offset_s((day + 1) * DAY_SECONDS, 1) for day in days.tolist()]
    first_s = wall_s - dawn[day_of_row]
    second_s = first_s.copy()
    for row in np.flatnonzero((dawn != dusk)[day_of_row]):
        first_s[row], second_s[row] = (wall_s[row] - offset_s(wall_s[row], fold) for fold in (0, 1))
    return first_s, second_s

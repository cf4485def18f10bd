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
        return _in_rows(by_row, self.rows)

    def take(self, places: Ints | Flags) -> "Placed":
        return Placed(self.moments_s[places], self.rows[places], self.shared[places])


@dataclass(frozen=True)
class _Clock:
    """The instants that readings of a wall clock may mean."""

    first_s: Floats  # in the skipped hour, as if the clock had not yet gone forward
    skipped: Ints
    twice: Ints
    second_s: Floats  # of each in `twice`

    @staticmethod
    def of(wall_s: Floats, zone: ZoneInfo, early_s: int = 0) -> "_Clock":
        """The clock's offset is the one that it had `early_s` before."""

        def offsets_s(readings_s: Floats, fold: int) -> Floats:
            moments = (_EPOCH + dt.timedelta(seconds=seconds - early_s) for seconds in readings_s.tolist())
            offsets = (moment.replace(tzinfo=zone, fold=fold).utcoffset() or dt.timedelta() for moment in moments)
            return np.array([offset.total_seconds() for offset in offsets])

        day_of_row = (wall_s // DAY_SECONDS).astype(np.int32)
        days = np.unique(day_of_row)
        dawn_s, dusk_s = np.zeros((2, days.max(initial=0) + 1))
        dawn_s[days], dusk_s[days] = (offsets_s((days + fold).astype(float) * DAY_SECONDS, fold) for fold in (0, 1))
        first_s = dawn_s[day_of_row]
        np.subtract(wall_s, first_s, out=first_s)
        changing = np.flatnonzero((dawn_s != dusk_s)[day_of_row])
        first_s[changing], second_s = (wall_s[changing] - offsets_s(wall_s[changing], fold) for fold in (0, 1))
        skipped, twice = first_s[changing] > second_s, first_s[changing] < second_s
        return _Clock(first_s, changing[skipped], changing[twice], second_s[twice])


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
        found = _localise(readings, rows if local.all() else rows[local], zone, warnings, ends, samples)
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
    if (placed.moments_s[1:] > placed.moments_s[:-1]).all():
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
    wall_s = _in_rows(readings.stamps.wall_s, rows)
    clock = _Clock.of(wall_s, zone)
    if ends and not samples and _ends_on_old_clock(wall_s, clock, zone):
        clock = _Clock.of(wall_s, zone, early_s=1)
    moments_s, shared = clock.first_s, np.zeros(len(rows), dtype=bool)
    left_out = _left_out_in_spring(readings, rows, clock, zone, warnings)
    in_order = len(rows) < 2 or bool((wall_s[1:] < wall_s[:-1]).mean() < 0.2)
    nights = np.round(wall_s[clock.twice] / DAY_SECONDS)
    for night in np.unique(nights):
        members, second_s = clock.twice[nights == night], clock.second_s[nights == night]
        later = _second_pass(wall_s[members], in_order)
        moments_s[members[later]] = second_s[later]
        shared[members] = not later.any() and not samples and wall_s.max() > wall_s[members].max()
    placed = Placed(moments_s, rows, shared)
    again = Placed(clock.second_s, rows[clock.twice], shared[clock.twice]).take(shared[clock.twice])
    placed = placed.take(~left_out) if left_out.any() else placed
    return _together(placed, again) if len(again.rows) else placed


def _left_out_in_spring(readings: Readings, rows: Rows, clock: _Clock, zone: ZoneInfo, warnings: list[str]) -> Flags:
    """Rows in the skipped hour stand for the next one, unless that has rows of its own.

    If it has, a whole hour of readings shows that the file is on another clock, unless autumn shows otherwise.
    """
    left_out = np.zeros(len(rows), dtype=bool)
    left_out[clock.skipped] = True
    wall_s, twice_s = (readings.stamps.wall_s[rows[places]] for places in (clock.skipped, clock.twice))
    follows_clock = len(np.unique(twice_s)) < len(twice_s)
    nights = np.round(wall_s / DAY_SECONDS)
    for night in np.unique(nights):
        own = clock.skipped[nights == night]
        used = rows[own][np.nan_to_num(readings.values[rows[own]]) != 0]
        if not len(used):
            continue
        from_s, to_s = clock.first_s[own].min(), clock.first_s[own].max()
        next_hour_s = clock.first_s[(clock.first_s >= from_s) & (clock.first_s < from_s + 3600) & ~left_out]
        if not (next_hour_s <= to_s).any():
            left_out[own] = False
            continue
        when = _EPOCH + dt.timedelta(seconds=readings.stamps.wall_s[used[0]])
        cause = f"line {readings.lines[used[0]]}: {when:%Y-%m-%d %H:%M} does not exist in {zone.key}"
        cause += ", where the clocks went forward"
        if not follows_clock and not (len(own) == 1 and len(next_hour_s) > 2):
            raise InputError(f"{cause}; {_other_zones(zone, when.year, named=bool(readings.stamps.zone))}")
        warnings.append(f"{cause}, so that reading is left out")
    return left_out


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


def _ends_on_old_clock(wall_s: Floats, clock: _Clock, zone: ZoneInfo) -> bool:
    """Whether an interval that ends just as the clocks change is stamped with the time before the change."""
    if len(clock.skipped):
        return True
    twice_s = wall_s[clock.twice]
    opens = np.delete(twice_s, _Clock.of(twice_s, zone, early_s=1).twice)  # the repeated hour's first stamp
    return len(opens) > 0 and len(np.unique(opens)) == len(opens)


def _in_rows(by_row: Floats, rows: Rows) -> Floats:
    """The array itself, and no copy, if the rows are all there and in order."""
    return by_row if len(rows) == len(by_row) and (rows[1:] > rows[:-1]).all() else by_row[rows]

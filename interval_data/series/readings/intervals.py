"""Works out how long each reading lasts, and so tells a long interval from a missing row."""

from dataclasses import replace

import numpy as np

from interval_data.arrays import Flags, Floats, compact
from interval_data.files.cells.dates import DAY_SECONDS
from interval_data.files.cells.units import Unit
from interval_data.problems import InputError
from interval_data.series.formats.source import Readings
from interval_data.series.readings.clock import Placed
from interval_data.series.timeline import Timeline, from_intervals

_HOUR_S = 3600
_MIN_RUN = 4  # so many equal steps in a row are a change of interval, and not missing rows
_STATE_HOLDS_S = 12 * _HOUR_S
_SAMPLE_HOLDS_S = 15 * 60


def stamp_step_s(wall_s: Floats) -> float:
    """The median step between distinct stamps, in any order."""
    steps_s = np.diff(np.sort(wall_s))
    steps_s = steps_s[steps_s > 0]
    return float(np.median(steps_s, overwrite_input=True)) if len(steps_s) else DAY_SECONDS


def tidy_intervals(readings: Readings, unit: Unit) -> Readings:
    """With stamps on the minute, and without the rows that are no intervals of this series."""
    stamps, lengths_s = readings.stamps, readings.lengths_s
    second = stamps.wall_s[0] % 60
    if second in (1, 59) and (stamps.wall_s % 60 == second).all():  # an interval from 00:00:01, or to 00:29:59
        lengths_s = None if lengths_s is None else lengths_s + (lengths_s % 60 == 59)
        stamps = replace(stamps, wall_s=np.round(stamps.wall_s / 60) * 60)
        readings = replace(readings, stamps=stamps, lengths_s=lengths_s)
    known = ~np.isnan(readings.values)
    if lengths_s is None:
        # An hourly column in a table of quarter hours is blank in between, and has no gaps.
        if 4 <= known.sum() <= (len(known) + 1) / 2:
            steps_s = np.diff(np.unique(stamps.wall_s[known]))
            if len(steps_s) and steps_s.min() > stamp_step_s(stamps.wall_s) and usual_step_s(steps_s)[1]:
                return readings.take(known)
    elif unit.kind != "price" and len(long := np.flatnonzero(lengths_s > max(2 * lengths_s.min(), 3 * _HOUR_S))):
        # A row of totals spans other rows.
        starts_s = np.unique(stamps.wall_s)
        firsts, ends = np.searchsorted(starts_s, [stamps.wall_s[long], stamps.wall_s[long] + lengths_s[long] - _HOUR_S])
        return readings.take(np.delete(np.arange(len(known)), long[ends - firsts > 1]))
    return readings


def usual_step_s(steps_s: Floats) -> tuple[float, bool]:
    """The usual step between stamps, and whether the stamps keep to a grid."""
    commonest = _commonest(steps_s)
    if ((steps_s % commonest == 0) | _in_runs(steps_s)).mean() >= 0.9:
        return commonest, True
    return float(np.median(steps_s)), False


def _commonest(steps_s: Floats) -> float:
    lengths, counts = np.unique(steps_s, return_counts=True)
    return float(lengths[counts.argmax()])


def _in_runs(steps_s: Floats) -> Flags:
    same = steps_s[1:] == steps_s[:-1]
    in_run = np.zeros(len(steps_s), dtype=bool)
    if len(steps_s) >= _MIN_RUN:
        opens = np.asarray(np.lib.stride_tricks.sliding_window_view(same, _MIN_RUN - 1).all(1))
        for place in range(_MIN_RUN):
            in_run[place : place + len(opens)] |= opens
    return in_run & (steps_s <= _HOUR_S)


def interval_timeline(readings: Readings, placed: Placed, unit: Unit, *, ends: bool, states: bool) -> Timeline:
    """It uses up `readings` and `placed`, whose arrays may be changed."""
    moments_s, values = placed.moments_s, placed.of(readings.values)
    values *= unit.factor
    if readings.lengths_s is not None:
        lengths_s = _stated_lengths(moments_s, compact(placed.of(readings.lengths_s)))
    elif len(moments_s) < 2:
        raise InputError("one reading does not show how long an interval is")
    elif ends:
        lengths_s = _lengths(-moments_s[::-1], values[::-1], unit, states)[::-1]
    else:
        lengths_s = _lengths(moments_s, values, unit, states)
    if unit.kind == "energy":
        values *= _HOUR_S / lengths_s
        values[placed.shared] /= 2
    if ends:
        moments_s -= lengths_s
    return from_intervals(moments_s, lengths_s, values, placed.shared, holds=unit.kind == "price")


def _stated_lengths(starts_s: Floats, lengths_s: Floats) -> Floats:
    if not (lengths_s > 0).any():
        raise InputError("no interval ends after it starts")
    if lengths_s[0] % 300 == 0 and (lengths_s == lengths_s[0]).all() and (np.diff(starts_s) >= lengths_s[0]).all():
        return lengths_s
    # An end may be inclusive (00:29 or 00:29:59), or on the other side of a clock change.
    lengths_s = lengths_s + (lengths_s % 60 == 59)
    lengths_s[lengths_s % 300 == 240] += 60
    if not (forward := lengths_s > 0).all():
        lengths_s[~forward] = np.median(lengths_s[forward])
    np.minimum(lengths_s[:-1], np.diff(starts_s), out=lengths_s[:-1])
    return compact(lengths_s)


def _lengths(starts_s: Floats, values: Floats, unit: Unit, states: bool) -> Floats:
    steps_s = compact(np.diff(starts_s))
    if not states and (steps_s == steps_s[0]).all():
        return np.broadcast_to(steps_s[0], len(starts_s))
    usual_s, regular = usual_step_s(steps_s)
    if regular and not states:
        clock_change = (usual_s >= 3 * _HOUR_S) & ((steps_s == usual_s - _HOUR_S) | (steps_s == usual_s + _HOUR_S))
        whole = (steps_s == usual_s) | _in_runs(steps_s)
        # Before a gap, and at the end, a reading is as long as the last one that was followed directly.
        followed = np.flatnonzero(whole)
        cut = np.append(np.flatnonzero(~whole & ~clock_change), len(whole))
        latest_s = steps_s[followed[np.maximum(np.searchsorted(followed, cut) - 1, 0)]]
        lengths_s = np.append(steps_s, np.inf)
        lengths_s[cut] = np.minimum(lengths_s[cut], latest_s)
        return lengths_s
    limit_s = 1.5 * usual_s
    if unit.kind == "price":
        limit_s = max(limit_s, DAY_SECONDS)
    elif unit.kind == "power":
        limit_s = max(limit_s, _STATE_HOLDS_S if states else _SAMPLE_HOLDS_S)
    idle = states & (values[:-1] == 0)  # a sensor at rest writes nothing
    return np.append(np.where((steps_s <= limit_s) | idle, steps_s, usual_s), usual_s)

"""Works out how long each reading lasts, and so tells a long interval from a missing row."""

import numpy as np

from interval_data.arrays import Flags, Floats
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


def usual_step_s(steps_s: Floats) -> tuple[float, bool]:
    """The usual step between stamps, and whether the stamps keep to a grid."""
    lengths, counts = np.unique(steps_s, return_counts=True)
    commonest = float(lengths[counts.argmax()])
    if ((steps_s % commonest == 0) | _in_runs(steps_s)).mean() >= 0.9:
        return commonest, True
    return float(np.median(steps_s)), False


def _in_runs(steps_s: Floats) -> Flags:
    run = np.cumsum(np.diff(steps_s, prepend=np.nan) != 0)
    return np.asarray((np.bincount(run)[run] >= _MIN_RUN) & (steps_s <= _HOUR_S))


def interval_timeline(readings: Readings, placed: Placed, unit: Unit, *, ends: bool, states: bool) -> Timeline:
    moments_s, values = placed.moments_s, readings.values[placed.rows] * unit.factor
    if readings.lengths_s is not None:
        lengths_s = _stated_lengths(moments_s, readings.lengths_s[placed.rows])
    elif len(moments_s) < 2:
        raise InputError("one reading does not show how long an interval is")
    elif ends:
        lengths_s = _lengths(-moments_s[::-1], values[::-1], unit, states)[::-1]
    else:
        lengths_s = _lengths(moments_s, values, unit, states)
    if unit.kind == "energy":
        values = values * (_HOUR_S / lengths_s) / np.where(placed.shared, 2, 1)
    starts_s = moments_s - lengths_s if ends else moments_s
    return from_intervals(starts_s, starts_s + lengths_s, values, placed.shared, holds=unit.kind == "price")


def _stated_lengths(starts_s: Floats, lengths_s: Floats) -> Floats:
    if not (lengths_s > 0).any():
        raise InputError("no interval ends after it starts")
    # An end may be inclusive (00:29 or 00:29:59), or on the other side of a clock change.
    lengths_s = lengths_s + np.select([lengths_s % 60 == 59, lengths_s % 300 == 240], [1, 60], 0)
    lengths_s = np.where(lengths_s > 0, lengths_s, np.median(lengths_s[lengths_s > 0]))
    return np.asarray(np.minimum(lengths_s, np.diff(starts_s, append=np.inf)))


def _lengths(starts_s: Floats, values: Floats, unit: Unit, states: bool) -> Floats:
    steps_s = np.diff(starts_s)
    usual_s, regular = usual_step_s(steps_s)
    if regular and not states:
        clock_change = (usual_s >= 3 * _HOUR_S) & (np.abs(steps_s - usual_s) == _HOUR_S)
        whole = (steps_s == usual_s) | _in_runs(steps_s)
        # Before a gap, and at the end, a reading is as long as the last one that was followed directly.
        latest = np.maximum.accumulate(np.where(whole, np.arange(len(whole)), whole.argmax()))
        lengths_s = np.where(clock_change, steps_s, np.minimum(steps_s[latest], steps_s))
        return np.append(lengths_s, steps_s[latest[-1]])
    limit_s = 1.5 * usual_s
    if unit.kind == "price":
        limit_s = max(limit_s, DAY_SECONDS)
    elif unit.kind == "power":
        limit_s = max(limit_s, _STATE_HOLDS_S if states else _SAMPLE_HOLDS_S)
    idle = states & (values[:-1] == 0)  # a sensor at rest writes nothing
    return np.append(np.where((steps_s <= limit_s) | idle, steps_s, usual_s), usual_s)

"""Cumulative energy counters: recognising one, and taking power from it despite resets and glitches."""

from dataclasses import dataclass

import numpy as np

from interval_data.arrays import Flags, Floats
from interval_data.files.cells.rows import plain_words
from interval_data.problems import InputError
from interval_data.series.formats import vocabulary
from interval_data.series.formats.source import Readings
from interval_data.series.readings.intervals import usual_step_s
from interval_data.series.timeline import Timeline, bridge, trimmed
from interval_data.settings.fields import MAX_HOME_KW

MAX_SPREAD_GAP_S = 12 * 3600
_IDLE_KWH = 1.0  # a rise this small is no mystery however long it took, and a fall this small is rounding
_HOME_KW = 50.0  # more than a home draws
_LEAP = 20  # times the usual rise
_GLITCH_READINGS = 12


@dataclass(frozen=True)
class Counted:
    timeline: Timeline
    notes: list[str]


def names_counter(name: str) -> bool:
    return bool(vocabulary.COUNTER.search(plain_words(name)))


def in_time_order(readings: Readings) -> Floats:
    """The values that are known."""
    moments_s, values = readings.stamps.moments_s(), readings.values
    if (moments_s[1:] < moments_s[:-1]).any():
        values = values[np.argsort(moments_s, kind="stable")]
    return values[~np.isnan(values)] if np.isnan(values).any() else values


def rises_and_falls(values: Floats) -> tuple[int, int]:
    return int((values[1:] > values[:-1]).sum()), int((values[1:] < values[:-1]).sum())


def looks_cumulative(name: str, energy_kwh: Floats, step_s: float) -> tuple[bool, bool]:
    """Whether values in time order are a counter's, and whether that is beyond doubt."""
    rises, falls = rises_and_falls(energy_kwh)
    if rises < 2 * falls or not energy_kwh.any() or (energy_kwh < 0).any():
        return False, True
    level_kwh = float(np.median(energy_kwh))
    too_much = level_kwh * 3600 / step_s > _HOME_KW
    if not rises:
        return too_much, not too_much
    if names_counter(name) or (too_much and rises >= 3 * falls and _usual_rise_kwh(energy_kwh) < level_kwh / 20):
        return True, True
    if rises < max(8 * falls, 3):
        return False, True
    return rises >= 12, False


def counter_timeline(moments_s: Floats, counter_kwh: Floats) -> Counted:
    """It uses up `counter_kwh`, to spare memory."""
    if not (known := ~np.isnan(counter_kwh)).all():
        moments_s, counter_kwh = moments_s[known], counter_kwh[known]
    if not (sound := _sound_readings(counter_kwh)).all():
        moments_s, counter_kwh = moments_s[sound], counter_kwh[sound]
    if len(moments_s) < 2:
        raise InputError("a counter needs at least two readings that do not fall")
    leap_kwh = _LEAP * _usual_rise_kwh(counter_kwh)
    # After a reset the counter shows what was used since. After a swap of meters it shows anything.
    resets = counter_kwh[1:] < counter_kwh[:-1]
    swaps = resets & ((counter_kwh[1:] > 0.9 * counter_kwh[:-1]) | (counter_kwh[1:] < 0))
    rises_kwh = np.subtract(counter_kwh[1:], counter_kwh[:-1], out=counter_kwh[1:], where=~resets)
    steps_s = np.diff(moments_s)
    usual_s, regular = usual_step_s(steps_s)
    gaps, is_long = steps_s > 1.5 * (usual_s if regular else max(usual_s, 3600)), steps_s > MAX_SPREAD_GAP_S
    power_kw = np.divide(rises_kwh, steps_s, out=steps_s)
    power_kw *= 3600
    swaps |= ((power_kw > MAX_HOME_KW) | (resets & (power_kw > _HOME_KW))) & (rises_kwh > max(leap_kwh, _IDLE_KWH))
    if swaps.all():
        raise InputError("the counter only falls or leaps; if these are not running totals, set `cumulative` to false")
    bridge(moments_s[:-1], power_kw, swaps, ~swaps)
    long = gaps & is_long & ((rises_kwh > _IDLE_KWH) | resets)
    power_kw[long] = np.nan
    notes = []
    if (resets | swaps).any():
        notes.append(f"counter resets or changes of meter: {(resets | swaps).sum()}")
    if not sound.all():
        notes.append(f"readings left out because the counter strayed and came back: {(~sound).sum()}")
    if unplaced_kwh := rises_kwh[long & ~swaps].sum():
        notes.append(f"the counter rose {rises_kwh[~swaps].sum():.3f} kWh in all, {unplaced_kwh:.3f} kWh in long gaps")
    return Counted(trimmed(moments_s, power_kw, swaps | (gaps & (rises_kwh > 0))), notes)


def _usual_rise_kwh(counter_kwh: Floats) -> float:
    changes = np.diff(counter_kwh)
    return float(np.median(changes[changes > 0], overwrite_input=True)) if (changes > 0).any() else 0.0


def _sound_readings(counter_kwh: Floats) -> Flags:
    """Leaves out dips and spikes, so that every fall that remains is a reset."""
    sound = np.ones(len(counter_kwh), dtype=bool)
    leap_kwh = _LEAP * _usual_rise_kwh(counter_kwh)
    for top in np.flatnonzero(np.diff(counter_kwh) < 0).tolist():
        if not sound[top]:
            continue
        before, high, low = counter_kwh[max(top - 1, 0)], counter_kwh[top], counter_kwh[top + 1]
        back = top + 1
        if high - low <= min(_IDLE_KWH, 0.1 * high):  # rounding: wait until the counter has caught up
            while back < len(sound) and low - _IDLE_KWH <= counter_kwh[back] < high:
                back += 1
        elif 0 < before <= low and high - low > leap_kwh:  # a spike: the count goes on from before it
            sound[top] = False
        else:  # a dip, if one leap soon brings it back to about where it was
            ahead = counter_kwh[top + 1 : top + 2 + _GLITCH_READINGS]
            at = int((ahead >= high).argmax())
            if at and ahead[at] - ahead[at - 1] > 0.9 * (high - low) and ahead[at] - high < (high - low) / 2:
                back += at
        sound[top + 1 : back] = False
    return sound

"""Cumulative energy counters: recognising one, and taking power from it despite resets and glitches."""

import re
from dataclasses import dataclass

import numpy as np

from interval_data.arrays import Flags, Floats
from interval_data.files.cells.rows import words
from interval_data.problems import InputError
from interval_data.series.readings.intervals import usual_step_s
from interval_data.series.timeline import Timeline, trimmed
from interval_data.settings.fields import MAX_HOME_KW

MAX_SPREAD_GAP_S = 12 * 3600
_IDLE_KWH = 1.0  # a rise this small is no mystery however long it took, and a fall this small is rounding
_HOME_KW = 50.0  # more than a home draws
_LEAP = 20  # times the usual rise
_GLITCH_READINGS = 12
_COUNTER_WORDS = re.compile(r"\b(cumulative|counter|reading|register|lifetime|index|zählerstand|meterstand)\b")


@dataclass(frozen=True)
class Counted:
    timeline: Timeline
    notes: list[str]


def looks_cumulative(name: str, energy_kwh: Floats, step_s: float) -> tuple[bool, bool]:
    """Whether values in time order are a counter's, and whether that is beyond doubt."""
    energy_kwh = energy_kwh[~np.isnan(energy_kwh)]
    changes = np.diff(energy_kwh)
    rises, falls = changes[changes > 0], int((changes < 0).sum())
    if len(rises) < 2 * falls or not energy_kwh.any() or (energy_kwh < 0).any():
        return False, True
    level_kwh = float(np.median(energy_kwh))
    too_much = level_kwh * 3600 / step_s > _HOME_KW
    if not len(rises):
        return too_much, not too_much
    if _COUNTER_WORDS.search(words(name)) or (
        too_much and len(rises) >= 3 * falls and np.median(rises) < level_kwh / 20
    ):
        return True, True
    if len(rises) < max(8 * falls, 3):
        return False, True
    return len(rises) >= 12, False


def counter_timeline(moments_s: Floats, counter_kwh: Floats) -> Counted:
    known = ~np.isnan(counter_kwh)
    sound = _sound_readings(counter_kwh[known])
    moments_s, counter_kwh = moments_s[known][sound], counter_kwh[known][sound]
    if len(moments_s) < 2:
        raise InputError("a counter needs at least two readings that do not fall")
    steps_s, rises_kwh = np.diff(moments_s), np.diff(counter_kwh)
    # After a reset the counter shows what was used since. After a swap of meters it shows anything.
    resets = rises_kwh < 0
    leap_kwh = _LEAP * _usual_rise_kwh(counter_kwh)
    rises_kwh[resets] = counter_kwh[1:][resets]
    power_kw = rises_kwh * 3600 / steps_s
    swaps = (power_kw > np.where(resets, _HOME_KW, MAX_HOME_KW)) & (rises_kwh > max(leap_kwh, _IDLE_KWH))
    swaps |= resets & ((counter_kwh[1:] > 0.9 * counter_kwh[:-1]) | (counter_kwh[1:] < 0))
    if swaps.all():
        raise InputError("the counter only falls or leaps; if these are not running totals, set `cumulative` to false")
    power_kw[swaps] = np.interp(moments_s[:-1][swaps], moments_s[:-1][~swaps], power_kw[~swaps])

    usual_s, regular = usual_step_s(steps_s)
    gaps = steps_s > 1.5 * (usual_s if regular else max(usual_s, 3600))
    long = gaps & (steps_s > MAX_SPREAD_GAP_S) & ((rises_kwh > _IDLE_KWH) | resets)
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
    return float(np.median(changes[changes > 0])) if (changes > 0).any() else 0.0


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

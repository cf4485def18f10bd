"""Holds each sensor's sign and size against the home's own history, since makers agree on neither.

The best witness of a power sensor is the meter of the same flow. Without one: PV is positive, a home draws when
the sun does not shine, and a battery's charge rises while it is charged.
"""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from hems_agent.home_assistant.api.history import Hours
from interval_data.arrays import Floats

_LEAST_HOURS = 12
_AGREES = 0.6
_RESTING_KW, _NOTICEABLE_KW = 0.05, 0.3


@dataclass(frozen=True)
class Signs:
    MEANING: ClassVar = {"grid": "while the home draws", "pv": "in the sun", "battery": "while the battery charges"}
    right: dict[str, str] = field(default_factory=dict)
    """By key of the settings, what bears it out."""
    wrong: dict[str, str] = field(default_factory=dict)


def check_signs(hours: Hours) -> Signs:
    signs = Signs()
    for part, meaning in Signs.MEANING.items():
        turn = f"it must be positive {meaning}, but is negative; add or remove the - in front of each sensor"
        for key in (f"{part}_kwh", f"{part}_kw"):
            if (power_kw := hours.series.get(key)) is None:
                continue
            meter_kw = hours.series.get(f"{part}_kwh") if key.endswith("_kw") else None
            if meter_kw is not None and f"{part}_kwh" not in signs.wrong:
                if fault := _against_meter(power_kw, meter_kw, part):
                    signs.wrong[key] = fault
                    continue
                agreement, witness = _agreement(power_kw, meter_kw), f"it agrees with {part}_kwh"
            else:
                agreement, witness = _by_nature(part, power_kw, hours), f"it is positive {meaning}"
            if agreement > _AGREES:
                signs.right[key] = witness
            elif agreement < -_AGREES:
                signs.wrong[key] = turn
    return signs


def _against_meter(power_kw: Floats, meter_kw: Floats, part: str) -> str | None:
    both = ~np.isnan(power_kw + meter_kw)
    power_kw, meter_kw = power_kw[both], meter_kw[both]
    if len(power_kw) < _LEAST_HOURS or not meter_kw.any() or not power_kw.any():
        return None
    if not 0.1 < (ratio := np.abs(power_kw).sum() / np.abs(meter_kw).sum()) < 10:
        return f"it shows {ratio:.3g} times what {part}_kwh counts, so one of them has the wrong unit"
    both_ways = min((meter_kw > _NOTICEABLE_KW).sum(), (meter_kw < -_NOTICEABLE_KW).sum()) >= _LEAST_HOURS
    if both_ways and (power_kw.min() >= 0 or power_kw.max() <= 0):
        return f'it shows one direction only, and {part}_kwh both; name two sensors, as ["sensor.in", "-sensor.out"]'
    return None


def _by_nature(part: str, power_kw: Floats, hours: Hours) -> float:
    if part == "battery":
        percent = hours.series.get("battery_percent")
        return 0 if percent is None else _agreement(power_kw, np.gradient(percent))
    if part == "pv":
        return _agreement(power_kw, np.abs(power_kw))
    battery_kw, pv_kw = hours.power_kw("battery"), hours.power_kw("pv")
    dark = True if pv_kw is None else np.abs(pv_kw) < _RESTING_KW
    resting = True if battery_kw is None else np.abs(battery_kw) < _RESTING_KW
    direction = np.where(dark & resting & (np.abs(power_kw) > _RESTING_KW), np.sign(power_kw), np.nan)
    agreement = _agreement(direction, np.ones(len(power_kw)))
    # If its PV is not named, a home may well export in most hours.
    return max(agreement, 0) if pv_kw is None and (direction > 0).any() else agreement


def _agreement(one: Floats, other: Floats) -> float:
    """From 1 if they go together to -1 if they are opposed; 0 if too little is known."""
    both = ~np.isnan(one + other)
    size = np.linalg.norm(one[both]) * np.linalg.norm(other[both])
    return float(one[both] @ other[both] / size) if both.sum() >= _LEAST_HOURS and size > 0 else 0

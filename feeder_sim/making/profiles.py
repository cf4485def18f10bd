"""Fixed load and PV for made-up homes, a row a home and a column a slot of consecutive days."""

from pathlib import Path

import numpy as np

from interval_data.arrays import Floats
from interval_data.days.day import Day
from interval_data.problems import InputError, Problems
from interval_data.series.values import SeriesFile, column_names, values_on

# A clear day's peak, as a share of the panels' rating.
_CLEAR_SKY_SHARE = 0.8


def synthetic_load_kw(count: int, days: list[Day], rng: np.random.Generator) -> Floats:
    """A base load, a morning and an evening peak that wander from day to day, and the odd kettle."""
    base_kw, morning_kw, evening_kw = (rng.uniform(*span, (count, 1)) for span in ((0.15, 0.4), (0.2, 0.8), (0.5, 1.6)))
    wakes_h, dines_h = rng.normal(7, 0.6, (count, 1)), rng.normal(18.8, 0.8, (count, 1))
    by_day = []
    for day in days:
        hour = _middle_hours(day)
        late_h, busy = rng.normal(0, 0.5, (2, count, 1)), rng.lognormal(0, 0.2, (count, 1))
        peaks_kw = morning_kw * _bell(hour, wakes_h + late_h[0], 1.0) + evening_kw * _bell(
            hour, dines_h + late_h[1], 1.9
        )
        awake = _bell(hour, 14, 5)
        bursts_kw = (rng.random((count, len(hour))) < 0.08 * awake) * rng.uniform(0.3, 1.2, (count, len(hour)))
        by_day.append(
            (base_kw * (1 + 0.5 * awake) + busy * peaks_kw) * rng.lognormal(0, 0.12, peaks_kw.shape) + bursts_kw
        )
    return np.hstack(by_day)


def synthetic_pv_per_kwp(count: int, days: list[Day], rng: np.random.Generator) -> Floats:
    """Roofs face different ways under one sky."""
    noon_h = rng.normal(12.2, 0.4, (count, 1))
    by_day = []
    for day in days:
        hour, clearness = _middle_hours(day), rng.beta(6, 1.6)
        sun = np.cos(np.clip((hour - noon_h) / 6.3, -1, 1) * np.pi / 2) ** 1.5
        by_day.append(_CLEAR_SKY_SHARE * sun * np.clip(rng.normal(clearness, (1 - clearness) / 3, len(hour)), 0.05, 1))
    return np.hstack(by_day)


def real_kw(path: Path, count: int, days: list[Day], seed: int) -> Floats:
    """Columns of a user's file. The same seed picks the same columns of a load file and its PV file."""
    problems = Problems()
    columns = column_names(path)
    picked = np.resize(np.random.default_rng(seed).permutation(len(columns)), count).tolist()
    by_column = {}
    for column in dict.fromkeys(picked):
        series = SeriesFile(file=path.name, column=columns[column])
        with problems.at():
            by_column[column] = np.concatenate([values_on(series, day, path.parent, "power").values for day in days])
    if problems.errors:
        needed = f"data from {days[0].date} to {days[-1].date} is needed: the 28 days before --date, then --days days"
        raise InputError(*list(dict.fromkeys(problems.errors))[:5], f"{path.name}: {needed}")
    return np.maximum([by_column[column] for column in picked], 0)


def real_pv_per_kwp(path: Path, count: int, days: list[Day], seed: int) -> Floats:
    """The file gives the shape; the made-up home gives the size."""
    pv_kw = real_kw(path, count, days, seed)
    per_kwp: Floats = _CLEAR_SKY_SHARE * pv_kw / np.maximum(pv_kw.max(1, keepdims=True), 1e-9)
    return per_kwp


def _middle_hours(day: Day) -> Floats:
    return (day.minute_of_day + day.slot_minutes / 2) / 60


def _bell(hour: Floats, centre_h: Floats | float, width_h: float) -> Floats:
    return np.exp(-0.5 * (((hour - centre_h + 12) % 24 - 12) / width_h) ** 2)

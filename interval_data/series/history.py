"""The days before a planned day, each laid on that day's slots by the wall clock."""

import datetime as dt
from functools import lru_cache
from pathlib import Path

import numpy as np

from interval_data.arrays import Floats, Ints
from interval_data.days.day import Day
from interval_data.days.window import DAY_MINUTES
from interval_data.series.loading import load
from interval_data.series.series_file import SeriesFile
from interval_data.series.timeline import Timeline

HISTORY_DAYS = 28
PastDays = dict[dt.date, Floats]
"""NaN where nothing is known."""


def past_days(series: object, day: Day, folder: Path) -> PastDays:
    """The last 28 days that a file holds before `day`. Any other series has none."""
    if not isinstance(series, SeriesFile):
        return {}
    return days_before(load(series, folder, day.time_zone, "power").timeline, day)


def days_before(timeline: Timeline, day: Day) -> PastDays:
    edges_s, minutes, ordinals = history_slots(min(timeline.end_s, day.start_s), day)
    by_minute = np.full((ordinals[-1] - ordinals[0] + 1, DAY_MINUTES), np.nan)
    by_minute[ordinals - ordinals[0], minutes] = timeline.means(edges_s)
    days = enumerate(by_minute[:, day.minute_of_day], int(ordinals[0]))
    return {dt.date.fromordinal(ordinal): power_kw for ordinal, power_kw in days if not np.isnan(power_kw).all()}


@lru_cache(16)
def history_slots(until_s: float, day: Day) -> tuple[Floats, Ints, Ints]:
    """The edges of the slots in the 28 days up to `until_s`; each slot's minute on the wall clock, and its day."""
    step_s = day.slot_minutes * 60
    end_s = day.start_s + (until_s - day.start_s) // step_s * step_s
    start_s = (dt.datetime.fromtimestamp(end_s, day.zone) - dt.timedelta(HISTORY_DAYS)).timestamp()
    edges_s = end_s - np.arange((end_s - start_s) // step_s, -1, -1) * step_s
    starts = [dt.datetime.fromtimestamp(edge_s, day.zone) for edge_s in edges_s[:-1].tolist()]
    minutes = np.array([start.hour * 60 + start.minute for start in starts])
    ordinals = np.array([start.toordinal() - (start.time() < day.starts_at) for start in starts])
    # Where the clock moves by half an hour, earlier slots lie off today's grid: each goes to the slot it starts in.
    return edges_s, (minutes - (minutes - day.minute_of_day[0]) % day.slot_minutes) % DAY_MINUTES, ordinals

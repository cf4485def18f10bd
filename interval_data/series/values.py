"""A series in the settings (a number, a list or a file), and its values on a planned day."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, Tag

from interval_data.arrays import Floats
from interval_data.days.day import Day
from interval_data.days.window import DAY_MINUTES
from interval_data.problems import InputError
from interval_data.series.history import HISTORY_DAYS, history_slots
from interval_data.series.loading import column_names, load
from interval_data.series.series_file import Quantity, SeriesFile, SolarFile
from interval_data.series.timeline import Timeline

__all__ = [
    "DayValues",
    "NotCovered",
    "Quantity",
    "Series",
    "SeriesFile",
    "SolarSeries",
    "column_names",
    "covered_dates",
    "overall_mean",
    "reaches",
    "typical_day",
    "values_on",
    "values_or_forecast",
]


def _form(value: object) -> str | None:
    if isinstance(value, dict | SeriesFile):
        return "<file>"
    if isinstance(value, list):
        return "<list>"
    return "<number>" if isinstance(value, int | float) and not isinstance(value, bool) else None


_Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Series = Annotated[
    Annotated[_Number, Tag("<number>")]
    | Annotated[list[_Number], Tag("<list>")]
    | Annotated[SeriesFile, Tag("<file>")],
    Discriminator(
        _form,
        custom_error_type="series_type",
        custom_error_message='should be a number, a list of numbers or { file = "data.csv", column = "..." }',
    ),
]


def _as_solar(series: Series) -> Series:
    return SolarFile(**series.model_dump(exclude_unset=True)) if isinstance(series, SeriesFile) else series


SolarSeries = Annotated[Series, AfterValidator(_as_solar)]


@dataclass(frozen=True)
class DayValues:
    values: Floats
    warnings: list[str]


class NotCovered(InputError):
    """The file is fine, but has no data, or a long gap, on the day that is needed."""

    covered: Day | None = None  # a day in the file that may have been meant


def values_on(series: Series, day: Day, folder: Path, quantity: Quantity) -> DayValues:
    """The mean of each slot of `day`. A file's name is relative to `folder`."""
    if isinstance(series, list) and len(series) != day.slot_count:
        slots = f"{day.slot_count} slots of {day.slot_minutes} minutes"
        raise InputError(f"the list has {len(series)} values, but {day.date} has {slots}")
    if not isinstance(series, SeriesFile):
        return DayValues(np.zeros(day.slot_count) + series, [])
    loaded = load(series, folder, day.time_zone, quantity)
    timeline = loaded.timeline
    edges_s = day.edges_s
    values = timeline.means(edges_s)
    if np.isnan(values).any():
        if timeline.start_s > edges_s[0] or timeline.end_s < edges_s[-1]:
            error = NotCovered(f"{series.file}: does not cover {day.date}; {_range(timeline, day)}")
            error.covered = _nearest_covered(timeline, day)
            raise error
        gap = _span(*timeline.long_gaps(edges_s[0], edges_s[-1])[0], day)
        raise NotCovered(f"{series.file}: {day.date} falls in a gap {gap}, which is too long to fill")
    return DayValues(values, loaded.findings.warnings + _filled(series, timeline, edges_s, day))


def _nearest_covered(timeline: Timeline, day: Day) -> Day | None:
    late = timeline.start_s > day.start_s
    edge = dt.datetime.fromtimestamp(timeline.start_s if late else timeline.end_s, day.zone)
    if abs(edge.timestamp() - day.start_s) > 2 * 86400 or (edge.minute * 60 + edge.second) % (day.slot_minutes * 60):
        return None
    other = Day(edge.date() - dt.timedelta(0 if late else 1), day.time_zone, day.slot_minutes, edge.time())
    touches = other.date <= day.date <= edge.date() or (other.start_s < day.end_s and day.start_s < other.end_s)
    is_plain_other_day = other.starts_at == day.starts_at == dt.time(0)
    return other if touches and not is_plain_other_day and not np.isnan(timeline.means(other.edges_s)).any() else None


def typical_day(series: Series, day: Day, folder: Path) -> DayValues:
    """Power averaged by wall-clock time over the file's last 28 days before `day`."""
    if not isinstance(series, SeriesFile):
        return values_on(series, day, folder, "power")
    loaded = load(series, folder, day.time_zone, "power")
    timeline, warnings = loaded.timeline, list(loaded.findings.warnings)
    until_s = min(timeline.end_s, day.start_s)
    edges_s, minutes, _ = history_slots(until_s, day)
    values = timeline.means(edges_s)
    known = ~np.isnan(values)
    counts = np.bincount(minutes[known], minlength=DAY_MINUTES)[day.minute_of_day]
    if not counts.all():
        raise NotCovered(
            f"{series.file}: a forecast for {day.date} needs a whole day of history "
            f"in the {HISTORY_DAYS} days before it; {_range(timeline, day)}"
        )
    if age_s := day.start.timestamp() - until_s:
        ending = f"it ends at {_clock(until_s, day)}, {_duration(age_s)} before {day.date}"
        warnings.append(f"{series.file}: the history is stale: {ending}")
    if not known.all():
        days = known.sum() * day.slot_minutes / DAY_MINUTES
        warnings.append(f"{series.file}: the forecast rests on {days:.3g} days of history, not {HISTORY_DAYS}")
    totals = np.bincount(minutes[known], values[known], minlength=DAY_MINUTES)[day.minute_of_day]
    return DayValues(totals / counts, warnings + _filled(series, timeline, edges_s, day))


def reaches(series: Series, day: Day, folder: Path) -> bool:
    """Whether it is a file that goes on to the end of `day`."""
    return isinstance(series, SeriesFile) and load(series, folder, day.time_zone, "power").timeline.end_s >= day.end_s


def values_or_forecast(series: Series, day: Day, folder: Path) -> DayValues:
    """Power on `day`, or the typical day where the file ends too soon."""
    if not isinstance(series, SeriesFile) or reaches(series, day, folder):
        return values_on(series, day, folder, "power")
    forecast = typical_day(series, day, folder)
    warning = f"{series.file}: does not cover {day.date}, so that day is forecast from the average of earlier days"
    return DayValues(forecast.values, [warning, *forecast.warnings])


def overall_mean(series: Series, folder: Path, time_zone: str, quantity: Quantity) -> float:
    """The mean of all its values, for where no day is at hand."""
    values = load(series, folder, time_zone, quantity).timeline.values if isinstance(series, SeriesFile) else series
    return float(np.nanmean(values))


def covered_dates(series_file: SeriesFile, folder: Path, time_zone: str) -> tuple[dt.date, dt.date]:
    """The first and the last whole local day."""
    timeline, zone = load(series_file, folder, time_zone, None).timeline, ZoneInfo(time_zone)
    first = dt.datetime.fromtimestamp(timeline.start_s - 1e-3, zone).date() + dt.timedelta(1)
    last = dt.datetime.fromtimestamp(timeline.end_s, zone).date() - dt.timedelta(1)
    if first > last:
        raise NotCovered(f"{series_file.file}: holds no whole day")
    return first, last


def _filled(series: SeriesFile, timeline: Timeline, edges_s: Floats, day: Day) -> list[str]:
    gaps = timeline.filled_gaps(edges_s[0], edges_s[-1])
    if not gaps:
        return []
    more = f", and in {len(gaps) - 1} more" if len(gaps) > 1 else ""
    return [f"{series.file}: values are filled in for a gap {_span(*gaps[0], day)}{more}"]


def _clock(moment_s: float, day: Day) -> str:
    return f"{dt.datetime.fromtimestamp(moment_s, day.zone):%Y-%m-%d %H:%M}"


def _span(start_s: float, end_s: float, day: Day) -> str:
    return f"from {_clock(start_s, day)} to {_clock(end_s, day)}"


def _range(timeline: Timeline, day: Day) -> str:
    return f"its data runs {_span(timeline.start_s, timeline.end_s, day)} ({day.time_zone})"


def _duration(seconds: float) -> str:
    return f"{seconds / 86400:.0f} days" if seconds >= 2 * 86400 else f"{seconds / 3600:.3g} h"

"""A series in the settings (a number, a list or a file), and its values on a planned day."""

import csv
import datetime as dt
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Discriminator, Strict, Tag

from interval_data.arrays import Floats
from interval_data.day import Day
from interval_data.fields import Name, Settings
from interval_data.problems import InputError
from interval_data.text import read_text

Quantity = Literal["power", "price"]


class SeriesFile(Settings):
    file: str
    column: Name | None = None


def _form(value: object) -> str:
    return "<file>" if isinstance(value, dict | SeriesFile) else "<list>" if isinstance(value, list) else "<number>"


_Number = Annotated[float, Strict()]
Series = Annotated[
    Annotated[_Number, Tag("<number>")]
    | Annotated[list[_Number], Tag("<list>")]
    | Annotated[SeriesFile, Tag("<file>")],
    Discriminator(_form),
]


@dataclass(frozen=True)
class DayValues:
    values: Floats
    warnings: list[str]


class NotCovered(InputError):
    """The file is fine, but has no data on that day."""


@lru_cache(8)
def _read(path: Path) -> tuple[Floats, dict[str, Floats]]:
    header, *rows = csv.reader(read_text(path, 10**8).splitlines())
    starts = [dt.datetime.fromisoformat(row[0]).timestamp() for row in rows]
    table = np.array([row[1:] for row in rows], dtype=float)
    return np.array([*starts, 2 * starts[-1] - starts[-2]]), dict(zip(header[1:], table.T, strict=True))


def values_on(series: Series, day: Day, folder: Path, quantity: Quantity) -> DayValues:
    if isinstance(series, list) and len(series) != day.slot_count:
        raise InputError(f"the list has {len(series)} values, but {day.date} has {day.slot_count} slots")
    if not isinstance(series, SeriesFile):
        return DayValues(np.zeros(day.slot_count) + series, [])
    edges, columns = _read(folder / series.file)
    slots = day.start.timestamp() + np.arange(day.slot_count + 1) * day.slot_minutes * 60
    if slots[0] < edges[0] or slots[-1] > edges[-1]:
        raise NotCovered(f"{series.file}: no data on {day.date}")
    total = np.append(0, np.cumsum(columns[series.column or next(iter(columns))] * np.diff(edges)))
    return DayValues(np.diff(np.interp(slots, edges, total)) / np.diff(slots), [])


def typical_day(series: Series, day: Day, folder: Path) -> DayValues:
    if not isinstance(series, SeriesFile):
        return values_on(series, day, folder, "power")
    days = [day.shifted(-back) for back in range(1, 29)]
    values = np.concatenate([values_on(series, past, folder, "power").values for past in days])
    minutes = np.concatenate([past.minute_of_day for past in days])
    return DayValues(np.array([values[minutes == minute].mean() for minute in day.minute_of_day]), [])


def values_or_forecast(series: Series, day: Day, folder: Path) -> DayValues:
    try:
        return values_on(series, day, folder, "power")
    except NotCovered:
        return typical_day(series, day, folder)


def column_names(path: Path) -> list[str]:
    return list(_read(path)[1])


def covered_dates(series_file: SeriesFile, folder: Path, time_zone: str) -> tuple[dt.date, dt.date]:
    edges, zone = _read(folder / series_file.file)[0], ZoneInfo(time_zone)
    first, last = (dt.datetime.fromtimestamp(moment, zone).date() for moment in (edges[0] - 1, edges[-1]))
    return first + dt.timedelta(1), last - dt.timedelta(1)

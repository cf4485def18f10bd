"""AEMO's NEM12: a 200 record opens a channel, each 300 record is a day of it, and 400 records grade that day."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from interval_data.arrays import Floats, compact
from interval_data.files.cells.dates import DAY_SECONDS, date_readings
from interval_data.files.cells.numbers import MAX_MAGNITUDE, parse_number
from interval_data.files.cells.rows import Row
from interval_data.files.cells.stamps import Stamps
from interval_data.files.cells.units import KWH, find_unit
from interval_data.problems import InputError
from interval_data.series.formats.source import Channel, Direction, Readings, Source
from interval_data.series.series_file import SeriesFile

MARKET_TIME = "Etc/GMT-10"  # UTC+10 all year; these names have their sign reversed
_DIRECTIONS: dict[str, Direction] = {"E": "import", "B": "export"}
_RECORDS = (100, 200, 250, 300, 400, 500, 550, 900)
_QUALITY = re.compile(r"[AEFNSV](\d\d)?", re.IGNORECASE)


@dataclass(frozen=True)
class _Day:
    line: int
    updated: str
    energy_kwh: Floats


@dataclass
class _Stream:
    """One suffix of one NMI. A later 200 record may change its unit and interval length."""

    days: dict[int, _Day] = field(default_factory=dict)
    kwh_per_unit: float = 1.0
    intervals: int = 48

    def read(self, _: SeriesFile) -> Readings:
        counts = [len(day.energy_kwh) for day in self.days.values()]
        lengths_s = compact(np.repeat(DAY_SECONDS / np.array(counts), counts))
        wall_s = np.cumsum(lengths_s)  # as if the days followed each other
        wall_s -= lengths_s
        wall_s += np.repeat((np.array(list(self.days)) - np.arange(len(counts))) * DAY_SECONDS, counts)
        return Readings(
            Stamps(wall_s, np.broadcast_to(10 * 3600.0, len(wall_s))),
            np.concatenate([day.energy_kwh for day in self.days.values()]),
            np.repeat(np.array([day.line for day in self.days.values()], dtype=np.int32), counts),
            "start",
            lengths_s,
        )


def is_nem(head: list[Row]) -> bool:
    return any(
        (cells[0] == "100" and "".join(cells[1:2]).upper() in ("NEM12", "NEM13"))
        or (cells[0] == "200" and len(cells) > 8 and re.fullmatch(r"[A-Za-z]\w", cells[4]) and cells[8].isdigit())
        or (cells[0] == "250" and len(cells) > 19 and cells[7] in ("E", "I"))
        for _, cells in head
    )


def read_nem12(rows: Iterable[Row]) -> Source:
    streams: dict[tuple[str, str], _Stream] = {}
    stream, day, opened = None, None, False
    revised: list[int] = []
    for line, cells in rows:
        kind = parse_number(cells[0], ".")
        if kind not in _RECORDS and opened and len(cells) > 8:
            raise InputError(f"line {line}: {cells[0]!r:.40} is not a kind of NEM12 record, such as 200 or 300")
        if kind == 250 or (kind == 100 and "".join(cells[1:2]).upper() == "NEM13"):
            raise InputError(
                "this is a NEM13 file, which holds meter totals and no intervals; ask for interval data (NEM12)"
            )
        if kind == 200:
            stream, day, opened = _open_stream(line, cells, streams), None, True
        elif kind == 300 and not opened:
            raise InputError(f"line {line}: a 300 record comes before any 200 record names its meter")
        elif kind == 300 and stream:
            day = _add_day(line, cells, stream, revised)
        elif kind == 400 and day:
            _blank_null_intervals(line, cells, day)
    channels = [
        Channel(suffix, stream.read, KWH, nmi, _DIRECTIONS.get(suffix[:1]))
        for (nmi, suffix), stream in streams.items()
        if stream.days
    ]
    if not channels:
        raise InputError("this NEM12 file has no 300 record of energy in Wh, kWh or MWh")
    warnings = [
        f"line {line}: a day is given twice with different values; the later update is used" for line in revised
    ]
    return Source("NEM12", channels, time_zone=MARKET_TIME, by_day=True, warnings=warnings[:3])


def _open_stream(line: int, cells: list[str], streams: dict[tuple[str, str], _Stream]) -> _Stream | None:
    """None for a channel of something else, such as reactive energy or voltage."""
    minutes = int(cells[8]) if len(cells) > 8 and re.fullmatch("[0-9]{1,4}", cells[8]) else 0
    if not minutes or 1440 % minutes:
        raise InputError(f"line {line}: the ninth field of a 200 record is the interval in minutes, such as 30")
    suffix, unit = cells[4].upper(), find_unit(cells[7])
    if unit is None or unit.quantity != "power":
        if suffix[:1] in _DIRECTIONS:
            raise InputError(f"line {line}: channel {suffix!r} is in {cells[7]!r:.20}, not in Wh, kWh or MWh")
        return None
    stream = streams.setdefault((cells[1], suffix), _Stream())
    stream.kwh_per_unit = unit.factor * (minutes / 60 if unit.kind == "power" else 1)
    stream.intervals = 1440 // minutes
    return stream


def _add_day(line: int, cells: list[str], stream: _Stream, revised: list[int]) -> _Day:
    end = 2 + stream.intervals
    flag = next(filter(_QUALITY.fullmatch, cells), None)
    quality_at = cells.index(flag) if flag else None
    if (quality_at or len(cells)) != end:
        count = max((quality_at or len(cells)) - 2, 0)
        raise InputError(f"line {line}: the day has {count} values, but its 200 record promises {stream.intervals}")
    number = date_readings(cells[1]).get("ymd")
    if number is None:
        raise InputError(f"line {line}: {cells[1]!r:.40} is not a date such as 20260131")
    quality, _, _, updated = [*cells[end:], "", "", "", ""][:4]
    day = _Day(line, updated, _values(line, cells[2:end]) * stream.kwh_per_unit)
    if quality.upper().startswith("N"):
        day.energy_kwh[:] = np.nan
    earlier = stream.days.get(number)
    if earlier and not np.array_equal(earlier.energy_kwh, day.energy_kwh, equal_nan=True):
        revised.append(line)
    if not earlier or updated >= earlier.updated:
        stream.days[number] = day
    return day


def _values(line: int, cells: list[str]) -> Floats:
    try:
        values = np.array(cells, dtype=float)
        if (np.abs(values) < MAX_MAGNITUDE).all():
            return values
    except ValueError:
        pass
    # NEM12 never groups thousands, so a comma is a spreadsheet's decimal mark.
    numbers = [parse_number(cell.replace(",", "."), ".") if cell else np.nan for cell in cells]
    if None in numbers:
        raise InputError(f"line {line}: {cells[numbers.index(None)]!r:.40} is not a number")
    return np.array(numbers, dtype=float)


def _blank_null_intervals(line: int, cells: list[str], day: _Day) -> None:
    if len(cells) < 4 or not all(re.fullmatch("[0-9]{1,4}", cell) for cell in cells[1:3]):
        raise InputError(f"line {line}: a 400 record gives a first interval, a last interval and their quality")
    if cells[3].upper().startswith("N"):
        day.energy_kwh[max(int(cells[1]) - 1, 0) : int(cells[2])] = np.nan

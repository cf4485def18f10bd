"""Tables with a row a moment: our plain CSV, column-per-home tables, Home Assistant history, AEMO and Agile prices."""

import operator
import re
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from typing import Literal

import numpy as np

from interval_data.arrays import Ints
from interval_data.files.cells.header import is_number, names_time
from interval_data.files.cells.numbers import split_suffix
from interval_data.files.cells.rows import words
from interval_data.files.cells.sheet import Sheet
from interval_data.files.cells.stamps import Stamps, is_stamp, parse_stamps, parse_time, split_stamp, zone_offset_s
from interval_data.files.cells.units import CENTS_PER_KWH, DOLLARS_PER_MWH, Unit, find_unit
from interval_data.problems import InputError
from interval_data.series.formats.directions import directions
from interval_data.series.formats.keys import CHANNEL_NAMES, METER_NAMES, UNIT_NAMES, find_column
from interval_data.series.formats.nem12 import MARKET_TIME
from interval_data.series.formats.source import Channel, Readings, Source
from interval_data.series.series_file import SeriesFile

MAX_CHANNELS = 50_000
_START = re.compile(r"\b(start(s|ing)?|from|begin(ning)?|von|van)\b|start(date|time)|(interval|period)start")
_END = re.compile(r"\b(end(s|ing|e)?|to|until|bis|tot)\b|\bend(date|time)|(interval|period)end|settlementdate")
_BOOKKEEPING = re.compile("update|created|modified|published|exported|reset", re.IGNORECASE)
_AEMO_UNITS = {"rrp": DOLLARS_PER_MWH, "totaldemand": Unit("MW", "power", 1e3)}
_AGILE_UNITS = dict.fromkeys(("value inc vat", "value exc vat"), replace(CENTS_PER_KWH, name="p/kWh"))
_RANGE = re.compile(r"(?<=:\d\d)-\d\d?:\d\d$")  # in a column of times alone, this is no offset from UTC


@dataclass(frozen=True)
class _Clock:
    """The columns that tell the time."""

    date: int
    time: int | None  # where the time of day has its own column
    end: int | None
    marks: Literal["start", "end"] | None
    columns: set[int]


def read_time_rows(sheet: Sheet) -> Source:
    clock = _find_clock(sheet)
    names = {words(name) for name in sheet.header}
    aemo = {"settlementdate", "rrp"} <= names
    states = "entity id" in names and "state" in names

    @cache
    def stamps(date_at: int, time_at: int | None, order: str | None) -> Stamps:
        return _read_stamps(sheet, date_at, time_at, order or ("dmy" if aemo else None))

    def read(column: int, rows: Ints, options: SeriesFile) -> Readings:
        starts = stamps(clock.date, clock.time, options.date_order)
        starts = starts if len(rows) == len(sheet.lines) else starts.take(rows)
        values = sheet.numbers(column, rows, options.decimal_mark)
        if clock.end is None:
            return Readings(starts, values, sheet.lines[rows], "start" if states else clock.marks)
        ends = stamps(clock.end, None, options.date_order).take(rows)
        lengths_s = ends.wall_s - starts.wall_s - np.nan_to_num(ends.offset_s - starts.offset_s)
        return Readings(starts, values, sheet.lines[rows], "start", lengths_s)

    channels = []
    for name, meter, unit, column, rows in _series_in(sheet, clock, states):
        known = words(sheet.header[column])
        unit = unit or (_AEMO_UNITS if aemo else _AGILE_UNITS).get(known)
        preferred = known == ("rrp" if aemo else "value inc vat")
        channels.append(Channel(name, partial(read, column, rows), unit, meter, preferred=preferred))
    plain = words(sheet.header[clock.date]) == "start"
    format_name = "AEMO prices" if aemo else "Home Assistant history" if states else "table with a row an interval"
    return Source(
        "Octopus Agile prices" if "value inc vat" in names else format_name,
        _with_directions(channels),
        find_unit(sheet.title),
        MARKET_TIME if aemo else None,
        plain,
        states,
        warnings=sheet.warnings,
    )


def _find_clock(sheet: Sheet) -> _Clock:
    dated, timed = [], []
    for at, name in enumerate(sheet.header):
        if at == sheet.date_column or names_time(name) or ":" in sheet.blocks[at][0][:30]:
            cells = sheet.sample(at)
            if at == sheet.date_column or (cells and all(is_stamp(cell, names_time(name)) for cell in cells)):
                dated.append(at)
            elif cells and all((":" in cell or names_time(name)) and parse_time(cell) for cell in cells):
                timed.append(at)
    starts = [at for at in dated + timed if _START.search(words(sheet.header[at]))]
    ends = [at for at in dated + timed if _END.search(words(sheet.header[at])) and at not in starts]

    def rank(at: int) -> tuple[bool, bool, bool]:
        return at not in starts, at not in ends, "utc" not in sheet.header[at].lower()

    own = [at for at in dated if not _BOOKKEEPING.search(sheet.header[at])] or dated
    whole = [at for at in own if not _dates_only(sheet, at)]
    date = min(whole or own, key=rank)
    time = min(timed, key=rank) if timed and not whole else None
    end = next((at for at in ends if at in whole and date in starts), None)
    told = date if time is None or time not in starts + ends else time
    return _Clock(date, time, end, "start" if told in starts else "end" if told in ends else None, {*dated, *timed})


def _dates_only(sheet: Sheet, column: int) -> bool:
    cells = sheet.blocks[column][0].split("\n", 400)[:400]
    return not any(split_stamp(cell)[1].strip("0:") or re.fullmatch(r"\d{5}[.,]\d+|\d{9,}", cell) for cell in cells)


def _read_stamps(sheet: Sheet, date_at: int, time_at: int | None, order: str | None) -> Stamps:
    cells = sheet.cells(date_at)
    if time_at is not None:
        dates = map(lru_cache(16)(lambda date: split_stamp(date)[0] + "T"), cells)
        times = map(lru_cache(2048)(lambda time: _RANGE.sub("", time) or "?"), sheet.cells(time_at))
        cells = map(operator.add, dates, times)
    stamps = parse_stamps(cells, sheet.lines, order)
    label = " ".join(sheet.header[at] for at in (date_at, time_at) if at is not None).lower()
    named = re.search(r"(?<![a-z])(utc|gmt|aest)(?![a-z/])(?: ?([-+])(\d\d?)(?::?(\d\d))?)?", label)
    if not named:
        return stamps
    offset_s = (zone_offset_s(named[1]) or 0) + int(f"{named[2] or ''}1") * (
        int(named[3] or 0) * 3600 + int(named[4] or 0) * 60
    )
    return replace(stamps, offset_s=np.nan_to_num(stamps.offset_s, nan=offset_s))


def _series_in(sheet: Sheet, clock: _Clock, states: bool) -> list[tuple[str, str, Unit | None, int, Ints]]:
    """Name, meter, unit, column and rows of each series. Rows of several meters or sensors may share a column."""
    meter_at, channel_at, unit_at = (find_column(sheet, names) for names in (METER_NAMES, CHANNEL_NAMES, UNIT_NAMES))
    others = [at for at in range(len(sheet.header)) if at not in clock.columns]
    numeric = [at for at in others if _holds_numbers(sheet, at)]
    columns = [at for at in numeric if at not in (meter_at, channel_at, unit_at)] or numeric
    if states:
        columns = [at for at in others if words(sheet.header[at]) == "state"]
    if not columns:
        example = next((f", only text such as {cell!r:.40}" for at in others for cell in sheet.sample(at)), "")
        raise InputError(f"no column beside the dates holds plain numbers{example}")
    keys = [at for at in (meter_at, channel_at) if at is not None and at not in columns]
    if keys and not states and _only_labels(sheet, keys, clock):
        keys = []
    groups = sheet.groups(keys + ([] if unit_at is None else [unit_at]))
    if len(groups) * len(columns) > MAX_CHANNELS:
        raise InputError(f"the file has more than the {MAX_CHANNELS:,} series allowed")
    found = []
    for key, rows in groups.items():
        cell: dict[int | None, str] = dict(zip(keys, key, strict=False))
        for at in columns:
            label = cell.get(channel_at, "")
            name = label if label and len(columns) == 1 else f"{label} {sheet.header[at]}".strip()
            stated = [sheet.header[at], *(key[-1:] if unit_at is not None else ()), label]
            stated += [split_suffix(first)[1] for first in sheet.sample(at)[:1]]
            found.append((name, cell.get(meter_at, ""), next(filter(None, map(find_unit, stated)), None), at, rows))
    return found


def _only_labels(sheet: Sheet, keys: list[int], clock: _Clock) -> bool:
    """With one row a moment, a column of "peak" and "off-peak" does not split the rows into series."""
    if any(words(sheet.header[at]) in METER_NAMES for at in keys) or len(set(sheet.keys(keys))) == 1:
        return False
    moments = np.unique(np.fromiter(map(hash, sheet.keys(sorted(clock.columns))), np.int64))
    return len(moments) > 0.9 * len(sheet.lines)


def _holds_numbers(sheet: Sheet, column: int) -> bool:
    cells = sheet.sample(column)
    # A named column with nothing in it stays a choice, or its neighbour would be read in its place.
    return any(map(is_number, cells)) if cells else sheet.header[column] != f"column {column + 1}"


def _with_directions(channels: list[Channel]) -> list[Channel]:
    names = list(dict.fromkeys(c.name for c in channels if c.unit is None or c.unit.quantity == "power"))
    direction = dict(zip(names, directions(names), strict=True))
    return [replace(channel, direction=direction.get(channel.name)) for channel in channels]

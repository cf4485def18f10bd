"""The columns that tell a row's time: a stamp, a range, or a date beside a time of day or a numbered period."""

import datetime as dt
import operator
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from interval_data.arrays import Floats, compact
from interval_data.files.cells.dates import DAY_SECONDS
from interval_data.files.cells.header import names_time
from interval_data.files.cells.rows import plain_words
from interval_data.files.cells.sheet import Sheet
from interval_data.files.cells.stamps import (
    Stamps,
    is_stamp,
    parse_stamps,
    parse_time,
    range_mark,
    split_stamp,
    zone_offset_s,
)
from interval_data.files.cells.units import find_unit
from interval_data.problems import InputError
from interval_data.series.formats import vocabulary
from interval_data.series.series_file import SeriesFile

_SAMPLE_ROWS = 400
_TIME = r"\d\d?(?:[:.h]\d\d){0,2}(?: ?[ap]m)?"
_UNTIL = re.compile(rf"^({_TIME})\s*(?:[-–—~]|to|bis)\s*{_TIME}(?: Uhr)?$", re.IGNORECASE)
_OFFSET_OR_END = re.compile(r":\d\d-(\d\d?:\d\d(?::\d\d)?)$")
_NOT_MIDNIGHT = re.compile(r"[ T](?!0?0:00)\d\d?:\d\d")
_FIXED_ZONE = re.compile(r"(?<![a-z])(utc|gmt|aest)(?![a-z/])(?: ?([-+])(\d\d?)(?::?(\d\d))?)?")
_SUMMER_ZONES = {
    r"cet|mez": "Europe/Brussels",
    r"eet": "Europe/Athens",
    r"wet west": "Europe/Lisbon",
    r"gmt bst": "Europe/London",
    r"aest aedt": "Australia/Sydney",
    r"est edt": "America/New_York",
    r"cst cdt": "America/Chicago",
    r"mst mdt": "America/Denver",
    r"pst pdt": "America/Los_Angeles",
}
# The highest number of a period, on an ordinary day or the longest one; and how long a period then is.
_PERIOD_S = {24: 3600, 25: 3600, 48: 1800, 50: 1800, 96: 900, 100: 900, 288: 300, 300: 300}


class ClockColumns:
    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        names = list(map(plain_words, sheet.header))
        dated, timed = _dated_and_timed(sheet)
        starts = [at for at in dated + timed if vocabulary.START.search(names[at])]
        ends = [at for at in dated + timed if vocabulary.END.search(names[at]) and at not in starts]

        def rank(at: int) -> tuple[bool, ...]:
            is_bare = at in timed and sheet.sample(at)[0].isdigit()
            return is_bare, at not in starts, at not in ends, "utc" not in names[at]

        own = [at for at in dated if not vocabulary.BOOKKEEPING.search(names[at])] or dated
        whole = [at for at in own if not _dates_only(sheet, at)]
        self.columns = sorted({*dated, *timed})
        self.date = min(whole or own, key=rank)
        self._time = min(timed, key=rank) if timed and not whole else None
        self.used = [at for at in (self.date, self._time) if at is not None]
        # A date with no time, as an end, may or may not count its own day.
        stamped = [at for at in ends if at in whole or (at in own and not timed and ":" in sheet.sample(at)[0])]
        self._end = stamped[0] if stamped and self.date in starts else None
        self._mark = _range_mark(sheet, self.date)
        self._period_s = None if self._time is None or self._time in starts else _period_s(sheet, self._time)
        told = self._time if self._time in starts + ends else self.date
        self.marks: Literal["start", "end"] | None = "start" if told in starts else "end" if told in ends else None
        if self._mark or self._period_s or (self._time is not None and _UNTIL.match(sheet.sample(self._time)[0])):
            self.marks = "start"
        zones = (sheet.labels(at, 1) or [] for at, name in enumerate(names) if vocabulary.ZONE.search(name))
        self._zone_text = " ".join([*(sheet.header[at] for at in self.used), *next(zones, [])])
        self._read = lru_cache(2)(self._parse)

    def read(self, options: SeriesFile, usual_order: str | None) -> tuple[Stamps, Floats | None]:
        """The stamps, and each interval's length if the table gives it."""
        return self._read(options.date_order or usual_order, options.time_zone if self._period_s else None)

    def _parse(self, order: str | None, time_zone: str | None) -> tuple[Stamps, Floats | None]:
        sheet = self._sheet
        starts = _in_named_zone(parse_stamps(self._starts(), sheet.lines, order), self._zone_text)
        if self._period_s and self._time is not None:
            numbers = sheet.numbers(self._time, sheet.all_rows(), ".")
            starts = _periods(sheet, starts, numbers, self._period_s, ZoneInfo(starts.zone or time_zone or "UTC"))
            return starts, np.broadcast_to(float(self._period_s), len(numbers))
        if self._end is not None:
            cells = sheet.cells(self._end)
        elif (mark := self._mark) and split_stamp(sheet.sample(self.date)[0].rpartition(mark)[2].strip())[1]:
            cells = (cell.rpartition(mark)[2].strip() for cell in sheet.cells(self.date))
        else:
            return starts, None
        ends = _in_named_zone(parse_stamps(cells, sheet.lines, order), self._zone_text)
        lengths_s = np.nan_to_num(starts.offset_s - ends.offset_s, copy=False)
        lengths_s += ends.wall_s
        lengths_s -= starts.wall_s
        return starts, compact(lengths_s)

    def _starts(self) -> Iterator[str]:
        cells = self._sheet.cells(self.date)
        if mark := self._mark:
            cells = ((cell.rpartition(mark)[0] or cell).strip() for cell in cells)
        if self._time is None or self._period_s:
            return cells
        dates = map(lru_cache(16)(lambda date: split_stamp(date)[0] + "T"), cells)
        return map(operator.add, dates, map(lru_cache(2048)(_start_of), self._sheet.cells(self._time)))


def _start_of(time: str) -> str:
    """In a column of times alone, "-01:00" ends a range and is no offset from UTC."""
    return _UNTIL.sub(r"\1", time) or "?"


def _dated_and_timed(sheet: Sheet) -> tuple[list[int], list[int]]:
    dated, timed = [], []
    for at, name in enumerate(sheet.header):
        cells, is_named = sheet.sample(at), names_time(name)
        if at == sheet.date_column or (cells and all(is_stamp(cell, is_named) for cell in cells)):
            dated.append(at)
        elif cells and not vocabulary.ZONE.search(plain_words(name)):
            is_time = all((":" in cell or is_named) and parse_time(_start_of(cell)) for cell in cells)
            if is_time or _period_s(sheet, at):
                timed.append(at)
    return dated, timed


def _dates_only(sheet: Sheet, column: int) -> bool:
    cells = sheet.sample(column, _SAMPLE_ROWS)
    if mark := range_mark(cells[0]):
        cells = [cell.partition(mark)[0].strip() for cell in cells]
    if any(split_stamp(cell)[1].strip("0:") or re.fullmatch(r"\d{5}[.,]\d+|\d{9,}", cell) for cell in cells):
        return False
    # With many meters, the first hundreds of rows may all be for one midnight.
    return not (split_stamp(cells[0])[1] and any(map(_NOT_MIDNIGHT.search, sheet.columns[column])))


def _range_mark(sheet: Sheet, column: int) -> str | None:
    cells = sheet.sample(column, _SAMPLE_ROWS)
    # No clock has four offsets from UTC, so then "00:00-00:15" is a range.
    tails = {found[1] for cell in cells if (found := _OFFSET_OR_END.search(cell))}
    return "-" if len(tails) > 3 else range_mark(cells[0])


def _period_s(sheet: Sheet, column: int) -> int | None:
    """How long a period is, if the column numbers each day's from 1."""
    name = sheet.header[column]
    is_named = vocabulary.PERIOD.search(plain_words(name)) and not find_unit(name)
    labels = sheet.labels(column, max(_PERIOD_S)) if is_named else None
    if not labels or not all(re.fullmatch("[0-9]{1,3}", label) for label in labels):
        return None
    numbers = set(map(int, labels))
    return _PERIOD_S.get(max(numbers)) if min(numbers) == 1 and len(numbers) >= 0.9 * max(numbers) else None


def _periods(sheet: Sheet, dates: Stamps, numbers: Floats, period_s: int, zone: ZoneInfo) -> Stamps:
    """On a day of 23 or 25 hours, periods count the time since midnight if they fill it, and else follow the clock."""
    offset_s = dates.offset_s.copy()
    midnights_s, day_of_row = np.unique(dates.wall_s, return_inverse=True)
    last = np.zeros(len(midnights_s))
    np.maximum.at(last, day_of_row, numbers)
    for day, midnight_s in enumerate(midnights_s.tolist()):
        midnight = dt.datetime.fromtimestamp(midnight_s, dt.UTC).replace(tzinfo=zone)
        length_s = (midnight + dt.timedelta(1)).timestamp() - midnight.timestamp()
        if last[day] * period_s == length_s != DAY_SECONDS:
            offset_s[(day_of_row == day) & np.isnan(offset_s)] = midnight_s - midnight.timestamp()
        elif last[day] * period_s > DAY_SECONDS:
            raise InputError(
                f"line {sheet.lines[(day_of_row == day).argmax()]}: {midnight:%Y-%m-%d} has {last[day]:g} periods, but "
                f"the clocks of {zone.key} do not go back then; set `time_zone` to the file's own"
            )
    return replace(dates, wall_s=dates.wall_s + (numbers - 1) * period_s, offset_s=offset_s)


def _in_named_zone(stamps: Stamps, text: str) -> Stamps:
    for name in re.findall(r"[A-Z][a-z]+/[A-Z][\w/]+", text):
        if name != "Date/Time" and name in available_timezones():
            return replace(stamps, zone=name)
    for pattern, zone in _SUMMER_ZONES.items():
        if re.search(rf"\b({pattern})\b", plain_words(text)):
            return replace(stamps, zone=zone)
    named = _FIXED_ZONE.search(re.sub("(?<=[a-z])(?=[A-Z])", " ", text).lower())
    if not named:
        return stamps
    shift_s = int(f"{named[2] or ''}1") * (int(named[3] or 0) * 3600 + int(named[4] or 0) * 60)
    return replace(
        stamps, offset_s=compact(np.nan_to_num(stamps.offset_s, nan=(zone_offset_s(named[1]) or 0) + shift_s))
    )

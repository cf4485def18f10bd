"""Time stamps as written: a reading of some wall clock, with or without that clock's offset from UTC."""

import math
import operator
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice

import numpy as np

from interval_data.arrays import Floats, Ints
from interval_data.cells.dates import DAY_SECONDS, date_readings, day_numbers
from interval_data.problems import InputError

_MAX_LENGTH = 80
_BATCH_ROWS = 2048
_TIME_BEGINS = re.compile(r"(?<=\d)[T_](?=\d)|,? +(?=\d\d?(?::|\.\d\d$| ?[AaPp][Mm]))|(?<=^\d{8}) ?(?=\d{4})")
_TIME = re.compile(
    r"(?:(\d\d?)(?:[:.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)?|(\d\d)(\d\d)(\d\d)?) ?(?:([ap])\.?m\.?)?"
    r" ?(?:(z|[a-z]{3,4})? ?(?:([-+−])(\d\d?):?(\d\d)?)?)(?:\[[\w/+-]+\])?"
)
_USUAL_STAMP = re.compile(
    r"^(\d{1,4}[-/.][^\sT:]{3,8})[T ](\d\d?:\d\d)(?::([0-5]\d(?:\.\d+)?))?([-+ Z].{0,30})?$", re.MULTILINE
)
_TIME_RANGE = re.compile(r"(\d\d?:\d\d(?: ?[ap]m)?)(?: [-–] | to |–)\d\d?:\d\d(?: ?[ap]m)?")
# Only abbreviations that mean one offset the world over, or nearly so.
_ZONE_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3},
    **{"awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
}
_SERIAL_EPOCH_DAYS = 25569  # 1970-01-01, as spreadsheets count


@dataclass(frozen=True)
class Stamps:
    wall_s: Floats  # seconds since 1970 on the writer's clock
    offset_s: Floats  # NaN where the stamp has none
    warnings: tuple[str, ...] = ()

    def take(self, rows: Ints) -> "Stamps":
        return Stamps(self.wall_s[rows], self.offset_s[rows], self.warnings)

    @property
    def has_offsets(self) -> bool:
        return not np.isnan(self.offset_s).any()


def zone_offset_s(abbreviation: str) -> float | None:
    hours = _ZONE_HOURS.get(abbreviation)
    return None if hours is None else hours * 3600.0


@lru_cache(4096)
def parse_time(text: str) -> tuple[float, float] | None:
    """Seconds after midnight and the offset (or NaN). Of a range such as "00:00 - 00:30", its start."""
    text = " ".join(text.lower().split())
    span = _TIME_RANGE.fullmatch(text)
    match = _TIME.fullmatch(span[1] if span else text or "0")
    if not match:
        return None
    hour, minute = int(match[1] or match[4]), int(match[2] or match[5] or 0)
    second = float((match[3] or match[6] or "0").replace(",", "."))
    if match[7]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match[7] == "p")
    offset_s = zone_offset_s(match[8]) if match[8] else math.nan
    if match[9]:
        offset_s = (1 if match[9] == "+" else -1) * (int(match[10]) * 3600.0 + int(match[11] or 0) * 60)
    seconds = hour * 3600 + minute * 60 + second
    if offset_s is None or abs(offset_s) > 15 * 3600 or minute > 59 or second >= 61 or seconds > DAY_SECONDS:
        return None
    return seconds, offset_s


def split_stamp(cell: str) -> tuple[str, str]:
    """The date and the time of day, as text."""
    at = _TIME_BEGINS.search(cell, 5, _MAX_LENGTH)
    return (cell[: at.start()], cell[at.end() :]) if at else (cell, "")


def counted_stamp(text: str) -> tuple[float, float] | None:
    """The wall clock and offset of a spreadsheet's serial date, or of Unix time in seconds or milliseconds."""
    if not re.fullmatch(r"(\d{5}|\d{9,10}|\d{13})([.,]\d+)?", text):
        return None
    number = float(text.replace(",", "."))
    if number < 1e5:
        # Five decimals of a day, as spreadsheets show them, are good to a second and no better.
        seconds = (number - _SERIAL_EPOCH_DAYS) * DAY_SECONDS
        minute = round(seconds / 60) * 60
        return (minute if abs(seconds - minute) < 5 else round(seconds), math.nan) if number > 3e4 else None
    seconds = number / 1000 if number > 1e11 else number
    return (seconds, 0.0) if 1e8 < seconds < 7e9 else None


def is_stamp(cell: str, may_be_number: bool) -> bool:
    if len(cell) > _MAX_LENGTH or (cell.isdigit() and not may_be_number):
        return False
    date, time = split_stamp(cell)
    return bool((may_be_number and counted_stamp(cell)) or (date_readings(date) and parse_time(time)))


def parse_stamps(cells: Iterator[str], lines: Ints, date_order: str | None) -> Stamps:
    """Each distinct date and minute is parsed once, which is what makes years of rows quick."""
    dates = {"": 0}  # the empty date is that of a stamp whose seconds count from 1970
    first_lines: list[int] = []
    date_of_row, clock = np.empty(len(lines), dtype=np.intp), np.empty((len(lines), 2))
    for first in range(0, len(lines), _BATCH_ROWS):
        rows = slice(first, first + _BATCH_ROWS)
        batch = list(islice(cells, _BATCH_ROWS))
        texts, clock[rows] = _usual_stamps(batch) or _any_stamps(batch, lines[rows])
        for text in dict.fromkeys(texts):
            if text not in dates:
                dates[text] = len(dates)
                first_lines.append(int(lines[first + texts.index(text)]))
        date_of_row[rows] = list(map(dates.__getitem__, texts))
    days, warnings = day_numbers(list(dates)[1:], first_lines, date_order)
    return Stamps(np.array([0, *days])[date_of_row] * DAY_SECONDS + clock[:, 0], clock[:, 1].copy(), tuple(warnings))


def _usual_stamps(cells: list[str]) -> tuple[Sequence[str], Floats] | None:
    """Dates as text, and seconds and offsets, if one pattern fits every cell."""
    found = _USUAL_STAMP.findall("\n".join(cells))
    if len(found) != len(cells):
        return None
    dates, minutes, seconds, suffixes = zip(*found, strict=True)
    times = list(map(parse_time, map(operator.add, minutes, suffixes)))
    if None in times:
        return None
    clock = np.fromiter(chain.from_iterable(filter(None, times)), float).reshape(-1, 2)
    if not set(seconds) <= {"", "00"}:
        clock[:, 0] += np.array([second or "0" for second in seconds], dtype=float)
    return dates, clock


def _any_stamps(cells: list[str], lines: Ints) -> tuple[Sequence[str], Floats]:
    dates, clock = [], []
    for cell, line in zip(cells, lines.tolist(), strict=True):
        date, parsed = "", counted_stamp(cell)
        if parsed is None:
            date, time = split_stamp(cell)
            parsed = parse_time(time) if date and len(cell) <= _MAX_LENGTH else None
            if parsed is None:
                raise InputError(f"line {line}: {cell!r:.50} is not a date and time, such as 2026-01-31 16:30")
            if serial := counted_stamp(date):
                date, parsed = "", (serial[0] + parsed[0], parsed[1])
        dates.append(date)
        clock.append(parsed)
    return dates, np.array(clock, dtype=float)

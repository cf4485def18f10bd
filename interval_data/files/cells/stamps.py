"""Time stamps as written: a reading of some wall clock, with or without that clock's offset from UTC."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from interval_data.arrays import Flags, Floats, Ints, Rows, compact
from interval_data.files.cells.dates import DAY_SECONDS, date_readings, day_numbers
from interval_data.problems import InputError

_MAX_LENGTH = 80
_BATCH_ROWS = 4096
_MAX_LAYOUTS = 64
_TIME_BEGINS = re.compile(
    r"(?<=\d)[T_](?=\d)|,? +(?:- )?(?=\d\d?(?::|h\d\d|\.\d\d$| ?[AaPp][Mm]))|(?<=^\d{8}) ?(?=\d{4})"
)
_TIME = re.compile(
    r"(?:(\d\d?)(?:[:.h](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)?|(\d\d)(\d\d)(\d\d)?) ?(?:([ap])\.?m\.?)?"
    r"(?: uhr)? ?\(?(?:(z|[a-z]{3,4})? ?(?:([-+−])(\d\d?):?(\d\d)?)?)\)?(?:\[[\w/+-]+\])?"
)
_SECONDS = re.compile(r"\d\d?:\d\d:(\d\d(?:\.\d+)?)")
_RANGE_MARK = re.compile(r"\s(?:[-–—~]|to|bis|tot)\s(?=\s*\w)|(?<=\d)[–~](?=\d)|/(?=\d{4}-\d\d-\d\dT)")
# Only abbreviations that mean one offset the world over, or nearly so.
_ZONE_HOURS = {
    **{
        "z": 0,
        "utc": 0,
        "gmt": 0,
        "wet": 0,
        "west": 1,
        "bst": 1,
        "mez": 1,
        "mesz": 2,
        "cet": 1,
        "cest": 2,
        "eet": 2,
        "eest": 3,
    },
    **{"edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
}
_SERIAL_EPOCH_DAYS = 25569  # 1970-01-01, as spreadsheets count

Chars = NDArray[np.uint8]  # a row of ASCII codes a cell


@dataclass(frozen=True)
class Stamps:
    wall_s: Floats  # seconds since 1970 on the writer's clock
    offset_s: Floats  # NaN where the stamp has none
    warnings: tuple[str, ...] = ()
    zone: str | None = None  # that of the stamps without an offset, if the file names it

    def take(self, rows: Rows | Ints | Flags) -> "Stamps":
        return replace(self, wall_s=self.wall_s[rows], offset_s=compact(self.offset_s[rows]))

    def moments_s(self) -> Floats:
        """Unix time where there is an offset, and the wall clock elsewhere: good for ordering and comparing."""
        known = ~np.isnan(self.offset_s)
        if not self.offset_s.any(where=known):
            return self.wall_s
        return np.asarray(np.subtract(self.wall_s, self.offset_s, out=self.wall_s.copy(), where=known))

    @property
    def has_offsets(self) -> bool:
        return not np.isnan(self.offset_s).any()


def zone_offset_s(abbreviation: str) -> float | None:
    hours = _ZONE_HOURS.get(abbreviation)
    return None if hours is None else hours * 3600.0


@lru_cache(4096)
def parse_time(text: str) -> tuple[float, float] | None:
    """Seconds after midnight and the offset (or NaN)."""
    match = _TIME.fullmatch(" ".join(text.lower().split()) or "0")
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


def range_mark(cell: str) -> str | None:
    """What parts the start from the end, in a cell such as "2026-01-31 16:00 - 16:30"."""
    found = _RANGE_MARK.search(cell, 6, 2 * _MAX_LENGTH)
    if not found or (not split_stamp(cell[: found.start()])[1] and parse_time(cell[found.end() :])):
        return None  # a date, a dash and a time
    return found[0]


def is_stamp(cell: str, may_be_number: bool) -> bool:
    """A range counts."""
    cell = cell.partition(mark)[0].strip() if (mark := range_mark(cell)) else cell
    if len(cell) > _MAX_LENGTH or (cell.isdigit() and not may_be_number):
        return False
    date, time = split_stamp(cell)
    return bool((may_be_number and counted_stamp(cell)) or (date_readings(date) and parse_time(time)))


def parse_stamps(cells: Iterator[str], lines: Rows, date_order: str | None) -> Stamps:
    dates = _Dates()
    date_of_row, seconds, offset_s = np.empty(len(lines), dtype=np.int32), np.empty(len(lines)), np.empty(len(lines))
    for first in range(0, len(lines), _BATCH_ROWS):
        batch = list(islice(cells, _BATCH_ROWS))
        for rows, chars in _layouts(batch):
            at = rows + first
            parsed = None if chars is None else _parse_alike(chars, lines[at], dates)
            if parsed is None:
                parsed = np.array([_parse_one(batch[row], lines[first + row], dates) for row in rows.tolist()])
            date_of_row[at], seconds[at], offset_s[at] = parsed.T
    days, warnings = day_numbers(list(dates.numbers), dates.lines, date_order)
    seconds += (np.array([*days, 0.0]) * DAY_SECONDS)[date_of_row]
    return Stamps(seconds, compact(offset_s), tuple(warnings))


class _Dates:
    """Numbers the distinct dates, which can be read only together."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        self.lines: list[int] = []

    def number(self, text: str, line: int) -> int:
        if text not in self.numbers:
            self.numbers[text] = len(self.lines)
            self.lines.append(line)
        return self.numbers[text]


def _layouts(cells: list[str]) -> Iterator[tuple[Rows, Chars | None]]:
    """Groups of cells that differ only in their digits, each with its characters; then any others."""
    rest = np.arange(len(cells), dtype=np.int32)
    if max(map(len, cells)) <= _MAX_LENGTH and "".join(cells).isascii():
        chars = np.array(cells, dtype=bytes).view(np.uint8).reshape(len(cells), -1)
        shapes = _as_text(np.where(chars - ord("0") < 10, np.uint8(ord("0")), chars))
        for _ in range(_MAX_LAYOUTS):
            if len(rest):
                alike = shapes[rest] == shapes[rest[0]]
                yield rest[alike], chars[rest[alike]]
                rest = rest[~alike]
    if len(rest):
        yield rest, None


def _as_text(chars: Chars) -> NDArray[np.bytes_]:
    return np.ascontiguousarray(chars).view(f"S{chars.shape[1]}").ravel()


def _parse_alike(chars: Chars, lines: Rows, dates: _Dates) -> Floats | None:
    """As `_parse_one` for each row. Each distinct date and minute is parsed once, so years of rows are quick."""
    example = _as_text(chars[:1])[0].decode()
    date, time = split_stamp(example)
    if not time or not date_readings(date):
        return None
    time_chars, seconds = chars[:, len(example) - len(time) :].copy(), np.zeros(len(chars))
    if found := _SECONDS.match(time):
        digits = time_chars[:, slice(*found.span(1))]
        seconds = _as_text(digits).astype(float)
        digits[digits != ord(".")] = ord("0")
    times, time_of_row = np.unique(_as_text(time_chars), return_inverse=True)
    clocks = [parse_time(text.decode()) for text in times.tolist()]
    if None in clocks or seconds.max() >= 61:
        return None
    texts, first_rows, date_of_row = np.unique(_as_text(chars[:, : len(date)]), return_index=True, return_inverse=True)
    numbers = np.empty(len(texts))
    for at in np.argsort(first_rows):
        numbers[at] = dates.number(texts[at].decode(), lines[first_rows[at]])
    clock = np.array(clocks, dtype=float)[time_of_row]
    return np.column_stack([numbers[date_of_row], clock[:, 0] + seconds, clock[:, 1]])


def _parse_one(cell: str, line: int, dates: _Dates) -> tuple[int, float, float]:
    """The date's number, the seconds since its midnight, and the offset. Date -1 is 1970-01-01."""
    if counted := counted_stamp(cell):
        return -1, *counted
    date, time = split_stamp(cell)
    clock = parse_time(time) if date and len(cell) <= _MAX_LENGTH else None
    if clock is None:
        raise InputError(f"line {line}: {cell!r:.50} is not a date and time, such as 2026-01-31 16:30")
    if serial := counted_stamp(date):
        return -1, serial[0] + clock[0], clock[1]
    return dates.number(date, line), *clock

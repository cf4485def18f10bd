"""Finds the header of a table of dated rows, below any title and export details."""

import re
from dataclasses import dataclass
from itertools import accumulate

from interval_data.files.cells.numbers import parse_number, split_suffix
from interval_data.files.cells.rows import Row, words
from interval_data.files.cells.stamps import is_stamp
from interval_data.files.cells.units import find_unit
from interval_data.problems import InputError

_TIME_WORDS = re.compile(
    r"\b(date|time)|datum|zeit|tijd|\b(hour|epoch|unix|ts|last changed)\b|(start|end|settlement)(date|time)"
    r"|^((interval|period|valid) ?)?(day|start|end|from|to)( local| utc)?$"
    r"|^(hours|horas?|heures?|ora|uur|stunde|godzina|hodina|tunti|timme|fecha|dato)$"
)
_MAX_HEADER_ROWS = 6


class NoTable(InputError):
    """It holds no dated readings at all, which is no mistake in one of several sheets or files."""


@dataclass(frozen=True)
class Header:
    title: list[list[str]]  # the rows that stand above the names
    names: list[str]  # empty strings, if the file begins with its first reading
    date_column: int


def is_number(cell: str) -> bool:
    number, suffix = split_suffix(cell)
    return (not suffix or find_unit(suffix) is not None) and any(parse_number(number, m) is not None for m in ".,")


def names_time(name: str) -> bool:
    """Whether bare numbers under this name can be dates or hours."""
    return bool(_TIME_WORDS.search(words(name))) and find_unit(name) is None


def find_header(head: list[Row]) -> tuple[Header, int]:
    """From the file's first rows; and which of them is the first reading."""
    first, date_column = _first_dated_row(head)
    return header_above([cells for _, cells in head[:first]], head[first][1], date_column), first


def _first_dated_row(head: list[Row]) -> tuple[int, int]:
    """Where the longest run of dates down one column begins. Export details above a table make shorter runs."""
    if not head:
        raise NoTable("the file is empty")
    width = max(len(cells) for _, cells in head)
    best, best_score = None, (False, 0)
    for column in (at for at in range(width) if at < 20 or at >= width - 20):
        named, start, count, numeric = False, None, 0, False
        for at, (_, cells) in enumerate(head):
            cell = cells[column] if column < len(cells) else ""
            if is_stamp(cell, named):
                start, count = at if start is None else start, count + 1
                numeric = numeric or any(is_number(other) for other in cells if other is not cell)
                if (numeric, count) > best_score:
                    best, best_score = (start, column), (numeric, count)
            elif not numeric or (count < 3 and names_time(cell)):
                named, start, count, numeric = named or names_time(cell), None, 0, False
    if best is None:
        if len(head) == 1:
            raise NoTable("the file has one line and no readings below it")
        line, cells = head[-1]
        raise NoTable(f"no column holds dates such as 2026-01-31 16:30; line {line} begins {cells[0]!r:.40}")
    return best


def header_above(above: list[list[str]], first_row: list[str], date_column: int) -> Header:
    """The names may spread over several rows, with a row of units below them."""

    def spans_table(rows: list[list[str]]) -> bool:
        return bool(rows) and len(rows[-1]) > date_column and any(rows[-1][1:])

    if not above or len(above[-1]) <= max(date_column, 1):
        return Header(above, [""] * len(first_row), date_column)
    *title, names = above
    units: list[str] = []
    if spans_table(title):
        if any(is_number(name) and not name.isdigit() for name in names) and names_time(title[-1][date_column]):
            raise InputError(f"the first row's date, {names[date_column]!r:.40}, is not one such as 2026-01-31 16:30")
        if _is_units_row(names, date_column):
            units, names = names, title.pop()
    names = _padded(names, len(units))
    for at in reversed(range(len(title))[-_MAX_HEADER_ROWS:]):
        if not spans_table(title[: at + 1]):
            break
        names = _told_apart(names, _padded(title[at], len(names)), date_column)
    units = _padded(units, len(names))
    names = [f"{name} ({unit})".strip() if unit else name for name, unit in zip(names, units, strict=True)]
    return Header(title, names, date_column)


def _padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))


def _told_apart(names: list[str], upper: list[str], date_column: int) -> list[str]:
    """Names that repeat take on the row above, in which a merged cell covers the blanks to its right."""
    own = [at for at, name in enumerate(names) if at != date_column and name]
    upper = list(accumulate(upper, _or_left))
    distinct = len({names[at] for at in own})
    if len({(upper[at], names[at]) for at in own}) == distinct or any(is_stamp(cell, False) for cell in upper):
        return names
    keeps_own = distinct > 1 or find_unit(names[own[0]])
    return [
        (f"{upper[at]} {name}".strip() if keeps_own else upper[at]) if at != date_column and name else name
        for at, name in enumerate(names)
    ]


def _or_left(left: str, cell: str) -> str:
    return cell or left


def _is_units_row(cells: list[str], date_column: int) -> bool:
    if names_time(cells[date_column]):
        return False
    short = all(len(cell) <= 8 or cell[0] in "([" for at, cell in enumerate(cells) if at != date_column)
    return short and any(find_unit(cell) or cell[:1] in ("(", "[", "-", "$", "€", "£") for cell in cells)

"""Reads a small ordinary CSV file, such as a feeder's lines, as records."""

import re
from collections.abc import Sequence
from pathlib import Path

from interval_data.files.cells.numbers import decimal_mark_of, parse_number
from interval_data.files.cells.rows import Row, RowReader, check_width, words
from interval_data.files.text import read_text
from interval_data.problems import InputError, Problems

MAX_TABLE_BYTES = 8_000_000
_MAX_PROBLEMS = 20
_MAX_TITLE_ROWS = 100
_UNIT_LABEL = re.compile(r"[(\[]?(|-|ohms?|Ω|a|amps?)[)\]]?", re.IGNORECASE)  # a row of these is no record

Record = dict[str, str | float]


def read_records(path: Path, required: Sequence[str], numeric: Sequence[str]) -> list[tuple[int, Record]]:
    """Each row's line number, and its cells by lower-cased column name. Empty cells are left out.

    The header is the row that has the `required` columns. An InputError names the line, but not the file.
    """
    reader = RowReader([read_text(path, MAX_TABLE_BYTES)])
    header, rows = _split_at_header(list(reader), required, numeric)
    numbers = "\n".join(cell for _, cells in rows for name, cell in zip(header, cells, strict=False) if name in numeric)
    try:
        decimal_mark = decimal_mark_of([numbers], [], reader.separator)
    except ValueError as cell:
        raise InputError(f"{cell} may have decimals or thousands; write all numbers as 1234.5") from None
    problems = Problems()
    records = []
    for row in rows:
        with problems.at():
            records.append((row[0], _record(row, header, numeric, decimal_mark)))
        if len(problems.errors) >= _MAX_PROBLEMS:
            break
    problems.raise_any()
    return records


def _split_at_header(rows: list[Row], required: Sequence[str], numeric: Sequence[str]) -> tuple[list[str], list[Row]]:
    if not rows:
        raise InputError("the file is empty")
    known = {words(name): name for name in (*required, *numeric)}  # so that "R (ohm)" is r_ohm
    candidates = [[known.get(words(cell), cell.lower()) for cell in cells] for _, cells in rows[:_MAX_TITLE_ROWS]]
    at = max(range(len(candidates)), key=lambda at: len(set(candidates[at]) & set(known.values())))
    line, header = rows[at][0], candidates[at]
    if missing := [name for name in required if name not in header]:
        raise InputError(f"line {line}: the header lacks {', '.join(missing)}; it needs {', '.join(required)}")
    if repeated := [name for name in known.values() if header.count(name) > 1]:
        raise InputError(f"line {line}: the header has {repeated[0]} twice")
    body = [row for row in rows[at + 1 :] if row[1] != rows[at][1]]
    if body and all(_UNIT_LABEL.fullmatch(cell) for cell in body[0][1]):
        body = body[1:]
    if body:
        last = dict(zip(header, body[-1][1], strict=False))
        if any(cell.lower() in ("total", "sum") for cell in last.values()) and not all(map(last.get, required)):
            body = body[:-1]
    return header, body


def _record(row: Row, header: list[str], numeric: Sequence[str], decimal_mark: str) -> Record:
    check_width(row, len(header))
    record: Record = {}
    for name, cell in zip(header, row[1], strict=False):
        if name and cell:
            value = parse_number(cell, decimal_mark) if name in numeric else cell
            if value is None:
                raise InputError(f"line {row[0]}: {name} is {cell!r:.40}, which is not a number")
            record[name] = value
    return record

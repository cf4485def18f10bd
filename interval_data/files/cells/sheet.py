"""A table of dated rows: leaves out totals and footers, and keeps its columns compactly."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from interval_data.arrays import Floats, Ints
from interval_data.files.cells.header import Header, find_header
from interval_data.files.cells.numbers import MAX_MAGNITUDE, decimal_mark_of, is_missing, parse_number, split_suffix
from interval_data.files.cells.rows import Batch, Row, RowReader, check_width
from interval_data.files.cells.stamps import is_stamp
from interval_data.files.cells.units import find_unit
from interval_data.problems import InputError

MAX_CELLS = 30_000_000
_HEAD_ROWS = 100
_BLOCK_CELLS = 4096
_UNDATED = re.compile(r"\n(?!\d)")
_SUMMARY = re.compile(r"(grand |sub)?(totals?|totaal|sum|summe|gesamt|average|mean)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Sheet:
    title: str  # whatever stands above the header
    header: list[str]
    lines: Ints
    blocks: list[list[str]]  # per column, runs of cells joined by newlines: a string a cell takes ten times the room
    separator: str
    date_column: int
    warnings: list[str]

    def cells(self, column: int) -> Iterator[str]:
        return chain.from_iterable(block.split("\n") for block in self.blocks[column])

    def sample(self, column: int) -> list[str]:
        """The first few cells that hold something."""
        return list(islice((cell for cell in self.cells(column) if not is_missing(cell)), 5))

    def groups(self, columns: list[int]) -> dict[tuple[str, ...], Ints]:
        """The rows of each distinct combination of cells in `columns`."""
        if not columns:
            return {(): np.arange(len(self.lines))}
        codes = {key: code for code, key in enumerate(dict.fromkeys(self.keys(columns)))}
        if len(codes) == 1:
            return dict.fromkeys(codes, np.arange(len(self.lines)))
        code_of_row = np.fromiter(map(codes.__getitem__, self.keys(columns)), np.intp)
        rows = np.split(np.argsort(code_of_row, kind="stable"), np.cumsum(np.bincount(code_of_row))[:-1])
        return dict(zip(codes, rows, strict=True))

    def keys(self, columns: list[int]) -> Iterator[tuple[str, ...]]:
        return zip(*map(self.cells, columns), strict=True)

    def numbers(self, column: int, rows: Ints, decimal_mark: str | None) -> Floats:
        """The numbers in `rows` (ascending) of a column, NaN where one is missing."""
        decimal_mark = decimal_mark or self._decimal_mark(column)
        parts, first = [], 0
        for block in self.blocks[column]:
            count = block.count("\n") + 1
            wanted = rows[slice(*np.searchsorted(rows, [first, first + count]))]
            if len(wanted):
                if len(wanted) < count:
                    cells = block.split("\n")
                    block = "\n".join(cells[row] for row in (wanted - first).tolist())
                plain = _plain_numbers(block, decimal_mark)
                parts.append(self._spelt_numbers(block, column, wanted, decimal_mark) if plain is None else plain)
            first += count
        return np.concatenate(parts)

    def _decimal_mark(self, column: int) -> str:
        others = (block for at, blocks in enumerate(self.blocks) if at != self.date_column for block in blocks)
        try:
            return decimal_mark_of(self.blocks[column], others, self.separator)
        except ValueError as cell:
            raise InputError(
                f"column {self.header[column]!r}: {cell} may have decimals or thousands; "
                'set `decimal_mark` to "." or ","'
            ) from None

    def _spelt_numbers(self, block: str, column: int, rows: Ints, decimal_mark: str) -> Floats:
        # A unit may stand beside each number, as long as it is the one beside the first.
        suffix = next((split_suffix(cell)[1] for cell in self.sample(column)), "")
        suffix = suffix if find_unit(suffix) else ""
        cells = block.split("\n")
        known: dict[str, float] = {}
        for cell, row in zip(cells, rows.tolist(), strict=True):
            if cell not in known:
                number = np.nan if is_missing(cell) else parse_number(cell.removesuffix(suffix).strip(), decimal_mark)
                if number is None:
                    place = f"line {self.lines[row]}, column {self.header[column]!r}"
                    raise InputError(f"{place}: {cell!r:.40} is not a number that a meter or a tariff could give")
                known[cell] = number
        return np.array([known[cell] for cell in cells])


def _plain_numbers(block: str, decimal_mark: str) -> Floats | None:
    if "_" in block or ("," if decimal_mark == "." else ".") in block:
        return None
    try:
        numbers = np.array(block.replace(",", ".").split("\n"), dtype=float)
    except ValueError:
        return None
    return None if (np.abs(numbers) >= MAX_MAGNITUDE).any() else numbers


def read_sheet(reader: RowReader) -> Sheet:
    head = list(islice(reader, _HEAD_ROWS))
    header = find_header(head)
    body = _Body(header)
    body.add_rows(head[header.first_row :])
    while (batch := reader.take(max(_BLOCK_CELLS // len(header.names), 50))).cells:
        body.add_batch(batch)
    if not body.lines:
        raise InputError("the file has a header but no readings")
    names = [name or f"column {at}" for at, name in enumerate(header.names, 1)]
    warnings = [f"line {body.footer[0]} and any below it have no date, and are left out"] if body.footer else []
    lines = np.concatenate(body.lines)
    return Sheet(header.title, names, lines, body.blocks, reader.separator, header.date_column, warnings)


class _Body:
    """Gathers the dated rows. Totals, repeated headers and a footer are left out."""

    def __init__(self, header: Header) -> None:
        self.lines: list[Ints] = []
        self.blocks: list[list[str]] = [[] for _ in header.names]
        self.footer: tuple[int, str] | None = None  # the first undated row: a mistake, if dated rows follow it
        self._header = header
        self._cell_count = 0

    def add_batch(self, batch: Batch) -> None:
        count = len(batch.cells)
        if not self.footer and batch.line_count == count and set(map(len, batch.cells)) == {len(self.blocks)}:
            columns = ["\n".join(map(str.strip, cells)) for cells in zip(*batch.cells, strict=True)]
            if not _UNDATED.search("\n" + columns[self._header.date_column]):
                self._add(np.arange(count) + batch.first_line, columns)
                return
        self.add_rows(batch.rows())

    def add_rows(self, rows: Iterable[Row]) -> None:
        width = len(self.blocks)
        dated = [row for row in rows if self._is_dated(row)]
        for row in dated:
            check_width(row, width)
        if dated:
            padded = ((cells + [""] * width)[:width] for _, cells in dated)
            self._add(np.array([line for line, _ in dated]), list(map("\n".join, zip(*padded, strict=True))))

    def _add(self, lines: Ints, columns: list[str]) -> None:
        self._cell_count += len(lines) * len(columns)
        if self._cell_count > MAX_CELLS:
            raise InputError(f"the table has more than the {MAX_CELLS:,} cells allowed")
        self.lines.append(lines)
        for blocks, column in zip(self.blocks, columns, strict=True):
            blocks.append(column)

    def _is_dated(self, row: Row) -> bool:
        line, cells = row
        date = cells[self._header.date_column] if self._header.date_column < len(cells) else ""
        if date[:1].isdigit() or is_stamp(date, False):
            if self.footer:
                line, text = self.footer
                raise InputError(f"line {line}: {text!r:.40} is not a date and time, such as 2026-01-31 16:30")
            return True
        if cells != self._header.names and not any(map(_SUMMARY.match, cells)) and not cells[0].startswith("#"):
            self.footer = self.footer or (line, date)
        return False

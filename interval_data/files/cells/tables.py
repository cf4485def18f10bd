"""Gathers the dated rows of one or more files into a table for each distinct header.

Totals, comments and footers are left out. Where sheets or blocks of rows share a header, a last column tells which
of them each row came from.
"""

import re
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from interval_data.arrays import Rows
from interval_data.files.cells.archive import Document
from interval_data.files.cells.header import Header, NoTable, find_header, header_above, is_number, names_time
from interval_data.files.cells.rows import Batch, Row, RowReader, check_width
from interval_data.files.cells.sheet import Column, Sheet
from interval_data.files.cells.stamps import is_stamp
from interval_data.files.cells.units import units_in
from interval_data.problems import InputError

MAX_CELLS = 30_000_000
MAX_TABLES = 100
_HEAD_ROWS = 100
_BLOCK_CELLS = 4096
_LEAST_ROWS = 3  # fewer, beside a longer table, are the details on a cover sheet
_UNDATED = re.compile(r"\n(?!\d)")
_SUMMARY = re.compile(
    r"^(grand |sub)?(total[es]?|totaal|totalt|sum|summ[ae]|suma|gesamt|yhteensä|average|mean)\b", re.I | re.M
)


def read_sheets(documents: list[Document]) -> list[Sheet]:
    gatherer = _Gatherer()
    for document in documents:
        try:
            gatherer.read(document.name, document.rows(), len(documents) > 1)
        except InputError as error:
            if len(documents) == 1:
                raise
            if not isinstance(error, NoTable):
                raise InputError(f"{document.name!r:.60}: {error}") from None
    sheets = [body.sheet() for body in gatherer.bodies.values() if body.lines]
    if not sheets:
        several = f"it holds {len(documents)} files or sheets, and none has a column of dates beside numbers"
        raise InputError(several if len(documents) > 1 else "the file has a header but no readings")
    return [sheet for sheet in sheets if len(sheet.lines) >= _LEAST_ROWS] or sheets


class _Body:
    def __init__(self, name: str, header: Header, first_row: list[str], separator: str) -> None:
        self.name, self.header, self.separator = name, header, separator
        self.lines: list[Rows] = []
        self.parts: list[str] = []  # where each run of `lines` came from
        self.columns = [Column() for _ in header.names]
        self.warnings: list[str] = []
        # "Total" in place of a time, or in a column that is otherwise empty, makes a dated row one of totals.
        self.total_columns = [at for at, cell in enumerate(first_row[:4]) if not cell or ":" in cell]

    def sheet(self) -> Sheet:
        names = [name or f"column {at}" for at, name in enumerate(self.header.names, 1)]
        columns = self.columns
        if len(set(self.parts)) > 1:
            names, columns = [*names, "part"], [*columns, Column()]
            for part, lines in zip(self.parts, self.lines, strict=True):
                columns[-1].append("\n".join([" ".join(part.split())[:100]] * len(lines)))
        title, lines = list(filter(None, chain(*self.header.title))), np.concatenate(self.lines)
        return Sheet(self.name, title, names, lines, columns, self.separator, self.header.date_column, self.warnings)


class _Gatherer:
    _body: _Body
    _part: str

    def __init__(self) -> None:
        self.bodies: dict[tuple[str, ...], _Body] = {}
        self._cell_count = 0
        self._undated: deque[list[str]] = deque(maxlen=_HEAD_ROWS)  # since the last dated row
        self._stray: tuple[int, str] | None = None  # the first of those that is no total, comment or repeated header

    def read(self, name: str, reader: RowReader, is_one_of_several: bool) -> None:
        head = list(islice(reader, _HEAD_ROWS))
        header, first = find_header(head)
        self._turn_to(name, header, head[first][1], reader.separator)
        self._part = name if is_one_of_several else _last_title(header)
        self._add_rows(head[first:])
        while (batch := reader.take(max(_BLOCK_CELLS // len(self._body.columns), 50))).cells:
            self._add_batch(batch)
        if self._stray:
            self._body.warnings.append(f"line {self._stray[0]} and any below it have no date, and are left out")

    def _turn_to(self, name: str, header: Header, first_row: list[str], separator: str) -> None:
        # The units in a title belong to the header: a table in watts is not continued by one in kWh.
        key = (*header.names, str(header.date_column), *sorted({unit.name for unit in units_in(chain(*header.title))}))
        if key not in self.bodies:
            if len(self.bodies) == MAX_TABLES:
                raise InputError(f"the file has more than the {MAX_TABLES} different tables allowed")
            self.bodies[key] = _Body(name, header, first_row, separator)
        self._body, self._stray = self.bodies[key], None
        self._undated.clear()

    def _add_batch(self, batch: Batch) -> None:
        count, body = len(batch.cells), self._body
        if not self._undated and batch.line_count == count and set(map(len, batch.cells)) == {len(body.columns)}:
            columns = ["\n".join(map(str.strip, cells)) for cells in zip(*batch.cells, strict=True)]
            has_totals = any(_SUMMARY.search(columns[at]) for at in body.total_columns if at < len(columns))
            if not has_totals and not _UNDATED.search("\n" + columns[body.header.date_column]):
                self._add(np.arange(count, dtype=np.int32) + batch.first_line, columns)
                return
        self._add_rows(batch.rows())

    def _add_rows(self, rows: Iterable[Row]) -> None:
        run: list[Row] = []
        for line, cells in rows:
            body = self._body
            date = cells[body.header.date_column] if body.header.date_column < len(cells) else ""
            if date[:1].isdigit() or is_stamp(date, False):
                if self._stray:
                    self._add_run(run)
                    self._open_block(cells)
                self._undated.clear()
                if not any(_SUMMARY.match(cells[at]) for at in body.total_columns if at < len(cells)):
                    run.append((line, cells))
            elif not cells[0].startswith("#"):
                self._undated.append(cells)
                is_total = any(map(_SUMMARY.match, cells)) and not names_time(date)
                if cells != body.header.names and not is_total:
                    self._stray = self._stray or (line, date)
        self._add_run(run)

    def _open_block(self, first_row: list[str]) -> None:
        """Text between dated rows is a mistake, unless it ends in a header."""
        assert self._stray
        old, (line, text) = self._body.header, self._stray
        header = header_above(list(self._undated), first_row, old.date_column)
        date_name = header.names[old.date_column]
        is_named = date_name and (date_name == old.names[old.date_column] or names_time(date_name))
        if not is_named or (header.names != old.names and any(map(is_number, header.names))):
            raise InputError(f"line {line}: {text!r:.40} is not a date and time, such as 2026-01-31 16:30")
        self._part = _last_title(header) or self._part
        if not units_in(chain(*header.title)):
            header = replace(header, title=old.title)
        self._turn_to(self._body.name, header, first_row, self._body.separator)

    def _add_run(self, run: list[Row]) -> None:
        width = len(self._body.columns)
        for row in run:
            check_width(row, width)
        if run:
            padded = ((cells + [""] * width)[:width] for _, cells in run)
            self._add(
                np.array([line for line, _ in run], dtype=np.int32), list(map("\n".join, zip(*padded, strict=True)))
            )
        run.clear()

    def _add(self, lines: Rows, blocks: list[str]) -> None:
        self._cell_count += len(lines) * len(blocks)
        if self._cell_count > MAX_CELLS:
            raise InputError(f"the table has more than the {MAX_CELLS:,} cells allowed")
        self._body.lines.append(lines)
        self._body.parts.append(self._part)
        for column, block in zip(self._body.columns, blocks, strict=True):
            column.append(block)


def _last_title(header: Header) -> str:
    return " ".join(header.title[-1]).strip() if header.title else ""

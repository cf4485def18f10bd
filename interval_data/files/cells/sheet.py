"""A table of dated rows, which keeps its columns compactly and parses them on demand."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice

import numpy as np

from interval_data.arrays import Floats, Rows
from interval_data.files.cells.numbers import MAX_MAGNITUDE, decimal_mark_of, is_missing, parse_number, split_suffix
from interval_data.files.cells.units import find_unit
from interval_data.problems import InputError

_PACKED_FROM = 2000  # characters; a shorter block is not worth the time
_PARSED_TOGETHER = 20_000  # characters


class Column:
    """Blocks of cells joined by newlines, and compressed: a string a cell would take fifty times the room."""

    def __init__(self) -> None:
        self._blocks: list[str | bytes] = []

    def append(self, block: str) -> None:
        self._blocks.append(zlib.compress(block.encode(), 1) if len(block) > _PACKED_FROM else block)

    def __iter__(self) -> Iterator[str]:
        return (block if isinstance(block, str) else zlib.decompress(block).decode() for block in self._blocks)

    def joined(self) -> Iterator[str]:
        """In longer blocks. A wide table's hold few cells, and each call into NumPy costs as much as those."""
        pending: list[str] = []
        length = 0
        for block in self:
            pending.append(block)
            if (length := length + len(block)) >= _PARSED_TOGETHER:
                yield "\n".join(pending)
                pending, length = [], 0
        if pending:
            yield "\n".join(pending)


@dataclass(frozen=True)
class Sheet:
    name: str  # of its file or its sheet in a workbook
    title: list[str]  # the cells that stand above the header
    header: list[str]
    lines: Rows
    columns: list[Column]
    separator: str
    date_column: int
    warnings: list[str]
    _suffixes: dict[int, str] = field(default_factory=dict)

    def all_rows(self) -> Rows:
        return np.arange(len(self.lines), dtype=np.int32)

    def cells(self, column: int) -> Iterator[str]:
        return chain.from_iterable(block.split("\n") for block in self.columns[column])

    def sample(self, column: int, count: int = 5) -> list[str]:
        """The first few cells that hold something."""
        return list(islice((cell for cell in filter(None, self.cells(column)) if not is_missing(cell)), count))

    def suffix(self, column: int) -> str:
        """The unit that stands beside the column's first number, if any."""
        if column not in self._suffixes:
            suffix = next((split_suffix(cell)[1] for cell in self.sample(column, 1)), "")
            self._suffixes[column] = suffix if find_unit(suffix) else ""
        return self._suffixes[column]

    def labels(self, column: int, most: int) -> list[str] | None:
        """The distinct cells, unless there are more than `most`."""
        found: dict[str, None] = {}
        for block in self.columns[column]:
            found |= dict.fromkeys(block.split("\n"))
            if len(found) > most:
                return None
        return list(found)

    def groups(self, columns: list[int], most: int) -> dict[tuple[str, ...], Rows]:
        """The rows of each distinct combination of cells in `columns`."""
        if not columns:
            return {(): self.all_rows()}
        codes: dict[tuple[str, ...], int] = {}
        keys = zip(*map(self.cells, columns), strict=True)
        code_of_row = np.fromiter((codes.setdefault(key, len(codes)) for key in keys), np.int32, len(self.lines))
        if len(codes) > most:
            raise InputError(f"the file has more series than the {most:,} that its width allows")
        rows = np.split(
            np.argsort(code_of_row, kind="stable").astype(np.int32), np.cumsum(np.bincount(code_of_row))[:-1]
        )
        return dict(zip(codes, rows, strict=True))

    def numbers(self, column: int, rows: Rows, decimal_mark: str | None) -> Floats:
        """The numbers in `rows` (ascending) of a column, NaN where one is missing."""
        decimal_mark = decimal_mark or self._decimal_mark(column)
        numbers, first = np.empty(len(rows)), 0
        for block in self.columns[column].joined():
            count = block.count("\n") + 1
            places = slice(*np.searchsorted(rows, np.array([first, first + count], dtype=np.int32)))
            if len(wanted := rows[places]):
                if len(wanted) < count:
                    cells = block.split("\n")
                    block = "\n".join(cells[row] for row in (wanted - first).tolist())
                plain = _plain_numbers(block, decimal_mark)
                numbers[places] = self._spelt_numbers(block, column, wanted, decimal_mark) if plain is None else plain
            first += count
        return numbers

    def _decimal_mark(self, column: int) -> str:
        others = (block for at, blocks in enumerate(self.columns) if at != self.date_column for block in blocks)
        try:
            return decimal_mark_of(self.columns[column], others, self.separator)
        except ValueError as cell:
            raise InputError(
                f"column {self.header[column]!r}: {cell} may have decimals or thousands; "
                'set `decimal_mark` to "." or ","'
            ) from None

    def _spelt_numbers(self, block: str, column: int, rows: Rows, decimal_mark: str) -> Floats:
        # A unit may stand beside each number, as long as it is the one beside the first.
        suffix = self.suffix(column)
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

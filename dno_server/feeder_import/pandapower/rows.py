"""The rows of pandapower's tables, with each cell checked as it is read. An element is called `line 3`."""

import math
from collections.abc import Iterator
from typing import Any

from interval_data.problems import InputError


class Row:
    def __init__(self, table: str, index: Any, cells: dict[str, Any]) -> None:
        self.table, self.key = table, str(index)
        self.name = f"{table} {index}"
        self._cells = cells

    def has(self, column: str) -> bool:
        return str(self._cells.get(column)) not in ("None", "nan", "<NA>", "")

    def text(self, column: str) -> str:
        return str(self._cells[column]).strip() if self.has(column) else ""

    def flag(self, column: str, default: bool) -> bool:
        return bool(self._cells[column]) if self.has(column) else default

    def number(self, column: str, default: float | None = None) -> float:
        if default is not None and not self.has(column):
            return default
        try:
            if math.isfinite(value := float(self.text(column))):
                return value
        except ValueError:
            pass
        raise InputError(f"{column} must be a number, not {self._cells.get(column)!r:.40}")

    def positive(self, column: str, default: float | None = None) -> float:
        if (value := self.number(column, default)) <= 0:
            raise InputError(f"{column} must be above 0")
        return value

    def index_in(self, column: str) -> str:
        return str(int(self.number(column)))


def rows(net: Any, table: str) -> Iterator[Row]:
    if hasattr(frame := net.get(table), "to_dict"):
        if not frame.index.is_unique:
            raise InputError(f"the {table} table uses an index twice")
        for index, cells in frame.to_dict("index").items():
            yield Row(table, index, cells)

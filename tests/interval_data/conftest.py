import datetime as dt
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pytest

from interval_data.days.day import Day
from interval_data.problems import InputError
from interval_data.series.values import DayValues, Quantity, SeriesFile, values_on


class Files:
    """Writes a data file, and reads a day of it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.name = ""
        self._count = 0

    def write(self, content: bytes | str | Iterable[str], name: str = "") -> "Files":
        self._count += 1
        self.name = name or f"data{self._count}.csv"
        if not isinstance(content, bytes):
            content = (content if isinstance(content, str) else "\n".join(content) + "\n").encode()
        self.path.write_bytes(content)
        return self

    @property
    def path(self) -> Path:
        return self.folder / self.name

    def day(
        self, date: str = "2024-01-15", zone: str = "UTC", minutes: int = 60, of: Quantity = "power", **keys: Any
    ) -> DayValues:
        day = Day(dt.date.fromisoformat(date), zone, minutes)
        return values_on(SeriesFile(file=self.name, **keys), day, self.folder, of)

    def error(self, *args: Any, **keys: Any) -> str:
        with pytest.raises(InputError) as raised:
            self.day(*args, **keys)
        assert str(raised.value).startswith(f"{self.name}: ")
        return str(raised.value)


@pytest.fixture
def files(tmp_path: Path) -> Files:
    return Files(tmp_path)

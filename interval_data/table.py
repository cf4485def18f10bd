"""Reads a small ordinary CSV file as records."""

import csv
from collections.abc import Sequence
from pathlib import Path

from interval_data.problems import InputError
from interval_data.text import read_text


def read_records(
    path: Path, required: Sequence[str], numeric: Sequence[str]
) -> list[tuple[int, dict[str, str | float]]]:
    rows = list(csv.reader(read_text(path, 8_000_000).splitlines()))
    header = [name.strip().lower() for name in rows[0]] if rows else []
    if missing := [name for name in required if name not in header]:
        raise InputError(f"no column {missing[0]!r}")
    return [
        (line, {k: float(v) if k in numeric else v.strip() for k, v in zip(header, row, strict=False) if v.strip()})
        for line, row in enumerate(rows[1:], 2)
        if row
    ]

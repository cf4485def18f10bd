"""Turns the sheets of an .xlsx workbook into CSV, so that they are read as any other table is."""

import csv
import datetime as dt
import gzip
import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from contextlib import closing, suppress
from functools import partial

from interval_data.files.cells.rows import MAX_LINES
from interval_data.files.xml import DamagedXml, walk_xml
from interval_data.problems import InputError

MAX_ELEMENTS = 3_000_000
MAX_WORKBOOK_CELLS = 10_000_000  # with the empty ones before a row's last
MAX_SHEETS = 100
MAX_HELD_ELEMENTS = 200_000  # openpyxl streams rows and strings, and holds everything else whole
_STREAMED = re.compile(r"sheet[^/]*\.xml$|sharedStrings", re.IGNORECASE)
_CHUNK_BYTES = 1 << 16


def sheets_as_csv(archive: zipfile.ZipFile, content: bytes, max_bytes: int) -> dict[str, bytes]:
    """Each visible sheet by name, gzipped. A line's number is its row's."""
    _check_parts(archive)
    import openpyxl  # only here, since it would add 10 MB to every agent

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that it drops
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            with closing(book):
                writer, sheets = _CsvWriter(max_bytes), {}
                for sheet in book.worksheets:
                    if sheet.sheet_state == "visible":
                        sheet.reset_dimensions()  # many programs state them wrongly
                        sheets[sheet.title] = writer.packed(sheet.iter_rows(values_only=True))
    except InputError:
        raise
    except Exception:  # openpyxl has no error of its own for a damaged part
        raise InputError("this is not an .xlsx workbook, or is damaged; save the sheet as CSV") from None
    if not sheets:
        raise InputError("the workbook has no visible sheet")
    return sheets


def _check_parts(archive: zipfile.ZipFile) -> None:
    """Goes through every part before openpyxl opens any."""
    elements, held, in_row, sheets = 0, 0, 0, 0

    def count(is_streamed: bool, name: str, _: dict[str, str]) -> None:
        nonlocal elements, held, in_row, sheets
        elements, held, sheets = elements + 1, held + (not is_streamed), sheets + (name == "sheet")
        in_row = 0 if name in ("row", "si") else in_row + 1
        if elements > MAX_ELEMENTS or max(held, in_row) > MAX_HELD_ELEMENTS or sheets > MAX_SHEETS:
            raise InputError("the workbook has more cells, styles or sheets than allowed; save the sheet as CSV")

    for member in archive.infolist():
        with archive.open(member) as stream, suppress(DamagedXml):  # a picture, or else openpyxl will fail there too
            is_streamed = bool(_STREAMED.search(member.filename))
            walk_xml(iter(partial(stream.read, _CHUNK_BYTES), b""), partial(count, is_streamed))


class _CsvWriter:
    """Counts across sheets, since a few bytes of a workbook can stand for any number of rows or repeated strings."""

    def __init__(self, max_bytes: int) -> None:
        self._rows_left, self._cells_left, self._bytes_left = MAX_LINES, MAX_WORKBOOK_CELLS, max_bytes

    def packed(self, rows: Iterable[tuple[object, ...]]) -> bytes:
        packed = io.BytesIO()
        with gzip.open(packed, "wt", compresslevel=1, encoding="utf-8", newline="") as text:
            writer = csv.writer(text, delimiter="\t", lineterminator="\n")
            for row in rows:
                cells = ["" if value is None else _text(value) for value in row]
                self._rows_left -= 1
                self._cells_left -= len(cells)
                self._bytes_left -= sum(map(len, cells))
                if min(self._rows_left, self._cells_left, self._bytes_left) < 0:
                    raise InputError("the workbook has more rows, cells or text than allowed; save the sheet as CSV")
                writer.writerow([*cells, ""] if len(cells) == 1 else cells)  # so that the tab is the plain separator
        return packed.getvalue()


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, dt.time):
        value = dt.timedelta(hours=value.hour, minutes=value.minute, seconds=value.second + value.microsecond / 1e6)
    if isinstance(value, dt.datetime):
        if value.date() != dt.date(1900, 1, 1):
            # A fraction of a day is seldom a whole second.
            return (value + dt.timedelta(seconds=0.5)).isoformat(" ", "seconds")
        value = dt.timedelta(1)  # 24:00
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value).replace("\n", " ").replace("\r", " ")

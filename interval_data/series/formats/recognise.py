"""Tells a file's format from its content."""

from itertools import chain, islice

from interval_data.files.cells.rows import RowReader
from interval_data.files.cells.sheet import read_sheet
from interval_data.problems import InputError
from interval_data.series.formats.day_rows import interval_columns, read_day_rows
from interval_data.series.formats.nem12 import is_nem, read_nem12
from interval_data.series.formats.source import Source
from interval_data.series.formats.time_rows import read_time_rows

_HEAD_ROWS = 20


def recognise(texts: dict[str, str]) -> Source:
    """The source in one file, or in the NEM12 files of one archive."""
    if all(is_nem(list(islice(RowReader(text), _HEAD_ROWS))) for text in texts.values()):
        return read_nem12(chain.from_iterable(map(RowReader, texts.values())))
    if len(texts) > 1:
        names = ", ".join(f"{name!r:.60}" for name in islice(texts, 5))
        raise InputError(f"the archive holds {len(texts)} files ({names}); unpack it and name one in `file`")
    (text,) = texts.values()
    if text[:100].lstrip().startswith(("<", "{", "[{")):
        raise InputError("this is a web page, XML or JSON, not a table; download the data as CSV")
    sheet = read_sheet(RowReader(text))
    labels = interval_columns(sheet)
    return read_day_rows(sheet, labels) if labels else read_time_rows(sheet)

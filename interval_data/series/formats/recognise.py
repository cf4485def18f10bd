"""Tells a file's format from its content."""

from collections import Counter
from dataclasses import replace
from itertools import chain, islice

from interval_data.files.cells.archive import Document
from interval_data.files.cells.sheet import Sheet
from interval_data.files.cells.tables import read_sheets
from interval_data.problems import InputError
from interval_data.series.formats.directions import with_directions
from interval_data.series.formats.green_button import read_green_button
from interval_data.series.formats.nem12 import is_nem, read_nem12
from interval_data.series.formats.source import MAX_CHANNELS, Channel, Source
from interval_data.series.formats.tables.day_rows import interval_columns, read_day_rows
from interval_data.series.formats.tables.time_rows import read_time_rows

_HEAD_ROWS = 20


def recognise(documents: list[Document]) -> Source:
    """The one source that a file, the members of an archive or the sheets of a workbook make up."""
    heads = [next(document.blocks(whole_lines=False), "").lstrip()[:1] for document in documents]
    if set(heads) == {"<"}:
        return read_green_button(documents)
    if heads == ["{"] or (heads == ["["] and next(documents[0].blocks(whole_lines=False))[1:].lstrip()[:1] == "{"):
        raise InputError("this is JSON, not a table; download the data as CSV")
    documents = [document for document, head in zip(documents, heads, strict=True) if head] or documents
    is_nem12 = {is_nem(list(islice(document.rows(), _HEAD_ROWS))) for document in documents}
    if is_nem12 == {True}:
        return read_nem12(chain.from_iterable(document.rows() for document in documents))
    if True in is_nem12:
        raise _mixed(documents)
    sheets = read_sheets(documents)
    sources = list(map(_read_table, sheets))
    if len({(source.time_zone, source.states) for source in sources}) > 1:
        raise _mixed(documents)
    channels = _joined(sheets, sources)
    if not any(channel.direction for channel in channels):
        channels = with_directions(channels)
    return replace(
        sources[0],
        channels=_told_apart(channels),
        plain=all(source.plain for source in sources),
        by_day=all(source.by_day for source in sources),
        warnings=[warning for sheet in sheets for warning in sheet.warnings],
    )


def _mixed(documents: list[Document]) -> InputError:
    names = ", ".join(f"{document.name!r:.60}" for document in documents[:5])
    return InputError(f"it holds tables of different formats ({names}); save one on its own and name it in `file`")


def _read_table(sheet: Sheet) -> Source:
    labels = interval_columns(sheet)
    return read_day_rows(sheet, labels) if labels else read_time_rows(sheet)


def _joined(sheets: list[Sheet], sources: list[Source]) -> list[Channel]:
    """A name that several sheets share takes its sheet's before it."""
    if sum(len(source.channels) for source in sources) > MAX_CHANNELS:
        raise InputError(f"the file has more than the {MAX_CHANNELS:,} series allowed")
    sheet_counts = Counter(name for source in sources for name in {channel.name for channel in source.channels})
    return [
        replace(channel, name=f"{sheet.name} {channel.name}") if sheet_counts[channel.name] > 1 else channel
        for sheet, source in zip(sheets, sources, strict=True)
        for channel in source.channels
    ]


def _told_apart(channels: list[Channel]) -> list[Channel]:
    """Names that still repeat are numbered, so that `column` can name each."""
    counts, seen = Counter((channel.meter, channel.name) for channel in channels), Counter[tuple[str, str]]()
    renamed = []
    for channel in channels:
        seen[key := (channel.meter, channel.name)] += 1
        name = f"{channel.name} #{seen[key]}"
        renamed.append(replace(channel, name=name, aliases=(channel.name,)) if counts[key] > 1 else channel)
    return renamed

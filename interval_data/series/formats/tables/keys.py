"""Columns that say whose reading a row is, of what, or in what unit, and so split a table's rows into series.

A column that names the meter always splits. Any other does if its rows differ in direction or unit, or if rows for
the same time would otherwise disagree. So "peak" and "off-peak" on rows that follow each other split nothing.
"""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from interval_data.arrays import Rows
from interval_data.files.cells.numbers import is_missing
from interval_data.files.cells.rows import plain_words, words
from interval_data.files.cells.sheet import Sheet
from interval_data.files.cells.units import Unit, find_unit, is_unit
from interval_data.series.formats import vocabulary
from interval_data.series.formats.directions import flow_of, names_part
from interval_data.series.formats.source import MAX_CHANNELS

_MAX_KEY_COLUMNS = 12
_MAX_REGISTERS = 40  # a column of more labels is not searched for words
_WITNESS_COLUMNS = 6


@dataclass(frozen=True)
class Group:
    """The rows of one meter and one register."""

    meter: str
    label: str
    unit: Unit | None
    rows: Rows


def find_column(sheet: Sheet, names: Collection[str]) -> int | None:
    """The column with the first of `names` that the header has."""
    found = {spell(name): at for spell in (words, plain_words) for at, name in list(enumerate(sheet.header))[::-1]}
    return next((found[name] for name in names if name in found), None)


def unit_columns(sheet: Sheet, texts: list[int]) -> list[int]:
    return [
        at
        for at in texts
        if words(sheet.header[at]) in vocabulary.UNIT_NAMES or all(map(is_unit, sheet.sample(at) or [""]))
    ]


def split_rows(sheet: Sheet, clock: list[int], values: list[int], texts: list[int]) -> list[Group]:
    """`texts` are the columns that tell neither the time nor a value."""
    meter_at, channel_at = (find_column(sheet, names) for names in (vocabulary.METER_NAMES, vocabulary.CHANNEL_NAMES))
    meters = [at for at in texts if at == meter_at]
    labels = {
        at: found
        for at in [at for at in texts if at != meter_at and _may_be_key(sheet.header[at])][:_MAX_KEY_COLUMNS]
        if (found := sheet.labels(at, min(MAX_CHANNELS, max(len(sheet.lines) // 2, _MAX_REGISTERS))))
    }
    units = unit_columns(sheet, list(labels))
    keys = _splitting(sheet, clock, values, meters, {at: found for at, found in labels.items() if len(found) > 1})
    names = [at for at in keys if at not in units and (at == channel_at or meters or _are_registers(labels[at]))]
    meters += [at for at in keys if at not in units + names]
    # A label that every row has still names the series, and may give its unit or its direction.
    constant = [at for at, found in labels.items() if len(found) == 1 and at not in units]
    names = names or [at for at in constant if at == channel_at or _is_telling(labels[at][0])][:1]
    stated = [*(at for at in units if at in keys), *names, *constant]
    columns = [at for at in dict.fromkeys([*meters, *names, *stated]) if at not in constant]
    groups: dict[tuple[str, str, Unit | None], list[Rows]] = defaultdict(list)
    for key, rows in sheet.groups(columns, MAX_CHANNELS // len(values) if len(values) < 12 else MAX_CHANNELS).items():
        cell = {at: re.sub(r'^="(.*)"$', r"\1", text) for at, text in zip(columns, key, strict=True)}
        cell |= {at: labels[at][0] for at in constant}
        unit = next(filter(None, (find_unit(cell[at]) for at in stated)), None)
        meter, label = (" ".join(word for at in own for word in cell[at].split()) for own in (meters, names))
        groups[meter, label, unit].append(rows)
    return [Group(*key, own[0] if len(own) == 1 else np.sort(np.concatenate(own))) for key, own in groups.items()]


def _may_be_key(name: str) -> bool:
    others = (vocabulary.STATUS, vocabulary.NOTES, vocabulary.CALENDAR, vocabulary.OTHER_QUANTITY, vocabulary.ZONE)
    return not any(pattern.search(plain_words(name)) for pattern in others)


def _is_telling(label: str) -> bool:
    return flow_of(label) in ("import", "export") or find_unit(label) is not None


def _are_registers(labels: list[str]) -> bool:
    return len(labels) <= _MAX_REGISTERS and any(
        flow_of(cell) or names_part(cell) or find_unit(cell) for cell in labels
    )


def _always_splits(name: str, labels: list[str]) -> bool:
    if words(name) in vocabulary.SENSOR_NAMES:
        return True
    if len(labels) > _MAX_REGISTERS:
        return False
    labels = [label for label in labels if not is_missing(label)]
    feeds = {flow_of(label) in ("export", "generation") for label in labels}
    return len(feeds) > 1 or len(set(map(find_unit, labels))) > 1


def _splitting(
    sheet: Sheet, clock: list[int], values: list[int], meters: list[int], labels: dict[int, list[str]]
) -> list[int]:
    """The fewest columns that keep the rows apart: from all that vary, each is dropped that the others can spare."""
    if not labels:
        return []
    always = [at for at in labels if _always_splits(sheet.header[at], labels[at])]
    named = [at for at in labels if words(sheet.header[at]) in vocabulary.CHANNEL_NAMES or _are_registers(labels[at])]
    keys = sorted(labels, key=lambda at: (at in always, at in named, -len(labels[at])))
    witnesses = values[:: len(values) // _WITNESS_COLUMNS + 1]
    spare = min(len(sheet.lines) / 20, 100)  # the hours that repeat in autumn

    distinct = cache(partial(_distinct, sheet))

    def loss(at: int, beside: list[int]) -> int:
        """How many distinct rows there are fewer without the column."""
        others = [*meters, *(key for key in keys if key != at), *beside]
        return distinct(frozenset([at, *others])) - distinct(frozenset(others))

    for at in list(keys):
        if at in always:
            is_needed = any(map(is_unit, labels[at])) or keys == [at] or loss(at, []) > 0
        else:  # unless the column is a register's, rows that agree are one download given twice
            is_needed = loss(at, clock) - (0 if at in named else loss(at, clock + witnesses)) > spare
        if not is_needed:
            keys.remove(at)
    return sorted(keys)


def _distinct(sheet: Sheet, columns: frozenset[int]) -> int:
    """How many rows differ in these columns."""
    rows = zip(*map(sheet.cells, columns), strict=True)
    hashes = np.fromiter(map(hash, rows), np.int64)
    hashes.sort()
    return int((hashes[1:] != hashes[:-1]).sum()) + 1

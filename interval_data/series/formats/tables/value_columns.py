"""Which of a table's columns hold a series, and what the columns beside them say of each value."""

import re
from itertools import pairwise

import numpy as np

from interval_data.arrays import Flags, Floats, Rows
from interval_data.files.cells.header import is_number
from interval_data.files.cells.rows import plain_words, words
from interval_data.files.cells.sheet import Sheet
from interval_data.files.cells.units import Unit, find_unit, names_price, without_unit
from interval_data.series.formats import vocabulary
from interval_data.series.formats.directions import flow_of

_SAMPLE_ROWS = 50
_KEY_NAMES = {*vocabulary.METER_NAMES, *vocabulary.CHANNEL_NAMES, *vocabulary.UNIT_NAMES}
_WHOLE_NUMBER = re.compile(r"[\d -]+")
_LONG_ID = re.compile(r"\d{12,}")


def holds_numbers(sheet: Sheet, column: int) -> bool:
    """A named column with nothing in it counts."""
    cells = sheet.sample(column)
    return any(map(is_number, cells)) if cells else sheet.header[column] != f"column {column + 1}"


def is_label(sheet: Sheet, column: int) -> bool:
    """Whether its numbers are ids, codes, row numbers or parts of a date."""
    name, cells = plain_words(sheet.header[column]), sheet.sample(column, _SAMPLE_ROWS)
    if name in _KEY_NAMES or words(sheet.header[column]) in _KEY_NAMES:
        return True
    if find_unit(sheet.header[column]) or names_price(name):
        return False
    if cells and all(map(_LONG_ID.fullmatch, cells)):
        return True
    if name in (f"column {column + 1}", "unnamed 0") and cells[:5] in (list("01234"), list("12345")):
        return True
    patterns = (vocabulary.IDENTITY, vocabulary.CALENDAR, vocabulary.STATUS, vocabulary.NOTES)
    is_named = any(pattern.search(name) for pattern in patterns) and not re.search(r"\d", name) and not flow_of(name)
    return is_named and all(map(_WHOLE_NUMBER.fullmatch, cells))


def is_aside(sheet: Sheet, column: int) -> bool:
    """Whether it is empty or measures something else. An empty one stays if its neighbour might be read for it."""
    name = sheet.header[column]
    unit = find_unit(name)
    if not sheet.sample(column, 1):
        return not (flow_of(name) or re.search(r"\d$", words(name)) or (unit and unit.quantity == "power"))
    if unit:
        return unit.kind == "other"
    return bool(vocabulary.OTHER_QUANTITY.search(plain_words(name))) and not names_price(name)


def speakers(sheet: Sheet, values: list[int], beside: list[int]) -> dict[int, int]:
    """For each value's column, which of the columns of units, or of statuses, speaks of it.

    It is the one that bears its name; else the only one; else the next on its right, before any other value.
    """
    own_names = {at: f" {words(sheet.header[at])} " for at in beside}
    names = {value: words(without_unit(sheet.header[value])) for value in values if beside}
    found = {value: at for value, name in names.items() for at in beside[::-1] if name and f" {name} " in own_names[at]}
    free = [at for at in beside if at not in found.values()]
    for value, until in pairwise([*values, len(sheet.header)]):
        fitting = free if len(free) == 1 or len(values) == 1 else [at for at in free if value < at < until]
        if fitting:
            found.setdefault(value, next((at for at in fitting if at > value), fitting[0]))
    return found


def constant_unit(sheet: Sheet, column: int | None) -> Unit | None:
    return None if column is None else next(map(find_unit, sheet.sample(column, 1)), None)


def status_columns(sheet: Sheet, texts: list[int]) -> list[int]:
    return [at for at in texts if vocabulary.STATUS.search(plain_words(sheet.header[at]))]


def apply_status(sheet: Sheet, column: int, rows: Rows, values: Floats) -> None:
    """A row marked invalid is a gap, whatever number it has; one marked as unused is zero."""
    labels = sheet.labels(column, 1000) or []
    is_flag = plain_words(sheet.header[column]) in ("valid", "is valid")

    def marked(chosen: set[str]) -> Flags:
        return np.fromiter(map(chosen.__contains__, sheet.cells(column)), bool)[rows]

    spelt = {label: plain_words(label) for label in labels}
    noes = ("0", "false", "no", "n") if is_flag else ()
    if unused := {label for label in labels if vocabulary.NOTHING_USED.fullmatch(spelt[label])}:
        values[marked(unused)] = np.nan_to_num(values[marked(unused)])
    if invalid := {label for label in labels if vocabulary.INVALID.match(spelt[label]) or spelt[label] in noes}:
        values[marked(invalid)] = np.nan

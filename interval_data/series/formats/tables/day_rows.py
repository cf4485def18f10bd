"""Tables with a row a day and a column an interval, Ausgrid's among them."""

import re
from functools import cache, partial

import numpy as np

from interval_data.arrays import Rows, compact
from interval_data.files.cells.dates import DAY_SECONDS
from interval_data.files.cells.rows import words
from interval_data.files.cells.sheet import Sheet
from interval_data.files.cells.stamps import Stamps, parse_stamps, parse_time, split_stamp
from interval_data.files.cells.units import KWH, find_unit, units_in, without_unit
from interval_data.problems import InputError
from interval_data.series.formats.source import Channel, Direction, Readings, Source
from interval_data.series.formats.tables.keys import find_column, split_rows, unit_columns
from interval_data.series.formats.tables.value_columns import constant_unit, holds_numbers, is_label
from interval_data.series.formats.vocabulary import CHANNEL_NAMES
from interval_data.series.series_file import SeriesFile

_AUSGRID: dict[str, Direction] = {"GC": "import", "CL": "import", "GG": "export"}
_CLOCK = re.compile(r"(?<![\d:])\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?", re.IGNORECASE)
_NUMBERED = re.compile(r"(?:hh?|hour|interval|period|slot|p|t|value)? ?(\d{1,3})")
_COUNTS = (24, 48, 96, 144, 288)


def interval_columns(sheet: Sheet) -> dict[int, float]:
    """Each interval's column and its label in seconds after midnight, in time order. Empty for other tables."""
    times = {at: parse_time(found[0]) for at, name in enumerate(sheet.header) if (found := _CLOCK.search(name))}
    labels = {at: time[0] for at, time in times.items() if time}
    if len(labels) >= 12:
        if np.median(np.diff(list(labels.values()))) < 0:
            labels = dict(reversed(labels.items()))
        last = next(reversed(labels))
        labels[last] = labels[last] or DAY_SECONDS  # 0:00 after 23:30 is the end of the day
        return dict(sorted(labels.items(), key=lambda item: item[1]))
    matches = (_NUMBERED.fullmatch(words(without_unit(name))) for name in sheet.header)
    numbers = sorted((int(match[1]), at) for at, match in enumerate(matches) if match)
    dates = sheet.sample(sheet.date_column)
    daily = not any(split_stamp(cell)[1].strip("0:") for cell in dates) and find_column(sheet, {"time"}) is None
    if daily and len(numbers) in _COUNTS and numbers[0][0] <= 1 and numbers[-1][0] - numbers[0][0] == len(numbers) - 1:
        return {at: place * DAY_SECONDS / len(numbers) for place, (_, at) in enumerate(numbers)}
    return {}


def read_day_rows(sheet: Sheet, labels: dict[int, float]) -> Source:
    step_s = DAY_SECONDS / len(labels)
    starts_s = np.array(list(labels.values()))
    if not (np.diff(starts_s) == step_s).all() or starts_s[0] not in (0, step_s):
        raise InputError(f"the header's {len(labels)} times of day do not divide a whole day evenly; is one missing?")
    channel_at = find_column(sheet, CHANNEL_NAMES)
    ausgrid = channel_at is not None and words(sheet.header[channel_at]) == "consumption category"

    @cache
    def dates(order: str | None) -> Stamps:
        return parse_stamps(sheet.cells(sheet.date_column), sheet.lines, order or ("dmy" if ausgrid else None))

    def read(rows: Rows, options: SeriesFile) -> Readings:
        days = dates(options.date_order).take(rows)
        # Labels from 0:00 to 23:30 are starts unless the user knows better; from 0:30 to 0:00 they are ends.
        since_midnight_s = starts_s - (step_s if starts_s[0] or options.stamps == "end" else 0)
        wall_s = (days.wall_s[:, None] + since_midnight_s).ravel()
        stamps = Stamps(wall_s, compact(np.repeat(days.offset_s, len(labels))), days.warnings)
        values = np.column_stack([sheet.numbers(at, rows, options.decimal_mark) for at in labels]).ravel()
        return Readings(
            stamps, values, np.repeat(sheet.lines[rows], len(labels)), "start", np.broadcast_to(step_s, len(values))
        )

    others = [at for at in range(len(sheet.header)) if at not in labels and at != sheet.date_column]
    texts = [at for at in others if not holds_numbers(sheet, at) or is_label(sheet, at)]
    stated = [
        find_unit(sheet.header[next(iter(labels))]),
        *(constant_unit(sheet, at) for at in unit_columns(sheet, texts)),
    ]
    title_units, channels = units_in(sheet.title), []
    for group in split_rows(sheet, [sheet.date_column], list(labels), texts):
        if ausgrid and group.label not in _AUSGRID:
            raise InputError(
                f"line {sheet.lines[group.rows[0]]}: the category is {group.label!r:.40}, not GC, CL or GG"
            )
        unit = KWH if ausgrid else next(filter(None, [group.unit, *stated]), None)
        direction = _AUSGRID[group.label] if ausgrid else None
        own = partial(read, group.rows)
        channels.append(Channel(group.label or "value", own, unit, group.meter, direction, title_units=title_units))
    if ausgrid:
        return Source("Ausgrid solar home data", channels, "Australia/Sydney", by_day=True)
    return Source("table with a row a day", channels, by_day=True)

"""Tables with a row a day and a column an interval, Ausgrid's among them."""

import re
from functools import cache, partial

import numpy as np

from interval_data.arrays import Ints
from interval_data.files.cells.dates import DAY_SECONDS
from interval_data.files.cells.rows import words
from interval_data.files.cells.sheet import Sheet
from interval_data.files.cells.stamps import Stamps, parse_stamps, parse_time, split_stamp
from interval_data.files.cells.units import KWH, Unit, find_unit, without_unit
from interval_data.problems import InputError
from interval_data.series.formats.directions import directions
from interval_data.series.formats.keys import CHANNEL_NAMES, METER_NAMES, UNIT_NAMES, find_column
from interval_data.series.formats.source import Channel, Direction, Readings, Source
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
    meter_at, channel_at = find_column(sheet, METER_NAMES), find_column(sheet, CHANNEL_NAMES)
    ausgrid = channel_at is not None and words(sheet.header[channel_at]) == "consumption category"

    @cache
    def dates(order: str | None) -> Stamps:
        return parse_stamps(sheet.cells(sheet.date_column), sheet.lines, order or ("dmy" if ausgrid else None))

    def read(rows: Ints, options: SeriesFile) -> Readings:
        days = dates(options.date_order).take(rows)
        # Labels from 0:00 to 23:30 are starts unless the user knows better; from 0:30 to 0:00 they are ends.
        since_midnight_s = starts_s - (step_s if starts_s[0] or options.stamps == "end" else 0)
        wall_s = (days.wall_s[:, None] + since_midnight_s).ravel()
        stamps = Stamps(wall_s, np.repeat(days.offset_s, len(labels)), days.warnings)
        values = np.column_stack([sheet.numbers(at, rows, options.decimal_mark) for at in labels]).ravel()
        return Readings(
            stamps, values, np.repeat(sheet.lines[rows], len(labels)), "start", np.full(len(values), step_s)
        )

    keys = [at for at in (meter_at, channel_at, find_column(sheet, UNIT_NAMES)) if at is not None]
    groups = [(dict(zip(keys, key, strict=True)), rows) for key, rows in sheet.groups(keys).items()]
    names = list(dict.fromkeys(_cell(key, channel_at) for key, _ in groups))
    for key, rows in groups:
        if ausgrid and (name := _cell(key, channel_at)) not in _AUSGRID:
            raise InputError(f"line {sheet.lines[rows[0]]}: the category is {name!r:.40}, not GC, CL or GG")
    direction = _AUSGRID if ausgrid else dict(zip(names, directions(names), strict=True))
    channels = []
    for key, rows in groups:
        name = _cell(key, channel_at)
        unit = KWH if ausgrid else _unit([*key.values(), sheet.header[next(iter(labels))]])
        channels.append(Channel(name or "value", partial(read, rows), unit, _cell(key, meter_at), direction.get(name)))
    return Source(
        "Ausgrid solar home data" if ausgrid else "table with a row a day",
        channels,
        find_unit(sheet.title),
        "Australia/Sydney" if ausgrid else None,
        by_day=True,
        warnings=sheet.warnings,
    )


def _cell(key: dict[int, str], column: int | None) -> str:
    return "" if column is None else key[column]


def _unit(labels: list[str]) -> Unit | None:
    return next(filter(None, map(find_unit, labels)), None)

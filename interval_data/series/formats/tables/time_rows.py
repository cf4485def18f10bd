"""Tables with a row a moment: our plain CSV, suppliers' downloads, Home Assistant history, AEMO and Agile prices."""

from collections import Counter
from dataclasses import replace
from functools import partial

from interval_data.arrays import Rows
from interval_data.files.cells.numbers import is_missing
from interval_data.files.cells.rows import words
from interval_data.files.cells.sheet import Sheet
from interval_data.files.cells.units import CENTS_PER_KWH, DOLLARS_PER_MWH, Unit, find_unit, names_price, units_in
from interval_data.problems import InputError
from interval_data.series.formats.nem12 import MARKET_TIME
from interval_data.series.formats.source import MAX_CHANNELS, Channel, Readings, Source
from interval_data.series.formats.tables import value_columns
from interval_data.series.formats.tables.clock_columns import ClockColumns
from interval_data.series.formats.tables.keys import Group, split_rows, unit_columns
from interval_data.series.series_file import SeriesFile

_AEMO_UNITS = {"rrp": DOLLARS_PER_MWH, "totaldemand": Unit("MW", "power", 1e3)}
_AGILE_UNITS = dict.fromkeys(("value inc vat", "value exc vat"), replace(CENTS_PER_KWH, name="p/kWh"))
_MAX_TEXT_COLUMNS = 50


def read_time_rows(sheet: Sheet) -> Source:
    table = _Table(sheet)
    groups = split_rows(sheet, table.clock.used, table.values, table.texts)
    columns = table.numeric if len(groups) == 1 else table.series  # where it can, even an id stays a choice
    if len(groups) * len(columns) > MAX_CHANNELS:
        raise InputError(f"the file has more than the {MAX_CHANNELS:,} series allowed")
    channels = [table.channel(group, column) for group in groups for column in columns]
    names = {"AEMO prices": table.aemo, "Home Assistant history": table.states, "Octopus Agile prices": table.agile}
    format_name = next(filter(names.get, names), "table with a row an interval")
    plain = words(sheet.header[table.clock.date]) == "start"
    return Source(format_name, channels, MARKET_TIME if table.aemo else None, plain, table.states)


class _Table:
    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.clock = sheet, ClockColumns(sheet)
        names = list(map(words, sheet.header))
        self.aemo = {"settlementdate", "rrp"} <= set(names)
        self.states = {"entity id", "state"} <= set(names)
        self.agile = "value inc vat" in names
        others = sorted(set(range(len(names))) - set(self.clock.columns))
        numeric = (
            [names.index("state")] if self.states else [n for n in others if value_columns.holds_numbers(sheet, n)]
        )
        if not any(sheet.sample(at, 1) for at in numeric) and (not numeric or len(numeric) < len(others)):
            example = next((f", only text such as {cell!r:.40}" for at in others for cell in sheet.sample(at)), "")
            raise InputError(f"no column beside the dates holds plain numbers{example}")
        self.numeric = numeric
        self.series = [at for at in numeric if not value_columns.is_label(sheet, at)] or numeric
        self.values = [at for at in self.series if not value_columns.is_aside(sheet, at)] or self.series
        self.texts = sorted(set(others) - set(self.series))[:_MAX_TEXT_COLUMNS]
        self._is_value = set(self.values).__contains__
        self._units = value_columns.speakers(sheet, self.values, unit_columns(sheet, self.texts))
        self._statuses = value_columns.speakers(sheet, self.values, value_columns.status_columns(sheet, self.texts))
        self._has_one_unit_column = len(set(self._units.values())) == 1
        self._title_units = units_in(sheet.title)
        self._preferred = [at for at in self.values if names[at] == ("rrp" if self.aemo else "value inc vat")]
        if len(self.values) > 1 and len({sheet.header[at] for at in self.values}) == 1:
            # The same at several intervals, if one column has more readings than any other.
            counts = {at: sum(not is_missing(cell) for cell in sheet.cells(at)) for at in self.values}
            (finest, most), (_, next_most) = Counter(counts).most_common(2)
            self._preferred = [finest] if most >= 1.9 * next_most else []

    def channel(self, group: Group, column: int) -> Channel:
        header, is_value = self.sheet.header[column], self._is_value(column)
        full = f"{group.label} {header}".strip()
        name = group.label if group.label and is_value and len(self.values) == 1 else full
        unit = find_unit(header)
        if is_value and not unit:
            stated = [value_columns.constant_unit(self.sheet, self._units.get(column)), group.unit]
            stated = stated[::-1] if self._has_one_unit_column else stated
            stated += [
                find_unit(self.sheet.suffix(column)),
                (_AEMO_UNITS if self.aemo else _AGILE_UNITS).get(words(header)),
            ]
            unit = next((each for each in stated if each and (each.kind == "price" or not names_price(header))), None)
        return Channel(
            name,
            partial(self._read, column, group.rows),
            unit,
            group.meter,
            preferred=column in self._preferred,
            aside=not is_value or bool(unit and unit.kind == "other"),
            aliases=tuple({header, full} - {name}),
            title_units=self._title_units,
        )

    def _read(self, column: int, rows: Rows, options: SeriesFile) -> Readings:
        sheet = self.sheet
        stamps, lengths_s = self.clock.read(options, "dmy" if self.aemo else None)
        values = sheet.numbers(column, rows, options.decimal_mark)
        if (status := self._statuses.get(column)) is not None:
            value_columns.apply_status(sheet, status, rows, values)
        marks = "start" if self.states or lengths_s is not None else self.clock.marks
        if len(rows) == len(sheet.lines):
            return Readings(stamps, values, sheet.lines, marks, lengths_s)
        lengths_s = None if lengths_s is None else lengths_s[rows]
        return Readings(stamps.take(rows), values, sheet.lines[rows], marks, lengths_s)

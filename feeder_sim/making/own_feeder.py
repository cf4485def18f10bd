"""A user's own feeder under made-up homes. Its source and its customers with no agent stay as they are."""

from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

import numpy as np

from dno_server.feeder.layout import Layout
from dno_server.neighbourhood import Neighbourhood
from dno_server.settings import Connection
from feeder_sim.making.homes import MadeHome
from interval_data.arrays import Floats, Ints
from interval_data.days.day import Day
from interval_data.days.window import DAY_MINUTES
from interval_data.problems import Problems
from interval_data.series.values import Quantity, Series, SeriesFile, typical_day, values_on, values_or_forecast

KEPT_FOLDER = "kept"
LISTS_FILE = f"{KEPT_FOLDER}/lists.csv"


@dataclass
class Kept:
    """What a new folder needs so that the feeder's own series mean the same in it."""

    source_voltage_v: Series | None = None
    copies: dict[Path, str] = field(default_factory=dict)
    """The user's files, and their names in the new folder."""
    columns: dict[str, Floats] = field(default_factory=dict)
    """For LISTS_FILE, since a list fits only days with the same start and length."""
    size_kw: float = 0.0
    """The mean power, in either direction, of the customers with no agent."""


def has_timed_series(own: Neighbourhood) -> bool:
    assert own.settings.feeder
    others = [series for home in own.settings.homes if not home.agent for series in (home.load_kw, home.history_kw)]
    return any(isinstance(series, list | SeriesFile) for series in (own.settings.feeder.source_voltage_v, *others))


def with_free_ids(homes: list[MadeHome], own: Neighbourhood) -> list[MadeHome]:
    taken = {home.id.casefold() for home in own.settings.homes if not home.agent}
    free = (name for number in count(1) if (name := f"home-{number}") not in taken)
    return [replace(home, settings=home.settings.model_copy(update={"id": next(free)})) for home in homes]


def housing(own: Neighbourhood, home_ids: list[str], days: list[Day], first: Day) -> tuple[Layout, Kept]:
    """The feeder with a made-up home in place of each agent."""
    assert own.settings.feeder
    carrier, names = _Carrier(own, days, first, Kept(), Problems(str(own.path))), iter(home_ids)
    homes = [
        home.model_copy(update={"id": next(names), "history_kw": None}) if home.agent else carrier.customer(home)
        for home in own.settings.homes
    ]
    with carrier.problems.at("feeder.source_voltage_v"):
        carrier.kept.source_voltage_v = carrier.series(own.settings.feeder.source_voltage_v, "voltage")
    carrier.problems.raise_any()
    return own.layout.model_copy(update={"homes": homes}), carrier.kept


@dataclass(frozen=True)
class _Carrier:
    own: Neighbourhood
    days: list[Day]
    first: Day
    kept: Kept
    problems: Problems

    def customer(self, home: Connection) -> Connection:
        key, read = ("history_kw", typical_day) if home.load_kw is None else ("load_kw", values_or_forecast)
        with self.problems.at(f"homes[{home.id}].{key}"):
            series = getattr(home, key)
            kw = read(series, self.own.day(self.first.date), self.own.path.parent).values
            self.kept.size_kw += float(np.abs(kw).mean())
            return home.model_copy(update={"history_kw": None, key: self.series(series, "power")})
        return home

    def series(self, series: Series, quantity: Quantity) -> Series:
        folder = self.own.path.parent
        if isinstance(series, SeriesFile):
            name = f"{KEPT_FOLDER}/{len(self.kept.copies) + 1}-{Path(series.file).name}"
            return series.model_copy(update={"file": self.kept.copies.setdefault(folder / series.file, name)})
        if not isinstance(series, list):
            return series
        day, column = self.own.day(self.first.date), f"list-{len(self.kept.columns) + 1}"
        by_minute = np.repeat(values_on(series, day, folder, quantity).values, day.slot_minutes)
        on_the_clock = np.interp(np.arange(DAY_MINUTES), _minutes(day).ravel(), by_minute, period=DAY_MINUTES)
        self.kept.columns[column] = np.concatenate([on_the_clock[_minutes(new)].mean(1) for new in self.days])
        return SeriesFile(file=LISTS_FILE, column=column)


def _minutes(day: Day) -> Ints:
    """The minutes of each slot on the wall clock."""
    return (day.minute_of_day[:, None] + np.arange(day.slot_minutes)) % DAY_MINUTES

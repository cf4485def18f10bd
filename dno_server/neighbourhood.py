"""From operator.toml to the brief for one day, with every mistake reported at once."""

import datetime as dt
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dno_server.brief import Brief
from dno_server.feeder.layout import Layout, load_layout
from dno_server.feeder.network import Network
from dno_server.market import base_price, purchase_cost
from dno_server.settings import Connection, MarketSettings, OperatorSettings
from interval_data.arrays import Floats
from interval_data.days.day import Day
from interval_data.problems import InputError, Problems
from interval_data.series.values import (
    DayValues,
    NotCovered,
    Quantity,
    Series,
    typical_day,
    values_on,
    values_or_forecast,
)
from interval_data.settings.fields import MAX_PRICE
from interval_data.settings.toml_file import read_settings
from protocol.calendar import Calendar

# No home averages this much. A figure above it was typed in watts.
MAX_KW_PER_HOME = 150
# Nor does any shop or generator on a low-voltage feeder reach this.
MAX_KW_WITHOUT_AGENT = 5000
# No tap changer goes this far from its mean. Such a value is a typing mistake, or an outage in a recording.
_MAX_SOURCE_SWING = 0.25


@dataclass(frozen=True)
class Neighbourhood:
    path: Path
    settings: OperatorSettings
    layout: Layout

    @classmethod
    def load(cls, path: Path, *, needs_market: bool = True) -> "Neighbourhood":
        problems = Problems(str(path))
        settings, layout = _read(path, problems, needs_market)
        problems.raise_any()
        assert layout
        return cls(path, settings, layout)

    def day(self, date: dt.date) -> Day:
        return day_of(self.settings, date)


def day_of(settings: OperatorSettings, date: dt.date) -> Day:
    return Day(date, settings.time_zone, settings.slot_minutes, settings.day_starts_at)


def load_brief(path: Path, date: dt.date) -> Brief:
    problems = Problems(str(path))
    settings, layout = _read(path, problems)
    if (market := settings.market) is None:
        raise InputError(*problems.errors)
    day = day_of(settings, date)
    reader = _SeriesReader(day, path.parent, problems, MAX_KW_PER_HOME * max(len(settings.homes), 1))
    forecast_kw = {
        home.id: expected_kw
        for home in settings.homes
        if (expected_kw := reader.forecast(home, needed=market.purchased_kw is None or not home.agent)) is not None
    }
    others_kw = sum(np.abs(forecast_kw.get(home.id, 0)).max() for home in settings.homes if not home.agent)
    reader = replace(reader, max_total_kw=reader.max_total_kw + others_kw)
    source_v = reader.source(settings.feeder.source_voltage_v, layout) if settings.feeder and layout else []
    given = {
        key: reader.market(key, series, "power" if key.endswith("_kw") else "price")
        for key in MarketSettings.model_fields
        if key.endswith(("_kw", "_price")) and (series := getattr(market, key)) is not None
    }
    problems.raise_any()
    assert layout
    if market.purchased_kw is None:
        expected = Network(layout, source_v).solve(np.array(list(forecast_kw.values())))
        given["purchased_kw"] = expected.total_kw - given["own_generation_kw"]  # (2)
    quadratic, linear = market.cost_quadratic or 0, market.cost_linear or 0
    if market.import_price is None:
        given["import_price"] = base_price(given["purchased_kw"], quadratic, linear, market.markup or 1)
        reader.check_size("market.cost_quadratic", given["import_price"], "price")
        problems.raise_any()
    cost = purchase_cost(given["purchased_kw"], quadratic, linear, market.cost_fixed, day.slot_hours)
    del given["own_generation_kw"]
    brief = Brief.model_validate(
        {key: values.tolist() for key, values in given.items()}
        | {
            "neighbourhood": settings.name,
            "calendar": Calendar.of(day),
            "layout": layout,
            "negotiation": settings.negotiation,
            "incentives": settings.incentives,
            "purchase_cost": None if market.cost_quadratic is None and market.cost_linear is None else cost,
            "forecast_kw": {home: values.tolist() for home, values in forecast_kw.items()},
            "source_voltage_v": source_v,
            "phase_left_out": [home.id for home in settings.homes if "phase" not in home.model_fields_set],
            "warnings": problems.warnings,
        }
    )
    brief.loss_price = brief.market().default_loss_price(settings.negotiation.bill_weight).tolist()
    return brief.with_options(loss_price=settings.negotiation.loss_price)


def require_an_agent(brief: Brief, path: Path) -> None:
    """A street without one can be checked, but not negotiated."""
    if not brief.agent_ids:
        raise InputError(f"{path}: homes: all have agent = false, so there is nobody to negotiate with")


def _read(path: Path, problems: Problems, needs_market: bool = True) -> tuple[OperatorSettings, Layout | None]:
    settings = read_settings(path, OperatorSettings, problems)
    if settings is None:
        raise InputError(*problems.errors)

    def faulty(table: str) -> bool:
        """A table that has lost a wrong value would draw complaints that are not the user's."""
        return any(error.startswith(f"{path}: {table}") for error in problems.errors)

    for table in ("market", "feeder", "homes") if needs_market else ("feeder", "homes"):
        if not getattr(settings, table) and not faulty(table):
            problems.add(table, "this table is required")
    for home, count in Counter(home.id for home in settings.homes).items():
        if count > 1:
            problems.add(f"homes[{home}].id", f"{count} homes have this id")
    for other in settings.homes:
        if not other.agent and other.load_kw is other.history_kw is None and not faulty(f"homes[{other.id}]"):
            problems.add(f"homes[{other.id}].load_kw", "with agent = false, give it or else history_kw")
    if needs_market and (market := settings.market) and not faulty("market"):
        if market.import_price is None and None in (market.cost_quadratic, market.cost_linear, market.markup):
            problems.add("market", "give import_price, or else cost_quadratic, cost_linear and markup")
        unknown = [home.id for home in settings.homes if home.agent and home.history_kw is None]
        if market.purchased_kw is None and unknown and not faulty("homes"):
            problems.add("market.purchased_kw", f"give it, or else a history_kw for each home; {unknown[0]} has none")
    layout = None
    if settings.feeder and not faulty("feeder.lines"):
        with problems.at():
            layout = load_layout(settings.feeder, settings.homes, path.parent, settings.time_zone)
    return settings, layout


@dataclass(frozen=True)
class _SeriesReader:
    day: Day
    folder: Path
    problems: Problems
    max_total_kw: float

    def market(self, name: str, series: Series, quantity: Quantity) -> Floats:
        key = f"market.{name}"
        with self.problems.at(key):
            values = self._noted(key, values_on(series, self.day, self.folder, quantity))
            self.check_size(key, values, quantity)
            if name in ("shortfall_price", "surplus_price") and values.min() < 0:
                raise InputError(f"must be zero or more, not {values.min():g}")
            return values
        return np.zeros(self.day.slot_count)

    def source(self, series: Series, layout: Layout) -> list[float]:
        key, nominal_v = "feeder.source_voltage_v", layout.source_voltage_v
        with self.problems.at(key):
            volts = self._noted(key, values_on(series, self.day, self.folder, "voltage"))
            slot = np.abs(volts - nominal_v).argmax()
            if abs(volts[slot] / nominal_v - 1) > _MAX_SOURCE_SWING:
                raise InputError(f"{volts[slot]:g} V at {self.day.labels[slot]} is far from its mean, {nominal_v:.0f}")
            return volts.tolist() if (volts != nominal_v).any() else []
        return []

    def forecast(self, home: Connection, *, needed: bool) -> Floats | None:
        name, read = ("history_kw", typical_day) if home.load_kw is None else ("load_kw", values_or_forecast)
        if (series := getattr(home, name)) is None:
            return None
        key = f"homes[{home.id}].{name}"
        most_kw, whom = (MAX_KW_PER_HOME, "a home") if home.agent else (MAX_KW_WITHOUT_AGENT, "one customer")
        with self.problems.at(key):
            try:
                found = read(series, self.day, self.folder)
            except NotCovered:
                if needed:
                    raise
                return None
            if (peak_kw := np.abs(found.values).max()) > most_kw:
                raise InputError(f'averages {peak_kw:g} kW, too much for {whom}; if these are watts, set unit = "W"')
            return self._noted(key, found) if needed else found.values
        return None

    def check_size(self, key: str, values: Floats, quantity: Quantity) -> None:
        peak = np.abs(values).max()
        if quantity == "power" and peak > self.max_total_kw:
            self.problems.add(key, f"{peak:g} kW is more than these homes could draw; are these watts?")
        if quantity == "price" and peak > MAX_PRICE:
            self.problems.add(key, f"gives a price of {peak:g}, and the limit is {MAX_PRICE:g}")

    def _noted(self, key: str, found: DayValues) -> Floats:
        for warning in found.warnings:
            self.problems.warn(key, warning)
        return found.values

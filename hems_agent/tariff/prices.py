"""From prices in any of their forms to the tariff of one day."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hems_agent.home_assistant.api.settings import PriceSensor
from hems_agent.state.schedule import Schedule
from hems_agent.tariff.rates import rate_prices
from hems_agent.tariff.settings import Prices, Rate
from hems_agent.tariff.typed import file_in, listed_prices, typed_prices
from interval_data.arrays import Floats
from interval_data.days.day import Day
from interval_data.problems import InputError, Problems
from interval_data.series.loading import load
from interval_data.series.timeline import Timeline
from interval_data.series.values import DayValues, NotCovered, SeriesFile, values_on
from interval_data.settings.fields import MAX_PRICE
from protocol.tariff import Tariff

_LIKELY_DOLLARS = 1.0
_DAY_S = 86400


@dataclass(frozen=True)
class Quote:
    """A sensor's prices, in cents per kWh."""

    timeline: Timeline
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Sources:
    """Where prices are looked up."""

    folder: Path = Path()
    quotes: Mapping[PriceSensor, Quote] = field(default_factory=dict)
    unattended: bool = False
    """Nobody is there to fetch a newer file, so one that ends too soon is filled in as a sensor's prices are."""
    last: Schedule | None = None
    """The latest plan that was followed."""
    first_slot: int = 0
    """Missing prices before it are not worth a warning."""


class Given(NamedTuple):
    name: str
    """The key or option by which the owner gave them."""
    prices: Prices
    sources: Sources


def tariff_on(import_and_feed_in: list[Given], day: Day, problems: Problems) -> Tariff:
    rows = np.zeros((2, day.slot_count))
    for row, (key, each, sources) in enumerate(import_and_feed_in):
        last = sources.last
        with problems.at(key):
            found = prices_on(each, day, sources, (last.import_price, last.feed_in_price)[row] if last else None)
            rows[row] = found.values
            for warning in found.warnings:
                problems.warn(key, warning)
    problems.raise_any()
    return Tariff(rows[0], rows[1], day.slot_hours)


def prices_on(prices: Prices, day: Day, sources: Sources | None = None, last: list[float] | None = None) -> DayValues:
    sources = sources or Sources()
    if isinstance(prices, str):
        prices = file_in(prices) or prices
    if isinstance(prices, PriceSensor):
        quote = sources.quotes.get(prices)
        found = _filled_in(quote.timeline if quote else None, day, sources, last, prices.sensor[0])
        found.warnings.extend(quote.warnings if quote else [])
    elif isinstance(prices, SeriesFile):
        found = _from_file(prices, day, sources, last)
    else:
        values = _written(prices, day)
        small = 0 < np.abs(values).max() < _LIKELY_DOLLARS
        found = DayValues(values, ["every price is below 1, but prices are in cents or pence per kWh"] * bool(small))
    if np.abs(found.values).max() > MAX_PRICE:
        raise InputError(f"a price may be at most {MAX_PRICE:,.0f}")
    return found


def _written(prices: float | str | list[float] | list[Rate], day: Day) -> Floats:
    if isinstance(prices, str):
        return typed_prices(prices, day)
    if not isinstance(prices, list):
        return np.full(day.slot_count, float(prices))
    if rates := [each for each in prices if isinstance(each, Rate)]:
        return rate_prices(rates, day)
    return listed_prices([each for each in prices if not isinstance(each, Rate)], day)


def _from_file(series: SeriesFile, day: Day, sources: Sources, last: list[float] | None) -> DayValues:
    try:
        return values_on(series, day, sources.folder, "price")
    except NotCovered as error:
        if sources.unattended:
            timeline = load(series, sources.folder, day.time_zone, "price").timeline
            return _filled_in(timeline, day, sources, last, series.file)
        if not (other := error.covered):
            raise
        raise NotCovered(f"{error}; try --date {other.date} --day-starts-at {other.starts_at:%H:%M}") from None


def _filled_in(timeline: Timeline | None, day: Day, sources: Sources, last: list[float] | None, name: str) -> DayValues:
    """A slot with no price yet keeps the one in force, or takes that of the day before, or else the day's mean."""
    unknown = np.full(day.slot_count, np.nan)
    values, day_before = (timeline.means(day.edges_s - back_s) if timeline else unknown for back_s in (0, _DAY_S))
    missing = np.flatnonzero(np.isnan(values))
    guesses = [day_before]
    if last and sources.last:
        known = sources.last.calendar.day()
        guesses = [np.array(last)] if known == day else [day_before, np.array(last)[known.same_times(day)]]
    for guess in guesses:
        values = np.where(np.isnan(values), guess, values)
    if np.isnan(values).all():
        raise InputError(f"{name} has given no price for {day.date}, nor for the day before")
    values[np.isnan(values)] = np.nanmean(values)
    if not (missing := missing[missing >= sources.first_slot]).size:
        return DayValues(values, [])
    since = day.labels[missing[0]][:16].replace("T", " ")
    return DayValues(values, [f"{name} has no price yet for {since}; earlier prices stand in for the missing ones"])

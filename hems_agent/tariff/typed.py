"""Prices as they are typed on the command line or in one string, and their mean in each slot of a day.

30                                    all day
30,16:00-21:00=55,23:00-07:00=12      windows, and a bare number for the rest of the day
12,12,12,...                          24, 48, 96 or 288 prices from midnight, by the wall clock
agile.csv                             a price file
{ file = "a.csv", unit = "$/kWh" }    a price file with the keys of a series
"""

import re
import tomllib

import numpy as np
from pydantic import ValidationError

from interval_data.arrays import Floats
from interval_data.days.day import Day
from interval_data.days.window import DAY_MINUTES, Window
from interval_data.problems import InputError
from interval_data.series.values import SeriesFile

_LIST_LENGTHS = (24, 48, 96, 288)
# Not a file's name. Mistakes such as 4pm-9pm=55 and 30c count, so that the error is about them.
_TYPED = r"(?i)[^a-z/\\]*|.*\d(:\d\d| ?[ap]m).*=.*|[\d.]+ ?[cp](/kwh)?"


def file_in(text: str) -> SeriesFile | None:
    """None if the text holds the prices themselves."""
    text = text.strip()
    return _series_file(text) if text.startswith("{") or not re.fullmatch(_TYPED, text) else None


def listed_prices(prices: list[float], day: Day) -> Floats:
    if len(prices) in _LIST_LENGTHS:
        return _slot_means(np.repeat(prices, DAY_MINUTES // len(prices)), day)
    if (minutes := day.slot_count * day.slot_minutes / len(prices)) in (5, 15, 30, 60):
        # It is written for this very day, on which the clocks change.
        return np.asarray(np.repeat(prices, int(minutes)).reshape(day.slot_count, -1).mean(1))
    raise InputError(f"a list has 24, 48, 96 or 288 prices, not {len(prices)}; decimals take a point")


def typed_prices(text: str, day: Day) -> Floats:
    parts = text.strip().strip("[],").split(",")
    bare = [_price(part) for part in parts if "=" not in part]
    windows = [part for part in parts if "=" in part]
    if len(bare) <= 1:
        return _slot_means(_by_windows(windows, bare[0] if bare else np.nan), day)
    if windows:
        raise InputError("beside windows give one bare price, for the rest of the day; decimals take a point")
    return listed_prices(bare, day)


def _slot_means(by_minute: Floats, day: Day) -> Floats:
    prices: Floats = by_minute[(day.minute_of_day[:, None] + np.arange(day.slot_minutes)) % DAY_MINUTES].mean(1)
    return prices


def _series_file(text: str) -> SeriesFile:
    if not text.startswith("{"):
        return SeriesFile(file=text)
    try:
        return SeriesFile.model_validate(tomllib.loads(f"series = {text}")["series"])
    except (tomllib.TOMLDecodeError, RecursionError):
        raise InputError('write a file with keys as { file = "prices.csv", unit = "$/kWh" }') from None
    except ValidationError as error:
        raise InputError(
            *(f"{each['loc'][0]}: {each['msg'].removeprefix('Value error, ')}" for each in error.errors())
        ) from None


def _by_windows(parts: list[str], rest: float) -> Floats:
    by_minute = np.full(DAY_MINUTES, np.nan)
    for part in parts:
        span, _, price = part.partition("=")
        try:
            window = Window.parse(span)
        except ValueError as error:
            raise InputError(str(error)) from None
        minutes = (window.opens_minute + np.arange(window.minutes)) % DAY_MINUTES
        if not np.isnan(by_minute[minutes]).all():
            raise InputError(f"the window {window} overlaps an earlier one")
        by_minute[minutes] = _price(price)
    by_minute[np.isnan(by_minute)] = rest
    if np.isnan(by_minute).any():
        hour, minute = divmod(int(np.isnan(by_minute).argmax()), 60)
        raise InputError(f"no window holds {hour:02}:{minute:02}; add a bare price for the rest of the day")
    return by_minute


def _price(text: str) -> float:
    if not re.fullmatch(r"[-+]?([0-9]{1,12}\.?[0-9]*|\.[0-9]+)", text.strip()):
        raise InputError(f"{text.strip()!r} is not a price; give a number of cents or pence per kWh, such as 28.5")
    return float(text)

"""Prices by window and weekday."""

import datetime as dt
import typing

import numpy as np

from hems_agent.tariff.settings import Rate
from interval_data.arrays import Floats
from interval_data.days.day import Day
from interval_data.days.window import DAY_MINUTES, WEEKDAYS
from interval_data.problems import InputError

_WEEK_MINUTES = 7 * DAY_MINUTES


def rate_prices(rates: list[Rate], day: Day) -> Floats:
    starts = [start.astimezone(day.zone) for start in day.slot_starts]
    minutes = np.array([start.weekday() for start in starts]) * DAY_MINUTES + day.minute_of_day
    prices: Floats = _week(rates)[(minutes[:, None] + np.arange(day.slot_minutes)) % _WEEK_MINUTES].mean(1)
    return prices


def _week(rates: list[Rate]) -> Floats:
    """The price in each minute from Monday 00:00. All of it is checked, so that no mistake waits for its day."""
    prices, set_by = np.full(_WEEK_MINUTES, np.nan), np.full(_WEEK_MINUTES, -1)
    for rate in sorted(rates, key=_rank):
        of_day = np.arange(DAY_MINUTES)
        if rate.window:
            of_day = of_day[np.any([window.holds(of_day) for window in rate.window.each], 0)]
        minutes = (np.array(rate.days or range(7))[:, None] * DAY_MINUTES + of_day).ravel()
        if (twice := minutes[set_by[minutes] == _rank(rate)]).size:
            raise InputError(f"two prices hold on {_named(twice[0])}; take one out, or narrow its window or days")
        prices[minutes], set_by[minutes] = rate.price, _rank(rate)
    if np.isnan(prices).any():
        raise InputError(f"no price holds on {_named(np.isnan(prices).argmax())}; add {{ price = ... }} for the rest")
    return prices


def _rank(rate: Rate) -> int:
    return 2 * bool(rate.window) + bool(rate.days)


def _named(minute_of_week: typing.SupportsInt) -> str:
    weekday, minute = divmod(int(minute_of_week), DAY_MINUTES)
    return f"{WEEKDAYS[weekday].title()} at {dt.time(*divmod(minute, 60)):%H:%M}"

"""The `[tariff]` table of the home's file."""

import datetime as dt
from typing import Annotated

from pydantic import AfterValidator, Discriminator, Field, Tag

from hems_agent.devices.keys import ClockWindows, Weekdays
from hems_agent.home_assistant.api.settings import PriceSensor
from hems_agent.tariff.local_zone import local_zone
from interval_data.days.day import Day
from interval_data.problems import InputError
from interval_data.series.series_file import SeriesFile
from interval_data.settings.fields import MAX_PRICE, ClockTime, Settings, TimeZone

_MAX_RATES = 200
Price = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-MAX_PRICE, le=MAX_PRICE)]


class Rate(Settings):
    """Where two hold, the one that says more counts: a window on certain days, a window, certain days, the rest."""

    price: Price
    window: ClockWindows | None = None
    days: Weekdays = None
    """By the calendar: on a Friday, 22:00-06:00 is its first six hours and its last two."""


def _form(value: object) -> str | None:
    if isinstance(value, dict):
        return "<sensor>" if "sensor" in value else "<file>"
    if isinstance(value, list):
        return "<rates>" if any(isinstance(each, dict | Rate) for each in value) else "<list>"
    return _FORMS.get(type(value))


_FORMS = {int: "<number>", float: "<number>", str: "<typed>", SeriesFile: "<file>", PriceSensor: "<sensor>"}
Prices = Annotated[
    Annotated[Price, Tag("<number>")]
    | Annotated[str, Tag("<typed>")]
    | Annotated[list[Price], Field(min_length=1), Tag("<list>")]
    | Annotated[list[Rate], Field(max_length=_MAX_RATES), Tag("<rates>")]
    | Annotated[SeriesFile, Tag("<file>")]
    | Annotated[PriceSensor, Tag("<sensor>")],
    Discriminator(
        _form,
        custom_error_type="prices_type",
        custom_error_message='should be a number, windows, { file = "prices.csv" } or { sensor = "sensor.price" }',
    ),
]


def check_slot_minutes(minutes: int) -> int:
    if minutes not in (5, 15, 30, 60):
        raise ValueError(f"should be 5, 15, 30 or 60, not {minutes}")
    return minutes


class TariffSettings(Settings):
    import_price: Prices
    feed_in_price: Prices = 0.0
    time_zone: TimeZone | None = None
    slot_minutes: Annotated[int, AfterValidator(check_slot_minutes)] = 30
    day_starts_at: ClockTime = dt.time(0)

    @property
    def prices(self) -> dict[str, Prices]:
        return {"import_price": self.import_price, "feed_in_price": self.feed_in_price}

    @property
    def sensors(self) -> dict[str, PriceSensor]:
        return {key: each for key, each in self.prices.items() if isinstance(each, PriceSensor)}

    def day_around(self, now: dt.datetime) -> Day:
        if not (zone := self.time_zone or local_zone()):
            raise InputError("tariff.time_zone: this machine's zone is unknown; name one, such as Australia/Sydney")
        return Day(now.date(), zone, self.slot_minutes, self.day_starts_at).around(now)

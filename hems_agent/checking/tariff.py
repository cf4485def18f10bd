"""Tests that a home with no operator has prices for today."""

import datetime as dt
from collections.abc import Iterator, Mapping
from pathlib import Path

from hems_agent.checking.finding import Finding
from hems_agent.home_assistant.api.settings import PriceSensor
from hems_agent.tariff.local_zone import zone_doubts
from hems_agent.tariff.prices import Given, Quote, Sources, tariff_on
from hems_agent.tariff.settings import TariffSettings
from interval_data.problems import InputError, Problems


def check_tariff(
    config: Path, settings: TariffSettings | None, quotes: Mapping[PriceSensor, Quote], now: dt.datetime
) -> Iterator[Finding]:
    if not settings:
        yield Finding("warning", "tariff", "no operator is given; add a [tariff], or --neighbourhood and --broker")
        return
    if any(source not in quotes for source in settings.sensors.values()):
        return  # the test of Home Assistant has said why
    problems = Problems()
    try:
        day = settings.day_around(now)
        sources = Sources(config.parent, quotes, first_slot=day.slot_at(now) or 0)
        tariff = tariff_on([Given(key, each, sources) for key, each in settings.prices.items()], day, problems)
    except InputError as error:
        yield from (Finding("failed", "tariff", problem) for problem in error.problems)
        return
    bought, sold = (f"{each.min():.4g} to {each.max():.4g}" for each in (tariff.import_price, tariff.feed_in_price))
    yield Finding("ok", "tariff", f"on {day.date} a kWh costs {bought} c, and earns {sold} c")
    for warning in (*problems.warnings, *zone_doubts(settings.time_zone, "set tariff.time_zone")):
        yield Finding("warning", "tariff", warning)

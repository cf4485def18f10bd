"""The same synthetic prices in the layouts of several integrations."""

import datetime as dt

import numpy as np
import pytest

from hems_agent.home_assistant.api.prices import PriceReader
from hems_agent.home_assistant.api.session import connected
from hems_agent.home_assistant.api.settings import PriceSensor
from hems_agent.tariff.prices import Sources, prices_on
from interval_data.days.day import Day
from interval_data.problems import InputError
from tests.support.core import ZONE, Core

DAY = Day(dt.date(2026, 4, 5), ZONE, 60)  # of 25 hours
NOW, HOUR, SECOND = DAY.start + dt.timedelta(minutes=10), dt.timedelta(hours=1), dt.timedelta(seconds=1)
CENTS = [20.0 - hour for hour in range(25)]
HOURS = [
    (start.astimezone(DAY.zone), (start + HOUR).astimezone(DAY.zone), c)
    for start, c in zip(DAY.slot_starts, CENTS, strict=True)
]


def rows(start, price, end=None, scale=0.01):
    return [{start: a.isoformat(), price: c * scale} | ({end: b.isoformat()} if end else {}) for a, b, c in HOURS]


def read(core, sensor="sensor.p", **keys):
    source = PriceSensor(sensor=sensor, **keys)
    with connected(core.address) as session:
        return prices_on(source, DAY, Sources(quotes={source: PriceReader().read(session, source, NOW)}))


@pytest.fixture
def core():
    with Core() as core:
        yield core


QUARTERS = [
    {"start": (start + HOUR * part / 4).isoformat(), "value": (cents + part - 1.5) / 100}
    for start, cents in zip(DAY.slot_starts, CENTS, strict=True)
    for part in range(4)
]
LAYOUTS = {
    "nord pool": (0.2, "EUR/kWh", {"today": [9] * 25, "raw_today": rows("start", "value", "end"), "raw_tomorrow": []}),
    "in öre": (20, "öre/kWh", {"raw_today": rows("start", "value", "end", 1)}),
    "quarter hours": (0.185, "NOK/kWh", {"raw_today": QUARTERS}),
    "entso-e": (80, "€/MWh", {"prices": [{"time": str(a), "price": 10 * c} for a, _, c in HOURS]}),
    "tibber": (0.2, "SEK/kWh", {"today": [row | {"tax": 1} for row in rows("startsAt", "total")]}),
    "epex": (0.2, None, {"data": rows("start_time", "price_eur_per_mwh", "end_time", 10)}),
    "frank": (0.2, "€/kWh", {"prices": rows("from", "price", "till")[::-1]}),
    "by instant": (0.2, "Kč/kWh", {a.isoformat(): c / 100 for a, _, c in HOURS}),
    "bare": ("unknown", "HUF/kWh", {"today": [c / 100 for c in CENTS], "tomorrow": [None] * 24}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(core, layout):
    state, unit, attributes = LAYOUTS[layout]
    core.set("sensor.p", state, unit, **attributes)
    found = read(core)
    assert (found.values, found.warnings) == (pytest.approx(CENTS), [])


def test_octopus_keeps_its_rates_in_events_beside_the_sensor(core):
    rates = rows("start", "value_inc_vat", "end")
    core.set("sensor.octopus_1_current_rate", 0.2, "GBP/kWh", start=rates[0]["start"], end=rates[0]["end"])
    core.set("event.octopus_1_current_day_rates", NOW.isoformat(), rates=rates[:12])
    core.set("event.octopus_1_next_day_rates", NOW.isoformat(), rates=rates[12:])
    assert read(core, "sensor.octopus_1_current_rate", scale=1.05, offset=2).values == pytest.approx(
        np.array(CENTS) * 1.05 + 2
    )


def test_amber_starts_a_second_late_and_has_the_present_price_apart(core):
    periods = [
        {"date": "2026-04-05", "spot_per_kwh": 9, "per_kwh": cents / 100}
        | {"start_time": (start + SECOND).isoformat(), "end_time": (start + HOUR).isoformat()}
        for start, cents in zip(DAY.slot_starts, CENTS, strict=True)
    ]
    core.set("sensor.home_general_price", 0.2, "$/kWh", **periods[0])
    core.set("sensor.home_general_forecast", 0.19, "$/kWh", forecasts=periods[1:])
    found = read(core, "sensor.home_general_price")
    assert (found.values, found.warnings) == (pytest.approx(CENTS), [])


@pytest.mark.parametrize("platform", ["nordpool", "tibber"])
def test_integrations_that_answer_an_action(core, platform):
    def action(question):
        assert (question["domain"], question["return_response"]) == (platform, True)
        if platform == "tibber":
            return {"response": {"prices": {"Hut": [], "Town house": rows("start_time", "price")}}}
        return {
            "response": {"2026-04-05": {"SE3": rows("start", "price", "end", 10)}}[question["service_data"]["date"]]
        }

    core.set("sensor.town_house_price", 0.2, "SEK/kWh")
    entry = {"entity_id": "sensor.town_house_price", "unique_id": "SE3-current_price", "config_entry_id": "1"}
    core.answers |= {"config/entity_registry/get": entry | {"platform": platform}, "call_service": action}
    assert read(core, "sensor.town_house_price").values == pytest.approx(CENTS)


def test_missing_prices_are_those_of_the_day_before_and_say_so(core):
    earlier = [{"start": (start - 24 * HOUR).isoformat(), "value": 0.5} for start in DAY.slot_starts[:24]]
    core.set("sensor.p", 0.2, "EUR/kWh", prices=earlier + rows("start", "value")[:20])
    found = read(core)
    assert found.values == pytest.approx([*CENTS[:20], 50, 50, 50, 50, 20])
    assert "no price yet for 2026-04-05 19:00" in found.warnings[0]


def test_a_sensor_with_only_a_state_says_so(core):
    core.set("sensor.p", 0.31, "EUR/kWh")
    found = read(core)
    assert found.values == pytest.approx([31] * 25) and "no coming prices" in found.warnings[0]


@pytest.mark.parametrize(
    ("state", "unit", "scale", "cause"),
    [(0.2, None, 0.01, "has no unit"), (0.2, "EUR", 0.01, "no price of energy"), (0.2, "EUR/kWh", 1, "100 times")],
)
def test_a_unit_is_never_assumed(core, state, unit, scale, cause):
    # The state is among the day's prices when those pass through zero, and must not hide a wrong unit.
    core.set("sensor.p", state, unit, prices=rows("start", "value", scale=scale))
    with pytest.raises(InputError, match=cause):
        read(core)
    assert read(core, unit="c/kWh" if scale == 1 else "EUR/kWh").values == pytest.approx(CENTS)

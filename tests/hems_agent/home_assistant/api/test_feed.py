"""A running agent that reads Home Assistant itself."""

import datetime as dt
import logging

import pytest

from feeder_sim.transports.children import free_port
from hems_agent.home_assistant.api.session import Address
from tests.support.core import LOAD_KW, PV_KW, TOKEN, ZONE, Core, hourly_prices
from tests.support.household import DAY, Clock, HomeAssistant, Operator, running, write_home
from tests.support.programs import until

HOUR = dt.timedelta(hours=1)
HOME = f"""
id = "home"
load_kw = 9
appliances = [{{ name = "dryer", power_kw = 2, minutes = 60, window = "17:00-23:00" }}]
tariff = {{ import_price = {{ sensor = "sensor.price" }}, time_zone = "{ZONE}", slot_minutes = 60 }}
[home_assistant]
grid_kw = "sensor.grid"
grid_kwh = ["sensor.bought", "-sensor.sold"]
pv_kwh = "sensor.harvest"
battery_kwh = ["sensor.stored", "-sensor.given"]
"""


def cheap_at(core, hour):
    core.set("sensor.price", 0.3, "AUD/kWh", raw_today=hourly_prices(DAY, [0.3 - 0.2 * (h == hour) for h in range(24)]))


def test_it_plans_by_itself_follows_the_meter_and_plans_again_when_prices_change(tmp_path, mosquitto, caplog):
    caplog.set_level(logging.DEBUG, "hems_agent")
    config, clock = write_home(tmp_path, HOME), Clock(DAY.start + HOUR)
    with Core().live_in(DAY) as core, HomeAssistant(mosquitto.url) as screen:
        cheap_at(core, 19)
        with running(config, clock, home_url=mosquitto.url, api=core.address) as state:
            screen.shows("dryer start", DAY.labels[19])
            assert state.schedules[DAY.date].plan.net_kw[12] == pytest.approx(LOAD_KW[12] - PV_KW[12], abs=0.01)
            screen.set("dryer skip", "ON")
            screen.shows("dryer skip", "ON")
            cheap_at(core, 18)
            screen.shows("dryer start", DAY.labels[18])
            assert screen.value("dryer skip") == "ON"  # it still waits for tomorrow
            core.set("sensor.grid", 2750, "W")
            until(lambda: clock.move_to(clock.now + HOUR / 60) or screen.value("Grid power") == "2.75")
            screen.shows("Readings", "live")
            clock.move_to(DAY.start + 18.01 * HOUR)
            screen.shows("dryer run", "ON")
            cheap_at(core, 21)
            until(lambda: state.schedules[DAY.date].import_price[21] == pytest.approx(10))
            assert state.schedules[DAY.date].plan.appliances == {"dryer": DAY.labels[18]}
    assert TOKEN not in caplog.text and "Traceback" not in caplog.text


def test_it_starts_offline_on_what_it_knew_and_takes_up_home_assistant_when_that_comes(tmp_path, mosquitto):
    config, clock, port = write_home(tmp_path, HOME), Clock(DAY.start), free_port()
    with Core(port).live_in(DAY) as core, running(config, clock, home_url=mosquitto.url, api=core.address) as state:
        cheap_at(core, 19)
        until(lambda: state.schedules and state.schedules[DAY.date].import_price[19] < 11)
    clock.now, tomorrow = DAY.end, DAY.shifted(1)
    with (
        running(config, clock, home_url=mosquitto.url, api=core.address) as state,
        HomeAssistant(mosquitto.url) as screen,
    ):
        screen.shows("dryer start", tomorrow.labels[19])
        assert state.schedules[tomorrow.date].plan.net_kw[12] == pytest.approx(LOAD_KW[12] - PV_KW[12], abs=0.05)
        with Core(port).live_in(tomorrow):
            until(lambda: state.schedules[tomorrow.date].import_price[19] == pytest.approx(30))


def test_a_home_assistant_that_hangs_does_not_hold_up_a_negotiation(tmp_path, mosquitto):
    config, clock = write_home(tmp_path, HOME), Clock(DAY.start - HOUR)
    with Core().live_in(DAY) as core, Operator(mosquitto.url) as operator:
        core.answering.clear()
        with running(config, clock, mosquitto.url, api=core.address) as state:
            until(lambda: core.asked)
            assert operator.announce("a").net_kw[12] == 9
            assert len(core.asked) == 1
            core.answering.set()
            until(lambda: state.recorded)
            assert operator.announce("b").net_kw[12] == pytest.approx(LOAD_KW[12] - PV_KW[12])


def test_a_wrong_sign_is_left_out_and_a_wrong_token_is_not_tried_again_and_again(tmp_path, mosquitto, caplog):
    config, clock = write_home(tmp_path, HOME.replace('"sensor.grid"', '"-sensor.grid"')), Clock(DAY.start + HOUR)
    with Core().live_in(DAY) as core, HomeAssistant(mosquitto.url) as screen:
        with running(config, clock, home_url=mosquitto.url, api=Address(core.url, "revoked")):
            until(lambda: "refused the token" in caplog.text)
            for _ in range(50):
                clock.move_to(clock.now)
        assert core.sign_ins == 1
        with running(config, clock, home_url=mosquitto.url, api=core.address):
            until(lambda: core.asked.count("subscribe_entities") > 4)
            screen.shows("State", "alone")
            assert screen.value("Readings") == "forecast"
    assert caplog.text.count("the reading grid_kw is left out") == 1

"""What a lived day adds to the home's own broker."""

import datetime as dt
import json

import pytest

from feeder_sim.living.plant import Plant
from feeder_sim.living.wiring import Wiring
from hems_agent.home.loading import load_household
from protocol.broker import Broker
from tests.support.household import DAY, Clock, HomeAssistant, Operator, running, write_home
from tests.support.programs import Mosquitto, until

SECOND, HOUR = dt.timedelta(seconds=1), dt.timedelta(hours=1)


@pytest.fixture
def home_broker(tmp_path):
    (tmp_path / "own").mkdir()
    broker = Mosquitto(tmp_path / "own").start()
    yield broker
    broker.kill()


def test_set_points_are_repeated_while_the_agent_lives_and_lapse_when_it_hangs(tmp_path, mosquitto, home_broker):
    config, clock = write_home(tmp_path), Clock(DAY.start + 5 * HOUR)
    plant = Plant(load_household(config, DAY))
    plant.at_s = clock.now.timestamp()
    with (
        running(config, clock, mosquitto.url, home_broker.url),
        Operator(mosquitto.url) as operator,
        HomeAssistant(home_broker.url) as screen,
        Wiring(Broker.parse(home_broker.url), [plant]) as wiring,
    ):
        operator.announce("a")
        until(lambda: float(wiring.commands("home").get("vehicle_car_power", "0").replace("None", "0")) == 4)
        screen.shows("car power", "4")
        read_only = [each for each in screen.entities.values() if "command_topic" not in each]
        (lapse_s,) = {each["expire_after"] for each in read_only}
        heard = len(screen.packets)
        clock.move_to(clock.now + lapse_s / 2 * SECOND)
        valid_until = clock.now + lapse_s * SECOND
        until(lambda: dt.datetime.fromisoformat(screen.latest["hems-agent/home/valid_until"]) == valid_until)
        assert {each["state_topic"] for each in read_only} <= {packet.topic for packet in screen.packets[heard:]}
        assert wiring.answered(clock.now, ["home"], 60)

        # The agent's clock now stands still, as if it hung with its connection up.
        wiring.run_until(valid_until - SECOND)
        assert wiring.commands("home")["vehicle_car_power"] == "4"
        wiring.run_until(valid_until)
        need_kwh = plant.needs_kwh["vehicle_car"]
        wiring.run_until(valid_until + HOUR / 2)
        assert (wiring.commands("home"), screen.value("State")) == ({}, "alone")
        assert plant.needs_kwh["vehicle_car"] == need_kwh == pytest.approx(6 - 4 * 1.5 * lapse_s / 3600)


def test_a_pv_forecast_is_used_for_offers_and_for_the_day_under_way_and_is_kept(tmp_path, mosquitto, home_broker):
    config, clock = write_home(tmp_path, 'id = "home"\nload_kw = 1\npv_kw = 0.5\n'), Clock(DAY.start - HOUR)

    def send(noon_kw):
        forecast = {DAY.labels[12]: noon_kw, DAY.labels[13]: 2}
        screen.publish("hems-agent/home/pv_forecast", json.dumps(forecast))
        until(lambda: state.pv_forecast and state.pv_forecast.pv_kw == [noon_kw, 2])

    with (
        running(config, clock, mosquitto.url, home_broker.url) as state,
        Operator(mosquitto.url) as operator,
        HomeAssistant(home_broker.url) as screen,
    ):
        screen.shows("State", "no_plan")
        send(4)
        assert operator.announce("a").net_kw[11:15] == pytest.approx([0.5, -3, -1, 0.5])
        clock.move_to(DAY.start + 12 * HOUR)
        screen.shows("Grid power", "-3")
        send(3)
        screen.shows("Grid power", "-2")
    with Operator(mosquitto.url) as operator, running(config, clock, mosquitto.url):
        assert operator.announce("b").net_kw[12:15] == pytest.approx([-2, -1, 0.5])

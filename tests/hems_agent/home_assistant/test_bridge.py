"""The agent between two real brokers."""

import datetime as dt
import itertools
import json

import pytest

from protocol.messages import Commit, Request, Terms
from tests.support.household import DAY, HOME, Clock, HomeAssistant, Operator, running, write_home
from tests.support.household import FEED_IN_PRICE as FEED_IN
from tests.support.household import IMPORT_PRICE as IMPORT
from tests.support.programs import Mosquitto, until

HOUR = dt.timedelta(hours=1)


@pytest.fixture
def home_broker(tmp_path):
    (tmp_path / "own").mkdir()
    broker = Mosquitto(tmp_path / "own").start()
    yield broker
    broker.kill()


@pytest.fixture
def config(tmp_path):
    return write_home(tmp_path)


def commit(operator, offer):
    """The offer, at a cent off each kWh drawn. Returns the saving."""
    bill = sum(kw * (buy - 1 if kw > 0 else sell) for kw, buy, sell in zip(offer.net_kw, IMPORT, FEED_IN, strict=True))
    prices = {"import_price": [price - 1 for price in IMPORT], "feed_in_price": FEED_IN}
    terms = Terms(incentives="global", net_kw=offer.net_kw, credit=0.0, bill=bill, **prices)
    answer = operator.ask(Commit(negotiation=offer.negotiation, round=0, sequence=1, date=DAY.date, terms=terms))
    assert answer.type == "confirmation"
    return sum(max(kw, 0) for kw in offer.net_kw)


def test_a_day_of_set_points_follows_the_agreed_plan(config, mosquitto, home_broker):
    clock = Clock(DAY.start)
    with (
        running(config, clock, mosquitto.url, home_broker.url) as state,
        Operator(mosquitto.url) as operator,
        HomeAssistant(home_broker.url) as screen,
    ):
        screen.shows("State", "no_plan")
        screen.shows("Battery power", "None")
        screen.shows("dryer run", "OFF")
        offer = operator.announce("n1")
        screen.shows("State", "alone")
        saving = commit(operator, offer)
        screen.shows("State", "agreed")
        plan = state.schedules[DAY.date].plan
        assert any(plan.battery_kw) and any(plan.curtailed_kw)
        screen.shows("dryer start", "2026-01-31T17:00:00+11:00")

        for minute in range(0, 24 * 60, 20):
            slot = minute // 60
            expected = {
                "Import price": IMPORT[slot] - 1,
                "Feed-in price": FEED_IN[slot],
                "Saving": saving,
                "Grid power": offer.net_kw[slot],
                "Battery power": plan.battery_kw[slot],
                "PV curtailment": plan.curtailed_kw[slot],
                "car power": plan.vehicles["car"][slot],
            }
            clock.move_to(DAY.start + dt.timedelta(minutes=minute))
            until(lambda due=expected: {name: screen.number(name) for name in due} == pytest.approx(due, abs=1e-3))
            screen.shows("dryer run", "ON" if 17 * 60 <= minute < 17 * 60 + 80 else "OFF")

        sent = (packet.payload for packet in screen.packets if packet.topic.endswith("dryer_run"))
        switched = [payload for payload, _ in itertools.groupby(sent)]
        assert switched[-2:] == [b"ON", b"OFF"] and switched.count(b"ON") == 1
        assert all(topic.startswith("feederpact/street/home/") for topic in operator.latest)
        assert not any(b"dryer" in packet.payload for packet in operator.packets)

        # The next day cannot be planned, so yesterday's last set-points must not linger.
        config.write_text("id = ")
        clock.move_to(DAY.end)
        screen.shows("State", "no_plan")
        for name in (*expected, "dryer start"):
            screen.shows(name, "None")


def test_entities_come_back_after_any_restart(config, home_broker):
    clock = Clock(DAY.start)
    with running(config, clock, home_url=home_broker.url):
        with HomeAssistant(home_broker.url) as screen:
            screen.shows("State", "no_plan")
        home_broker.kill()  # its retained messages go with it
        home_broker.start()
        with HomeAssistant(home_broker.url) as screen:
            screen.shows("State", "no_plan")
            screen.latest = {}
            screen.publish("homeassistant/status", "online")
            screen.shows("State", "no_plan")
            screen.latest = {}
            screen.publish("hems-agent/home/availability", "offline", retain=True)  # an old connection's late will
            screen.shows("State", "no_plan")
    with HomeAssistant(home_broker.url) as screen:
        until(lambda: screen.latest.get("hems-agent/home/availability") == "offline")
        with running(config, clock, home_url=home_broker.url):
            screen.shows("State", "no_plan")


def test_a_removed_device_leaves_nothing_on_the_broker(config, home_broker):
    def retained():
        with HomeAssistant(home_broker.url) as screen:
            screen.publish("last", "x")
            until(lambda: "last" in screen.latest)
            return " ".join(screen.latest)

    clock = Clock(DAY.start)
    with running(config, clock, home_url=home_broker.url):
        until(lambda: "dryer_run/config" in retained())
        config.write_text(HOME.replace("dryer", "kiln"))
        until(lambda: "kiln_run/config" in (topics := retained()) and "dryer" not in topics)
    config.write_text(HOME.partition("[[appliances]]")[0])
    with running(config, clock, home_url=home_broker.url):
        until(lambda: "car_power/config" in (topics := retained()) and "kiln" not in topics)


def test_wishes_survive_restarts_and_shape_one_negotiation(config, mosquitto, home_broker, caplog):
    clock = Clock(DAY.start)
    urls = mosquitto.url, home_broker.url
    with Operator(mosquitto.url) as operator, HomeAssistant(home_broker.url) as screen:
        with running(config, clock, *urls):
            for name, text in [("dryer skip", "ON"), ("car need", "9.5"), ("Battery charge", "70")] * 2:
                screen.set(name, text)
                screen.shows(name, text)
            screen.set("Battery charge", "90")  # too soon after the last to be stored before the agent stops
            screen.shows("Battery charge", "90")
        until(lambda: not operator.home_online)
        with running(config, clock, *urls) as state:
            first = operator.announce("n1")
            plan = state.schedules[DAY.date].plan
            assert plan.appliances == {} and sum(plan.vehicles["car"]) == pytest.approx(9.5)
            assert json.loads((state.folder / "wishes.json").read_text())["entries"][0]["start_soc"] == 0.9
            for name, text in [("dryer skip", "OFF"), ("car need", "6"), ("Battery charge", "None")]:
                screen.shows(name, text)
            screen.set("car need", "2")
            screen.shows("car need", "2")
        until(lambda: not operator.home_online)
        with running(config, clock, *urls):
            flat = [0.0] * 24
            request = Request(negotiation="n1", round=1, from_offer=0, target_kw=flat, dual_price=flat, rho=10.0)
            assert operator.ask(request).net_kw != first.net_kw
            assert "has changed" not in caplog.text
            screen.shows("car need", "2")


def test_bad_and_retained_commands_are_refused_with_a_log_line(config, home_broker, caplog):
    with HomeAssistant(home_broker.url) as screen:
        screen.publish("hems-agent/home/appliance_dryer_skip/set", "ON", retain=True)
        until(lambda: screen.latest)
        with running(config, Clock(DAY.start), home_url=home_broker.url):
            bad = [("Battery charge", "101"), ("Battery charge", "unavailable"), ("car need", "nan")]
            bad += [("car need", "-1"), ("car need", "0" * 200 + "5"), ("dryer skip", "maybe")]
            for name, text in bad:
                screen.set(name, text)
            screen.publish("hems-agent/home/appliance_kiln_skip/set", "ON")
            until(lambda: caplog.text.count("refused the message") == len(bad) + 2)
    assert "'101' is not a number from 0 to 100 %" in caplog.text
    assert not (config.parent / "state/wishes.json").exists()

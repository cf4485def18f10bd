"""A whole day between real processes on Mosquitto, minute by minute, with kill -9 of each in turn."""

import json
import signal

import numpy as np
import pytest

from tests.support.field import CHARGER_KW, HOUR, MINUTE, Field, write_small_street
from tests.support.folders import DATE
from tests.support.household import Client
from tests.support.living import assert_comfort
from tests.support.programs import until
from tests.support.promises import assert_private


def hours(field):
    return (field.now - field.day.start).total_seconds() / 3600


def kill_the_agent_during(field, home, is_busy):
    """For twenty minutes, in which its set-points lapse."""
    while not is_busy(field.wiring.commands(home)):
        assert hours(field) < 23
        field.live(hours(field) + 1 / 120)
    field.live(hours(field) + 0.2)
    field.programs[home].kill()
    field.until_online(2)
    field.live(hours(field) + 1 / 3, without=[home])
    assert field.wiring.commands(home) == field.wiring.plants[home].left_alone()
    field.programs[home].start()
    field.until_online(3)
    assert field.wiring.answered(field.now, [home], 60)


def kill_the_server_in_a_renegotiation(field, broker_url):
    """A paused home holds it still: first one, and then, to let a round close, another."""
    first, second = (field.programs[home].process for home in "ab")
    field.live((hour := int(hours(field)) + 1) - 1.5 / 60)
    field.until_idle()
    field.wiring.plants["c"].home.load_kw[hour] += 1.5
    with Client(broker_url) as spy:
        first.send_signal(signal.SIGSTOP)
        field.live(hour + 1.5 / 60, without=["a", "server"])
        offer = json.loads(until(lambda: spy.latest.get("feederpact/street/b/up/offer")))
    second.send_signal(signal.SIGSTOP)
    first.send_signal(signal.SIGCONT)
    route = f"/negotiations/{offer['negotiation']}"
    logged = until(lambda: field.get(f"{route}/rounds")["items"])
    assert (field.get(route)["status"], field.get(route)["revises"]) == ("running", field.agreement["id"])
    field.programs["server"].kill()
    second.send_signal(signal.SIGCONT)
    field.programs["server"].start()
    result = field.ended(offer["negotiation"])
    assert (result["error"], result["missing_homes"]) == (None, 0)
    assert field.get(f"{route}/rounds")["items"][: len(logged)] == logged
    assert offer["negotiation"] in field.state("a").offer_logs


def assert_renegotiations_go_on(field):
    field.until_online(3)
    before = len(field.renegotiations())
    field.live(int(hours(field)) + 2.1)
    found = field.renegotiations()
    assert len(found) > before
    result = field.ended(found[-1]["id"])
    assert (list(result["homes"]), result["missing_homes"]) == (["a", "b", "c"], 0)


@pytest.mark.slow
def test_a_day_is_lived_whole_while_each_program_is_killed_in_turn(tmp_path, mosquitto):
    folder = write_small_street(tmp_path / "street")
    with Field(folder, DATE, -MINUTE, lambda _: {"FEEDERPACT_BROKER": mosquitto.url}) as field:
        assert field.negotiate()["status"] == "agreed"
        field.live(0)
        kill_the_agent_during(field, "a", lambda commands: float(commands["vehicle_car_power"]) > 0.5)
        assert_renegotiations_go_on(field)

        field.programs["server"].kill()
        field.live(hours(field) + 1.5, without=["server"])
        field.programs["server"].start()
        assert_renegotiations_go_on(field)

        mosquitto.kill()
        field.live(hours(field) + 1.5, without=["server"])
        with Client(mosquitto.start().url) as spy:
            until(lambda: sum('"report"' in text for text in spy.latest.values()) == 3)
            assert_renegotiations_go_on(field)

        kill_the_server_in_a_renegotiation(field, mosquitto.url)
        kill_the_agent_during(field, "a", lambda commands: commands["appliance_dryer_run"] == "ON")
        assert_renegotiations_go_on(field)
        field.live(24)

        for each in field.renegotiations():
            result, route = field.ended(each["id"]), f"/negotiations/{each['id']}/rounds"
            assert result["status"] != "failed" and result["cause"] in ("timetable", "cannot_hold")
            assert [one["number"] for one in field.get(route)["items"]] == list(range(result["rounds"] + 1))
            assert [home["home"] for home in field.get(f"{route}/0")["homes"]["items"]] == list(result["homes"])
        assert [each["id"] for each in field.get("/negotiations")["items"]] == [field.agreement["id"]]
    field.assert_no_traceback()
    for packet in spy.packets:
        assert_private(packet.topic, json.loads(packet.payload))
    for home, plant in field.wiring.plants.items():
        assert_comfort(plant, short_kwh=CHARGER_KW * (MINUTE / HOUR))
        assert field.state(home).schedules[DATE].bill == field.agreement["homes"][home]["bill"]
    recorded_kw, lived_kw = field.state("c").journals[DATE].net_kw, field.wiring.plants["c"].lived.net_kw
    np.testing.assert_allclose(recorded_kw[:23], lived_kw[:23], atol=0.2)

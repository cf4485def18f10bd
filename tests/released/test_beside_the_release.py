"""The first release's own programs, taken from git, beside the present ones. They know only the real clock."""

import datetime as dt
import json
import re

import numpy as np
import pytest

from dno_server.storage.archive import Archive
from dno_server.storage.database import Database
from interval_data.days.clock import real_time, set_clock
from tests.deploy.secured import home, secured_broker, server
from tests.released.code import NoRelease, unpack_release
from tests.support.field import CHARGER_KW, HOUR, MINUTE, Field, write_small_street
from tests.support.household import Client
from tests.support.living import assert_comfort
from tests.support.programs import need, until

STEP = 4 * MINUTE
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    need("git")
    try:
        return unpack_release(tmp_path_factory.mktemp("release"))
    except NoRelease as error:
        pytest.skip(str(error))


def coming_date():
    return real_time().date() + dt.timedelta(2)


def assert_counted_as_unable_to_move(field, name):
    agreed_kw = field.agreement["homes"][name]["agreed_kw"]
    found = field.renegotiations()
    assert found
    for each in found:
        result = field.ended(each["id"])
        assert (list(result["homes"]), result["missing_homes"]) == (["a"], 0)
        assert result["others"][name] == pytest.approx(agreed_kw, abs=1e-3)
    schedule = field.state(name).schedules[field.day.date]
    assert schedule.negotiation == field.agreement["id"] and schedule.plan.net_kw == pytest.approx(agreed_kw)
    assert list(field.state(name).offer_logs) == [field.agreement["id"]]
    field.assert_no_traceback()


def test_a_released_agent_takes_part_a_day_ahead_and_is_then_left_in_peace(release, tmp_path, mosquitto):
    def environment(name):
        return {"FEEDERPACT_BROKER": mosquitto.url} | (release.environment if name == "b" else {})

    folder = write_small_street(tmp_path / "street", "ab")
    with Client(mosquitto.url) as spy, Field(folder, coming_date(), -STEP, environment, without_plant="b") as field:
        agreement = field.negotiate()
        assert (agreement["status"], agreement["missing_homes"]) == ("agreed", 0)
        assert agreement["homes"]["b"]["agreed_kw"] != agreement["homes"]["b"]["uncoordinated_kw"]
        field.live(3.2, by=STEP)
        assert_counted_as_unable_to_move(field, "b")
        until(lambda: json.loads(spy.latest["feederpact/street/a/down/commit"]).get("revises"))
        set_clock(folder / "clock", field.day.end + HOUR)
        until(lambda: "feederpact/street/a/down/statement" in spy.latest)
        line = field.get(f"/neighbourhoods/street/statements/{field.day.date}")["homes"][1]
        assert (line["home"], line["basis"]) == ("b", "commit") and line["bill"] <= line["alone_bill"]
        assert line["alone_bill"] == pytest.approx(agreement["homes"]["b"]["uncoordinated_bill"])
    sent = {json.loads(packet.payload).get("negotiation") for packet in spy.packets if "/b/down/" in packet.topic}
    assert sent == {agreement["id"]}


def test_a_street_starts_in_mid_day_with_a_released_agent_and_reports_pass_the_released_acl(release, tmp_path):
    now = real_time()
    zone = f"Etc/GMT{now.hour - 12:+d}"  # where it is just after noon
    folder = write_small_street(tmp_path / "street", "ab", time_zone=zone)
    members = {"server": server(), "a": home("a"), "b": home("b")}
    with secured_broker() as broker:
        for member in members.values():
            files = ["--config", folder / "operator.toml", "--broker-dir", broker.folder.path]
            role = ["--server"] * (member.role == "server")
            release.python("-m", "dno_server", "enrol", member.name, *role, *files, "--bundle", broker.bundle(member))
        broker.start()

        def environment(name):
            return broker.environment(members[name]) | (release.environment if name == "b" else {})

        with Field(folder, now.date(), 12 * HOUR + 2 * STEP, environment, without_plant="b") as field:
            agreement = field.negotiate()
            assert (agreement["status"], agreement["missing_homes"]) == ("agreed", 0)
            # It would move its past if asked to, so it counts at the plan that it has alone.
            assert agreement["homes"]["b"]["agreed_kw"] == agreement["homes"]["b"]["uncoordinated_kw"]
            assert agreement["objective_bound"] is None
            field.live(15.2, by=STEP)
            assert_counted_as_unable_to_move(field, "b")
            archive = Archive(database := Database(str(folder / "db")))
            field.callback(database.close)
            until(
                lambda: [(name, r.slot) for name, r in archive.reports("street", now.date(), now.date())] == [("a", 15)]
            )


def test_a_new_agent_agrees_with_the_released_server_and_lives_the_day(release, tmp_path, mosquitto):
    def environment(name):
        return {"FEEDERPACT_BROKER": mosquitto.url} | (release.environment if name == "server" else {})

    folder = write_small_street(tmp_path / "street", "a")
    with Client(mosquitto.url) as spy, Field(folder, coming_date(), -STEP, environment) as field:
        agreement = field.negotiate()
        assert (agreement["status"], agreement["missing_homes"]) == ("agreed", 0) and "revises" not in agreement
        field.live(24, without=["server"], by=STEP)
        assert "feederpact_refused_messages_total{" not in field.api.get("/metrics").text
    field.assert_no_traceback()
    assert_comfort(plant := field.wiring.plants["a"], short_kwh=CHARGER_KW * (STEP / HOUR))
    assert not [packet for packet in spy.packets if re.search(rb"report|claim|statement", packet.payload)]
    state = field.state("a")
    assert state.schedules[field.day.date].bill == agreement["homes"]["a"]["bill"]
    np.testing.assert_allclose(state.journals[field.day.date].load.known_kw(), plant.home.load_kw, atol=0.2)

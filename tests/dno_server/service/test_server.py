import datetime as dt
import json
from contextlib import contextmanager

import pytest
import sqlalchemy as sa

from dno_server.service.inbox import UNASKED_BURST
from protocol.broker import Broker
from protocol.link import Link
from protocol.topics import Packet
from tests.support.folders import DATE, edit, made, negotiate_with
from tests.support.programs import until
from tests.support.served import agents, served


@pytest.fixture
def folder(five_homes):
    negotiate_with(five_homes, max_rounds=6)
    return five_homes


@contextmanager
def listener(url):
    heard = []
    link = Link(Broker.parse(url), ["#"], heard.append)
    link.start()
    try:
        assert link.ready.wait(30)
        yield link, heard
    finally:
        link.stop()


def test_it_catches_up_with_the_rest_of_today_and_tomorrow_once_and_prunes(mosquitto, tmp_path):
    folder = made(tmp_path, "two-days", date=DATE - dt.timedelta(1), day_count=2)
    negotiate_with(folder, max_rounds=6)
    edit(folder / "operator.toml", "[feeder]", '[schedule]\nnegotiate_at = "16:00"\nkeep_rounds_days = 0.05\n[feeder]')
    now = [dt.datetime.fromisoformat("2026-01-30T19:00+11:00").timestamp()]
    with agents(folder, mosquitto.url), served([folder], mosquitto.url, tmp_path / "db", clock=lambda: now[0]) as api:
        started, today = until(lambda: len(items := api.get("/negotiations")["items"]) > 1 and items)
        assert "only the slots from 2026-01-30T19:00" in api.ended(today["id"])["warnings"][0]
        assert api.ended(started["id"])["date"] == "2026-01-31"
        now[0] += 2 * 3600
        until(lambda: api.get(f"/negotiations/{started['id']}")["rounds_pruned"])
        assert api.get("/negotiations")["total"] == 2
        assert len(api.get(f"/negotiations/{started['id']}/bills")["homes"]) == 5


def test_cancelling_and_running_again(folder, mosquitto, tmp_path):
    with served([folder], mosquitto.url, tmp_path / "db") as api:
        first = api.start("street", DATE)
        assert (
            api.client.post("/api/v1/neighbourhoods/street/negotiations", json={"date": str(DATE)}).status_code == 409
        )
        assert api.client.post(f"/api/v1/negotiations/{first}/cancel").json()["error"] == "cancelled"
        with agents(folder, mosquitto.url) as states:
            api.ended(api.start("street", DATE))
            newest = api.ended(api.start("street", DATE, incentives="none"))
            assert [each["in_force"] for each in api.get("/negotiations")["items"]] == [True, False, False]
            assert {state.schedules[DATE].negotiation for state in states.values()} == {newest["id"]}


def test_two_servers_share_two_neighbourhoods_and_one_takes_over(folder, mosquitto, database_url, tmp_path):
    other = made(tmp_path, "lane", home_count=2)
    negotiate_with(other, max_rounds=3)
    both = [folder, other]
    with agents(other, mosquitto.url), agents(folder, mosquitto.url, without=["home-5"]):  # noqa: SIM117
        with served(both, mosquitto.url, database_url, server_id="staying") as staying:
            until(lambda: [each["held_by"] for each in staying.get("/neighbourhoods")["items"]] == ["staying"] * 2)
            with served(both, mosquitto.url, database_url, server_id="standby") as standby:
                assert len(standby.ended(standby.start("lane", DATE))["homes"]) == 2
                waiting = standby.start("street", DATE)
                until(lambda: staying.server.coordinators["street"].operator.running == waiting)
                assert standby.server.coordinators["street"].operator.running is None
                staying.server.stop()
                with agents(folder, mosquitto.url, without=[f"home-{n}" for n in range(1, 5)]):
                    assert standby.ended(waiting)["missing_homes"] == 0
                assert [each["held_by"] for each in standby.get("/neighbourhoods")["items"]] == ["standby"] * 2


def test_bad_messages_are_counted_and_touch_no_other_home(folder, mosquitto, tmp_path):
    with served([folder], mosquitto.url, tmp_path / "db") as api, listener(mosquitto.url) as (link, _):
        negotiation = api.start("street", DATE)
        until(lambda: api.server.link.ready.is_set() and api.server.coordinators["street"].operator.running)
        offer = {"version": 1, "type": "offer", "negotiation": negotiation, "round": 0, "net_kw": [1] * 24}
        bad = {
            "length": {"net_kw": [1]},
            "malformed": {"net_kw": [float("nan")] * 24},
            "version": {"version": 9},
            "oversized": {"net_kw": [1] * 20_000},
        }
        for change in bad.values():
            link.publish(Packet("feederpact/street/home-1/up/offer", json.dumps(offer | change).encode()))
        link.publish(Packet("feederpact/street/stranger/up/offer", json.dumps(offer).encode()))
        for _ in range(4 * UNASKED_BURST):
            link.publish(Packet("feederpact/street/home-1/up/offer", b"noise"))
        for reason in (*bad, "unknown_home", "flood"):
            until(lambda reason=reason: f'reason="{reason}"' in api.client.get("/metrics").text)
        with agents(folder, mosquitto.url):
            assert not {f"home-{n}" for n in range(2, 6)} & set(api.ended(negotiation)["absent"])


def test_a_full_disk_is_a_clear_failure_with_no_commit(folder, mosquitto, tmp_path):
    with served([folder], mosquitto.url, tmp_path / "db") as api, listener(mosquitto.url) as (_, heard):
        negotiation = api.start("street", DATE)

        @sa.event.listens_for(api.server.archive._database.engine, "checkout")
        def fill_the_disk(connection, *_):
            connection.execute("PRAGMA max_page_count = 1")

        with agents(folder, mosquitto.url) as states:
            ended = api.ended(negotiation)
        assert (ended["status"], ended["in_force"]) == ("failed", False)
        assert "database or disk is full" in ended["error"]
        assert heard and not [packet for packet in heard if packet.topic.endswith("commit")]
        assert not any(state.schedules[DATE].terms for state in states.values())


def test_a_lost_database_is_a_clear_failure(folder, mosquitto, tmp_path):
    with served([folder], mosquitto.url, tmp_path / "db") as api:
        until(lambda: api.client.get("/readyz").status_code == 200)
        api.start("street", DATE)
        (tmp_path / "db").unlink()
        until(lambda: api.client.get("/readyz").status_code == 503)
        answer = api.client.get("/api/v1/negotiations")
        assert (answer.status_code, "deleted or replaced" in answer.json()["detail"]) == (503, True)
        assert api.client.get("/healthz").status_code == 200
        assert api.server.coordinators["street"].operator.running is None


def test_without_a_broker_a_negotiation_ends(folder, mosquitto, tmp_path):
    negotiate_with(folder, outage_timeout_s=0.5)
    mosquitto.kill()
    with served([folder], mosquitto.url, tmp_path / "db") as api:
        assert "the broker cannot be reached" in api.ended(api.start("street", DATE))["error"]

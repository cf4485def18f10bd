"""Servers that lose their broker, restart with other neighbourhoods, or come back days later."""

import datetime as dt
import socket
import threading
import time
from contextlib import ExitStack, contextmanager, suppress

import pytest
import sqlalchemy as sa

from dno_server.service.inbox import UNASKED_BURST
from dno_server.storage.archive import Archive
from dno_server.storage.database import Database
from dno_server.storage.ledger import LEASE_S, Ledger
from feeder_sim.folder import load_street
from feeder_sim.transports.memory import run_in_memory
from protocol.broker import Broker
from tests.support.folders import DATE, made, negotiate_with
from tests.support.household import Client
from tests.support.programs import until
from tests.support.served import agents, served


@contextmanager
def relay(broker_url):
    """Yields a URL for that broker, and an event that makes it drop everything in silence, as a cut cable does."""
    broker, cut = Broker.parse(broker_url), threading.Event()

    def pass_on(source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                cut.is_set() or sink.sendall(data)

    def accept():
        with suppress(OSError):
            while True:
                near = stack.enter_context(listener.accept()[0])
                far = stack.enter_context(socket.create_connection((broker.host, broker.port)))
                for pair in ((near, far), (far, near)):
                    threading.Thread(target=pass_on, args=pair, daemon=True).start()

    with ExitStack() as stack:
        listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        threading.Thread(target=accept, daemon=True).start()
        yield f"mqtt://127.0.0.1:{listener.getsockname()[1]}", cut


def holders(api):
    return [each["held_by"] for each in api.get("/neighbourhoods")["items"]]


@pytest.mark.slow
def test_a_standby_takes_over_from_a_holder_that_lost_its_broker(five_homes, mosquitto, new_postgres_database):
    negotiate_with(five_homes, max_rounds=60, round_timeout_s=600)
    url = new_postgres_database()
    with ExitStack() as stack:
        stack.enter_context(agents(five_homes, mosquitto.url))
        relayed, cut = stack.enter_context(relay(mosquitto.url))
        holder = stack.enter_context(served([five_homes], relayed, url, server_id="holder"))
        until(lambda: holders(holder) == ["holder"])
        standby = stack.enter_context(served([five_homes], mosquitto.url, url, server_id="standby"))
        until(standby.server.link.ready.is_set)
        log_round = holder.server.ledger.log_round

        def log_and_cut(negotiation, position_of, record):
            log_round(negotiation, position_of, record)
            if record.number == 10:
                cut.set()

        holder.server.ledger.log_round = log_and_cut
        negotiation = holder.start("street", DATE)
        assert cut.wait(120)
        until(lambda: holders(standby) == ["standby"], 30)  # the promised time, and no measure of speed
        result = standby.ended(negotiation)
        rounds = standby.get(f"/negotiations/{negotiation}/rounds")["items"]
        assert holder.client.get("/readyz").status_code == 503
    undisturbed = run_in_memory(load_street(five_homes, DATE)).result
    assert [each["number"] for each in rounds] == list(range(undisturbed.rounds + 1))
    assert result["homes"] == undisturbed.model_dump()["homes"] and result["missing_homes"] == 0


def test_a_standby_counts_no_answer_as_a_flood(five_homes, mosquitto, tmp_path):
    offer = '{"version": 1, "type": "offer", "negotiation": "n", "round": 0, "net_kw": [1]}'
    database = Database(str(tmp_path / "db"))
    assert Ledger(database, "other", lambda: time.time() + 600).hold("street")
    database.close()
    with served([five_homes], mosquitto.url, tmp_path / "db") as api, Client(mosquitto.url) as home:
        until(api.server.link.ready.is_set)
        for _ in range(4 * UNASKED_BURST):
            home.publish("feederpact/street/home-1/up/offer", offer)
        home.publish("feederpact/street/home-1/up/presence", '{"version": 1, "type": "presence", "online": true}')
        until(lambda: api.get("/neighbourhoods")["items"][0]["homes_online"])
        assert "refused_messages_total{" not in api.client.get("/metrics").text


def test_leases_without_a_broker_and_of_neighbourhoods_that_are_gone(database_url):
    now, database = [1000.0], Database(database_url)
    one, two, three = (Ledger(database, name, lambda: now[0]) for name in ("one", "two", "three"))
    assert one.hold("street", firmly=False) and one.hold("lane")
    assert not two.hold("street", firmly=False) and three.hold("street") and not one.hold("street")
    for _ in range(2):
        now[0] += 0.6 * LEASE_S
        one.renew_leases(["street"])
    assert Archive(database).holder("lane", now[0]) is None and two.hold("lane")
    database.close()


def test_options_in_a_postgresql_url_stand_beside_ours(new_postgres_database):
    url = new_postgres_database()
    with (plain := Database(url)).transaction(writes=True) as session:
        session.execute(sa.text("CREATE SCHEMA own"))
    with (
        database := Database(f"{url}?options=-csearch_path%3Down%20-cstatement_timeout%3D7s")
    ).transaction() as session:
        shown = [
            session.scalar(sa.text(f"SHOW {name}"))
            for name in ("statement_timeout", "idle_in_transaction_session_timeout")
        ]
        assert shown == ["7s", "1min"] and session.scalar(sa.text("SELECT count(*) FROM own.negotiations")) == 0
    plain.close()
    database.close()


@pytest.mark.parametrize("is_study", [False, True])
def test_a_negotiation_is_not_resumed_after_its_day_unless_it_was_a_study(mosquitto, tmp_path, is_study):
    folder = made(tmp_path, home_count=2)
    negotiate_with(folder, max_rounds=3)
    day = load_street(folder, DATE).brief.day
    now = [(day.end if is_study else day.start - dt.timedelta(hours=1)).timestamp()]
    with served([folder], mosquitto.url, tmp_path / "db", clock=lambda: now[0]) as api:
        negotiation = api.start("street", DATE)
        until(lambda: api.server.coordinators["street"].operator.running)
    now[0] += 7 * 86400
    with (
        agents(folder, mosquitto.url) as states,
        served([folder], mosquitto.url, tmp_path / "db", clock=lambda: now[0]) as api,
    ):
        ended = api.ended(negotiation)
    assert ended["error"] == (None if is_study else "its day ended before it was agreed")
    assert ended["in_force"] == is_study == any(DATE in state.schedules for state in states.values())


def test_a_commit_is_repeated_only_until_its_day_is_over(mosquitto, tmp_path):
    folder = made(tmp_path, home_count=2)
    negotiate_with(folder, max_rounds=3, opening_timeout_s=0.5)
    day = load_street(folder, DATE).brief.day
    now = [day.start_s - 3600]
    with agents(folder, mosquitto.url, without=["home-2"]):
        for _restart in range(2):
            with served([folder], mosquitto.url, tmp_path / "db", clock=lambda: now[0]) as api:
                coordinator = api.server.coordinators["street"]
                if now[0] < day.start_s:
                    assert api.ended(api.start("street", DATE))["undelivered"] == ["home-2"]
                    assert coordinator.operator._deliveries
                    now[0] = day.end_s
                until(lambda coordinator=coordinator: coordinator.held and not coordinator.operator._deliveries)

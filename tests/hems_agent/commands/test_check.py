import datetime as dt
import re

import pytest
from typer.testing import CliRunner

from feeder_sim.transports.children import free_port
from hems_agent.checking import machine
from hems_agent.cli import app
from protocol import topics
from protocol.topics import Packet
from tests.deploy.secured import home, secured_broker, server
from tests.support.folders import edit
from tests.support.programs import until

ONE, TWO, SERVER = home("home-1"), home("home-2"), server()
NOW = dt.datetime.now(dt.UTC)


@pytest.fixture(autouse=True)
def synchronised_clock(monkeypatch):
    monkeypatch.setattr(machine, "_synchronised", lambda: "yes")


@pytest.fixture
def broker():
    with secured_broker() as broker:
        yield broker.enrol(ONE, TWO, SERVER).start()


@pytest.fixture
def check(tmp_path):
    def run(broker, home_toml='id = "home-1"\nload_kw = 1', **changed):
        (tmp_path / "home.toml").write_text(home_toml)
        env = broker.environment(ONE) | {"FEEDERPACT_STATE_DIR": str(tmp_path / "state")}
        env |= {f"FEEDERPACT_{key}": value and str(value) for key, value in changed.items()}
        ended = CliRunner().invoke(
            app, ["check", "--config", str(tmp_path / "home.toml")], env=env, catch_exceptions=False
        )
        assert broker.address(ONE).password not in ended.output
        assert ended.exit_code == bool(re.search("^failed", ended.output, re.MULTILINE))
        return ended.output

    return run


def test_all_is_well_and_nobody_notices_the_check(broker, check):
    agent, operator = broker.connect(ONE), broker.connect(SERVER)
    operator.link.publish(Packet("feederpact/street/home-1/down/commit", b"commit", retain=True))
    until(lambda: agent.has_heard(b"commit"))
    output = check(broker)
    assert [line.split()[:2] for line in output.splitlines()] == [
        ["ok", subject] for subject in ("clock", "settings", "state", "broker", "TLS", "ACL")
    ]
    assert "hears the operator" in output
    agent.link.publish(Packet("feederpact/street/home-1/up/offer", b"still here"))
    until(lambda: operator.heard)
    assert [packet.payload for packet in operator.heard] == [b"still here"]
    assert (len(agent.sessions), len(agent.heard)) == (1, 1)


def test_each_way_of_not_getting_in_has_its_remedy(broker, check):
    wrong_password = broker.bundle(TWO) / "broker.password"
    assert "wrong or revoked" in check(broker, BROKER_PASSWORD_FILE=wrong_password)
    assert "set FEEDERPACT_BROKER_USERNAME" in check(broker, BROKER_USERNAME=None)
    assert "set FEEDERPACT_BROKER_CA_FILE" in check(broker, BROKER_CA_FILE=None)
    assert "try mqtts://" in check(broker, BROKER=broker.url.replace("mqtts", "mqtt"))
    assert "that the broker runs" in check(broker, BROKER=f"mqtts://127.0.0.1:{free_port()}")
    assert "but this is home-1 of lane" in check(broker, NEIGHBOURHOOD="lane")
    assert "but this is home-2 of street" in check(broker, 'id = "home-2"\nload_kw = 1')


@pytest.mark.parametrize(
    ("made_days_ago", "advice"),
    [(-30, "clock is behind"), (5 * 365 - 10, "certificate expires on"), (6 * 365, "init-broker` again")],
)
def test_the_certificates_dates_are_explained(check, made_days_ago, advice):
    with secured_broker(NOW - dt.timedelta(made_days_ago)) as broker:
        assert advice in check(broker.enrol(ONE).start())


@pytest.mark.parametrize(
    ("rule", "fault"),
    [
        ("deny feederpact/street/home-1/up/offer", "may not send its own messages"),
        ("write feederpact/street/+/up/+", "can speak for other homes"),
        ("write feederpact/street/home-1/#", "can speak as the operator"),
        ("read feederpact/#", "can read other homes' messages"),
    ],
)
def test_a_wrong_acl_is_found(broker, check, rule, fault):
    operator = broker.connect(SERVER)
    broker.connect(TWO).link.publish(Packet(topics.ROOT + "/street/home-2/up/presence", b"here", retain=True))
    until(lambda: operator.heard)
    edit(broker.folder.path / "acl", "home-1/check\n", f"home-1/check\ntopic {rule}\n")
    broker.reload()
    assert re.findall(r"failed +ACL +this home (.*?);", check(broker)) == [fault]


def test_a_credential_made_by_hand_gets_a_warning_before_it_is_used(broker, check, mosquitto):
    output = check(broker, BROKER=mosquitto.url, BROKER_USERNAME="by-hand")
    assert output.index("a running agent may be disconnected") < output.index("signed in")
    assert "not encrypted" in output


def test_faults_on_the_machine_do_not_hide_the_rest(broker, check, tmp_path):
    (tmp_path / "file").touch()
    output = check(broker, 'id = "home-1"\nload_kw = { file = "gone.csv" }', STATE_DIR=tmp_path / "file/state")
    assert re.search(r"failed +settings .*gone.csv", output)
    assert re.search(r"failed +state +cannot write", output)
    assert "signed in" in output


def test_a_list_of_any_slots_is_fine_before_the_operator_has_named_its_slots(broker, check):
    assert "30-minute slots" in check(broker, 'id = "home-1"\nload_kw = 1')
    assert "15-minute slots" in check(broker, f'id = "home-1"\nload_kw = {[1] * 96}')


def test_the_clock_is_judged(monkeypatch):
    assert machine.check_clock(dt.datetime(1970, 1, 2, tzinfo=dt.UTC)).verdict == "failed"
    monkeypatch.setattr(machine, "_synchronised", lambda: "no")
    assert machine.check_clock(NOW).verdict == "warning"

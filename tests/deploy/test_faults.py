"""kill -9 in mid-negotiation, with real processes on Mosquitto over TLS.

One home is played by the test, and stays silent from a chosen message on. That holds the negotiation
still, at a known stage, for as long as the fault takes.
"""

import datetime as dt
import itertools
import shutil
import threading
from contextlib import ExitStack, suppress

import httpx
import pytest

from feeder_sim.transports.children import free_port
from hems_agent.agent import Agent
from hems_agent.home.loading import load_household
from hems_agent.state.store import AgentState
from protocol import topics
from protocol.link import Link
from protocol.messages import Commit, Request
from tests.deploy.secured import DEPLOY, home, secured_broker, server
from tests.support.folders import DATE, edit, negotiate_with
from tests.support.programs import Program, command, until

HOMES = [home(f"home-{number}", "example") for number in range(1, 6)]
SERVER = server("main", "example")
STAGES = {
    "in the rounds": lambda message: isinstance(message, Request) and message.round >= 3,
    "at the commit": lambda message: isinstance(message, Commit),
}
_DATES = (DATE + dt.timedelta(days) for days in itertools.count())


class SilentHome:
    def __init__(self, address, config):
        self.state, self.holding = AgentState(), threading.Event()
        self.ignores = None
        self._agent = Agent("example", config.stem, lambda day, _: load_household(config, day), self.state)
        self.link = Link(address, [topics.to_home_filter("example", config.stem)], self._receive)

    def _receive(self, packet):
        if (ignores := self.ignores) and ignores(topics.unpack(packet)):
            self.holding.set()
            return
        for answer in self._agent.receive(packet):
            self.link.publish(answer)


class Field:
    def __init__(self, broker, folder, cleanup):
        self.folder, port = folder, free_port()
        self.programs = {"broker": broker.enrol(SERVER, *HOMES).start()}
        serve = [command("dno-server"), "serve", "--config", folder / "operator.toml", "--port", port]
        arguments = {"server": ([*serve, "--database", folder / "log.db"], SERVER)}
        for member in HOMES[1:]:
            run = [command("hems-agent"), "run", "--config", folder / f"homes/{member.name}.toml"]
            arguments[member.name] = ([*run, "--state-dir", folder / member.name], member)
        for name, (words, member) in arguments.items():
            self.programs[name] = program = Program(words, folder / f"{name}.log", broker.environment(member))
            cleanup.callback(program.start().kill)
        self.silent = SilentHome(broker.address(HOMES[0]), folder / "homes/home-1.toml")
        self.silent.link.start()
        cleanup.callback(self.silent.link.stop)
        self.api = cleanup.enter_context(httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=30))
        until(lambda: self.get("/readyz"))

    def get(self, route):
        with suppress(httpx.HTTPError):
            return self.api.get(route, params={"limit": 1000}).raise_for_status().json()

    def negotiate_until(self, stage, date):
        self.silent.holding.clear()
        self.silent.ignores = lambda message: STAGES[stage](message) and getattr(message, "date", date) == date
        answer = self.api.post("/api/v1/neighbourhoods/example/negotiations", json={"date": str(date)})
        until(self.silent.holding.is_set)
        return answer.raise_for_status().headers["Location"]

    def state(self, name):
        return self.silent.state if name == "home-1" else AgentState(self.folder / name)


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    folder = shutil.copytree(DEPLOY / "example", tmp_path_factory.mktemp("field") / "example")
    edit(folder / "operator.toml", 'negotiate_at = "00:00"', "")
    negotiate_with(folder, opening_timeout_s=600, round_timeout_s=600)
    with secured_broker() as broker, ExitStack() as cleanup:
        yield Field(broker, folder, cleanup)


@pytest.mark.parametrize(
    ("victims", "stage"),
    [
        ("server", "in the rounds"),
        ("broker", "in the rounds"),
        ("home-3", "in the rounds"),
        ("server broker home-3", "at the commit"),
    ],
)
@pytest.mark.slow
def test_agreement_survives_kill_9(field, victims, stage):
    route = field.negotiate_until(stage, date := next(_DATES))
    logged = field.get(f"{route}/rounds")["items"]
    last = field.get(f"{route}/rounds/{len(logged) - 1}")
    assert len(logged) >= 3
    assert field.get(route)["status"] == "running"

    for name in victims.split():
        field.programs[name].kill()
    for name in victims.split():
        field.programs[name].start()
    field.silent.ignores = None

    result = until(lambda: (now := field.get(route)) and now["status"] != "running" and now)
    assert (result["status"], result["absent"], result["unconfirmed"]) == ("agreed", [], [])
    rounds = field.get(f"{route}/rounds")["items"]
    assert rounds[: len(logged)] == logged
    assert field.get(f"{route}/rounds/{len(logged) - 1}") == last
    assert [each["number"] for each in rounds] == list(range(result["rounds"] + 1))
    for name, on_record in result["homes"].items():
        schedule = field.state(name).schedules[date]
        assert schedule.negotiation == result["id"]
        assert schedule.plan.net_kw == pytest.approx(on_record["agreed_kw"], abs=1e-6)
        assert schedule.bill == on_record["bill"]
    for name, program in field.programs.items():
        assert "Traceback" not in program.log.read_text(), name

"""A real server and one agent process a home, over a real broker, driven through REST."""

import datetime as dt
import os
import re
import socket
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx

from dno_server.brief import Brief
from dno_server.result import Result
from feeder_sim.folder import home_file
from feeder_sim.run_record import OnRound, Run, RunFailed
from feeder_sim.transports.children import Children, free_port
from hems_agent.state.store import AgentState
from interval_data.days.clock import CLOCK_VARIABLE, real_time, set_clock
from interval_data.problems import InputError
from protocol.broker import Broker
from protocol.topics import escape

MAX_PROCESSES = 250
_POLL_S = 0.1
_BEFORE_THE_DAY = dt.timedelta(minutes=1)
_START_TIMEOUT_S, _START_S_PER_HOME = 60, 3


@dataclass(frozen=True)
class LiveStreet:
    brief: Brief
    broker_url: str
    server_url: str
    children: Children
    client: httpx.Client
    state_folders: dict[str, Path]
    clock_file: Path
    home_broker_url: str | None

    def negotiate(self, on_round: OnRound = lambda *_: None) -> tuple[str, Run]:
        """The negotiation's id, and its outcome."""
        brief = self.brief
        wanted = {
            "date": str(brief.day.date),
            "incentives": brief.incentives.scheme,
            "method": brief.negotiation.method,
            # A price that differs by slot is the default, which the server works out for itself.
            "loss_price": brief.loss_price[0] if len(set(brief.loss_price)) == 1 else None,
        }
        started = self._call("POST", f"/neighbourhoods/{escape(brief.neighbourhood)}/negotiations", json=wanted)
        route, seen, answer = f"/negotiations/{started['id']}", 0, started
        while answer["status"] == "running":
            time.sleep(_POLL_S)
            answer = self._call("GET", route)
            for each in self._call("GET", f"{route}/rounds", params={"offset": seen, "limit": 1000})["items"]:
                on_round(each["number"], each["balancing_cost"], each["within_limits"])
                seen += 1
        if answer["status"] == "failed":
            raise RunFailed(answer["error"])
        stored = {home: AgentState(folder).schedules.get(brief.day.date) for home, folder in self.state_folders.items()}
        return started["id"], Run(Result.model_validate(answer), {home: kept for home, kept in stored.items() if kept})

    def all_online(self) -> bool:
        try:
            return bool(self._call("GET", "/neighbourhoods")["items"][0]["homes_online"] == len(self.state_folders))
        except _NoServer:
            return False

    def renegotiations(self, negotiation: str) -> list[dict[str, Any]]:
        """Oldest first."""
        page = self._call("GET", f"/negotiations/{negotiation}/renegotiations", params={"limit": 1000})
        return list(reversed(page["items"]))

    def wait_until_idle(self, now: dt.datetime) -> None:
        def is_idle() -> bool:
            return is_idle_at(now, self._request("GET", "/metrics").text)

        _wait(is_idle, self.children, _START_TIMEOUT_S, "a renegotiation did not end", _POLL_S / 4)

    def _call(self, method: str, route: str, **options: Any) -> Any:
        return self._request(method, f"/api/v1{route}", **options).json()

    def _request(self, method: str, route: str, **options: Any) -> httpx.Response:
        self.children.check_alive()
        try:
            response = self.client.request(method, f"{self.server_url}{route}", **options)
        except httpx.TransportError as error:
            raise _NoServer(f"the server does not answer: {error}") from None
        if response.is_error:
            raise RunFailed(f"the server answered {response.status_code}: {response.text}")
        return response


class _NoServer(RunFailed):
    pass


@contextmanager
def live_street(
    folder: Path,
    brief: Brief,
    broker_url: str | None = None,
    *,
    to_be_lived: bool = False,
    home_broker_url: str | None = None,
) -> Iterator[LiveStreet]:
    """Starts everything, waits until every home is connected, and stops everything afterwards.

    For a day that is `to_be_lived` the clock stands just before it, and the homes get a broker of their own.
    """
    if len(brief.agent_ids) > MAX_PROCESSES:
        raise InputError(f"--transport mqtt starts a process a home, at most {MAX_PROCESSES}; use --transport memory")
    if broker_url and not _accepts(broker := Broker.parse(broker_url)):
        raise RunFailed(f"nothing answers at {broker}")
    # The user's own server settings are not meant for this server, nor their credentials for the embedded broker.
    inherited = ("FEEDERPACT_BROKER_",) if broker_url else ()
    environment = {k: v for k, v in os.environ.items() if not k.startswith("FEEDERPACT_") or k.startswith(inherited)}
    with (
        tempfile.TemporaryDirectory(prefix="feederpact-") as name,
        Children(scratch := Path(name), environment) as children,
        httpx.Client(trust_env=False, timeout=60) as client,
    ):
        clock_file = scratch / "clock"
        if to_be_lived or real_time() < brief.day.end:  # only a day that has ended is taken as known
            set_clock(clock_file, brief.day.start - _BEFORE_THE_DAY if to_be_lived else brief.day.end)
            environment[CLOCK_VARIABLE] = str(clock_file)
        broker_url = broker_url or _start_broker("the broker", children)
        if to_be_lived:
            home_broker_url = home_broker_url or _start_broker("the homes' broker", children)
        if home_broker_url:
            environment["FEEDERPACT_HOME_BROKER"] = home_broker_url
        port, link = free_port(), f"--broker={broker_url}"
        operator = (f"--config={folder / 'operator.toml'}", f"--database={scratch / 'rounds.db'}", f"--port={port}")
        children.start("the server", "dno_server", "serve", *operator, link)
        state_folders = {home: scratch / f"home-{number}" for number, home in enumerate(brief.agent_ids)}
        for home, state in state_folders.items():
            own = (
                f"--config={home_file(folder, home)}",
                f"--neighbourhood={brief.neighbourhood}",
                f"--state-dir={state}",
            )
            children.start(f"the agent of {home}", "hems_agent", "run", *own, link)
        server_url = f"http://127.0.0.1:{port}"
        live = LiveStreet(brief, broker_url, server_url, children, client, state_folders, clock_file, home_broker_url)
        timeout_s = _START_TIMEOUT_S + _START_S_PER_HOME * len(state_folders)
        _wait(live.all_online, children, timeout_s, "not every agent reached the broker; does it allow these clients?")
        yield live


def is_idle_at(now: dt.datetime, metrics: str) -> bool:
    """Whether a server has seen that time, and has ended any renegotiation that was due then."""
    idle_at_s = re.findall(r"(?m)^feederpact_last_idle_timestamp_seconds.* (\S+)$", metrics)
    return any(float(at_s) >= now.timestamp() for at_s in idle_at_s)


def _start_broker(name: str, children: Children) -> str:
    broker = Broker("127.0.0.1", free_port())
    children.start(name, "feeder_sim.transports.embedded_broker", str(broker.port))
    _wait(lambda: _accepts(broker), children, _START_TIMEOUT_S, f"{name} did not start")
    return str(broker)


def _accepts(broker: Broker) -> bool:
    try:
        socket.create_connection((broker.host, broker.port), timeout=5).close()
    except OSError:
        return False
    return True


def _wait(
    condition: Callable[[], bool], children: Children, timeout_s: float, complaint: str, poll_s: float = _POLL_S
) -> None:
    deadline = time.monotonic() + timeout_s
    while not condition():
        children.check_alive()
        if time.monotonic() > deadline:
            raise RunFailed(complaint)
        time.sleep(poll_s)

"""A small street as real processes on the simulated clock, with simulated homes on a Mosquitto of their own."""

import datetime as dt
import sys
from contextlib import ExitStack, suppress
from dataclasses import replace

import httpx
import numpy as np

from feeder_sim.folder import home_file, load_street
from feeder_sim.living.plant import Plant
from feeder_sim.living.wiring import Wiring
from feeder_sim.transports.children import free_port
from feeder_sim.transports.mqtt import is_idle_at
from hems_agent.state.store import AgentState
from interval_data.days.clock import CLOCK_VARIABLE, set_clock
from protocol.broker import Broker
from tests.support.programs import Mosquitto, Program, until
from tests.support.streets import car, line, write_street

MINUTE, HOUR = dt.timedelta(minutes=1), dt.timedelta(hours=1)
CHARGER_KW = car(0)["vehicles"][0]["charger_kw"]
"""A command can reach a plant one step late, so a car can end short by that much of its charger."""


def job(name, minutes, window):
    return {"name": name, "power_kw": 2, "minutes": minutes, "window": window}


HOMES = {
    "a": {"load_kw": 0.5, "appliances": [job("dryer", 100, "15:00-21:00")]} | car(12),
    "b": {"load_kw": 0.5, "appliances": [job("pump", 120, "08:00-18:00")]} | car(10, "18:00-24:00"),
    "c": {"load_kw": 0.5, "appliances": [job("heater", 60, "14:00-22:00")]},
}


def write_small_street(folder, homes="abc", **tables):
    """Nobody is given up on, so a busy machine changes nothing."""
    negotiation = {"max_rounds": 12, "opening_timeout_s": 600, "round_timeout_s": 600}
    own = {home: {"own": HOMES[home]} for home in homes}
    return write_street(folder, own, feeder={"lines": [line(limit_a=12)]}, negotiation=negotiation, **tables)


def _with_surprises(home, seed):
    load_kw = home.load_kw + np.random.default_rng(seed).uniform(0.1, 1, home.slot_count)
    return Plant(replace(home, load_kw=load_kw))


class Field(ExitStack):
    def __init__(self, folder, date, after_start, environment, without_plant=()):
        """`environment` gives the variables of a home or of "server", among them its broker."""
        super().__init__()
        self.folder, self._environment, self._port = folder, environment, free_port()
        self.street = load_street(folder, date)
        self.day, self.programs = self.street.brief.day, {}
        self.now = self.day.start + after_start
        self._wired = [home for home in self.street.homes if home.id not in without_plant]

    def __enter__(self):
        with ExitStack() as stack:
            set_clock(self.folder / "clock", self.now)
            home_broker = Mosquitto(self.folder).start()
            stack.callback(home_broker.kill)
            plants = [_with_surprises(home, seed) for seed, home in enumerate(self._wired)]
            for plant in plants:
                plant.at_s = max(plant.at_s, self.now.timestamp())
            self.wiring = stack.enter_context(Wiring(Broker.parse(home_broker.url), plants))
            self.api = stack.enter_context(
                httpx.Client(base_url=f"http://127.0.0.1:{self._port}", trust_env=False, timeout=60)
            )
            files = [f"--config={self.folder / 'operator.toml'}", f"--database={self.folder / 'db'}"]
            self._add("server", "dno_server", "serve", *files, f"--port={self._port}")
            for home in self.street.brief.agent_ids:
                own = [f"--config={home_file(self.folder, home)}", f"--state-dir={self.folder / home}"]
                own += [f"--home-broker={home_broker.url}"] * (home in self.wiring.plants)
                self._add(home, "hems_agent", "run", "--neighbourhood=street", *own)
            for program in self.programs.values():
                stack.callback(program.start().kill)
            self.until_online(len(self.street.homes))
            until(self.wiring.link.ready.is_set)
            self.push(stack.pop_all())
        return self

    def _add(self, name, *words):
        environment = {CLOCK_VARIABLE: str(self.folder / "clock")} | self._environment(name)
        self.programs[name] = Program([sys.executable, "-P", "-m", *words], self.folder / f"{name}.log", environment)

    def get(self, route):
        """None while the server is away."""
        with suppress(httpx.TransportError):
            return self.api.get(f"/api/v1{route}", params={"limit": 1000}).raise_for_status().json()

    def until_online(self, count):
        until(lambda: (found := self.get("/neighbourhoods")) and found["items"][0]["homes_online"] == count, 120)

    def ended(self, negotiation):
        return until(lambda: (now := self.get(f"/negotiations/{negotiation}")) and now["status"] != "running" and now)

    def negotiate(self):
        answer = self.api.post("/api/v1/neighbourhoods/street/negotiations", json={"date": str(self.day.date)})
        self.agreement = self.ended(answer.raise_for_status().json()["id"])
        return self.agreement

    def renegotiations(self):
        """Oldest first."""
        return self.get(f"/negotiations/{self.agreement['id']}/renegotiations")["items"][::-1]

    def state(self, home):
        return AgentState(self.folder / home)

    def step(self, by=MINUTE, without=()):
        self.now += by
        self.wiring.run_until(self.now)
        set_clock(self.folder / "clock", self.now)
        if self.day.start <= self.now < self.day.end:
            self.wiring.send_readings()
        assert self.wiring.answered(self.now, self.wiring.plants.keys() - set(without), 60)

    def live(self, until_h, *, without=(), by=MINUTE):
        """The clock waits for each renegotiation of the timetable, unless "server" is among those left out."""
        while self.now < self.day.start + dt.timedelta(hours=until_h):
            self.step(by, without)
            if "server" not in without and 2 * MINUTE <= (self.now - self.day.start) % HOUR < 2 * MINUTE + by:
                self.until_idle()

    def until_idle(self):
        until(lambda: is_idle_at(self.now, self.api.get("/metrics").text))

    def assert_no_traceback(self):
        for name, program in self.programs.items():
            assert "Traceback" not in (text := program.log.read_text()), f"{name}: {text}"

"""Operator and agents on a simulated network that loses, repeats and reorders, with homes that come and go.

Time is simulated too, so a seed gives the same run on any machine.
"""

import heapq
import itertools
from dataclasses import dataclass, field

import numpy as np

from dno_server.negotiation.bargaining import Ticket
from dno_server.negotiation.operator import Failed, Operator, ResultReached
from dno_server.result import Result
from feeder_sim.folder import Street
from feeder_sim.run_record import Run, RunFailed
from feeder_sim.transports.agent_pool import agent_for
from protocol import topics
from protocol.messages import Presence
from protocol.topics import Packet

_LATENCY_S = 0.02
_MAX_DELAY_S = 8.0
_TICK_S = 0.25


@dataclass(frozen=True)
class Faults:
    """Each share is the chance of that fate for any one message, in either direction."""

    lost: float = 0.0
    repeated: float = 0.0
    delayed: float = 0.0
    outages_s: dict[str, tuple[float, float]] = field(default_factory=dict)
    """For a home: when it leaves, and when it returns."""


class LossyRun:
    def __init__(self, street: Street, faults: Faults, seed: int) -> None:
        self.now_s = 0.0
        self.result: Result | None = None
        self._brief, self._faults, self._rng = street.brief, faults, np.random.default_rng(seed)
        self._agents = {home.id: agent_for(self._brief.neighbourhood, home) for home in street.homes}
        self._operator = Operator(self._brief.neighbourhood)
        self._operator.open(Ticket("lossy", 1, self._brief))
        self._in_flight: list[tuple[float, int, Packet]] = []
        self._order = itertools.count()
        for home, (_, returns_s) in faults.outages_s.items():
            self._arrive_at(returns_s, topics.pack(self._brief.neighbourhood, home, Presence(online=True)))

    def run(self, linger_s: float = 0) -> Run:
        """Until the negotiation has ended, and for at least `linger_s` more."""
        until_s = self.now_s + linger_s
        while self._operator.running or self.now_s < until_s:
            self._step()
        assert self.result
        kept = {home: agent.state.schedules.get(self._brief.day.date) for home, agent in self._agents.items()}
        return Run(self.result, {home: schedule for home, schedule in kept.items() if schedule})

    def _step(self) -> None:
        self.now_s = min(self.now_s + _TICK_S, self._in_flight[0][0] if self._in_flight else np.inf)
        while self._in_flight and self._in_flight[0][0] <= self.now_s:
            self._deliver(heapq.heappop(self._in_flight)[2])
        while effects := self._operator.advance(self.now_s):
            for effect in effects:
                match effect:
                    case Packet():
                        self._send(effect)
                    case ResultReached(result=result):
                        self.result = result
                    case Failed(cause=cause):
                        raise RunFailed(cause)

    def _send(self, packet: Packet) -> None:
        faults, rng = self._faults, self._rng
        for _ in range((rng.random() >= faults.lost) + (rng.random() < faults.repeated)):
            delay_s = rng.uniform(0, _MAX_DELAY_S) if rng.random() < faults.delayed else 0
            self._arrive_at(self.now_s + _LATENCY_S + delay_s, packet)

    def _arrive_at(self, moment_s: float, packet: Packet) -> None:
        heapq.heappush(self._in_flight, (moment_s, next(self._order), packet))

    def _deliver(self, packet: Packet) -> None:
        home = topics.address(packet.topic)[1]
        leaves_s, returns_s = self._faults.outages_s.get(home, (0, 0))
        if topics.is_from_home(packet.topic):
            self._operator.receive(packet, self.now_s)
        elif not leaves_s <= self.now_s < returns_s:
            for answer in self._agents[home].receive(packet):
                self._send(answer)

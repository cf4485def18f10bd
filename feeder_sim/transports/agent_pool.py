"""Many agents that answer a batch of packets: in this process or, for a large street, on every core."""

import datetime as dt
from collections.abc import Iterator, Mapping
from functools import partial

from feeder_sim.transports.cores import core_count
from feeder_sim.transports.spread import Processes
from hems_agent.agent import Agent
from hems_agent.planner.household import Household
from hems_agent.state.schedule import Schedule
from hems_agent.state.store import AgentState
from protocol import topics
from protocol.topics import Packet

# Fewer are done before another process has started.
_HOMES_A_PROCESS = 25


def agent_for(neighbourhood: str, home: Household) -> Agent:
    return Agent(neighbourhood, home.id, lambda _day, _negotiation: home, AgentState())


def process_count(home_count: int, cores: int | None = None) -> int:
    return max(min(cores or core_count(), home_count // _HOMES_A_PROCESS), 1)


def processes_for(home_count: int, cores: int | None = None) -> Processes:
    return Processes(process_count(home_count, cores), __name__)


def deal(homes: list[Household], count: int) -> dict[str, int]:
    """Each home's part. A round lasts as long as its slowest part, and a home's work grows with its kinds of device."""
    kinds = {home.id: sorted({"load", *(device.FIELD for device in home.devices)}) for home in homes}
    work, part_of = [0] * count, {}
    for home in sorted(kinds, key=lambda home: (-len(kinds[home]), kinds[home])):
        part_of[home] = min(reversed(range(count)), key=work.__getitem__)  # the first also has the operator
        work[part_of[home]] += len(kinds[home])
    return {home.id: part_of[home.id] for home in homes}


def shares(homes: list[Household], part_of: Mapping[str, int], count: int) -> list[list[Household]]:
    return [[home for home in homes if part_of[home.id] == part] for part in range(count)]


def by_part(packets: list[Packet], part_of: Mapping[str, int], count: int) -> list[list[Packet]]:
    batches: list[list[Packet]] = [[] for _ in range(count)]
    for packet in packets:
        batches[part_of[topics.address(packet.topic)[1]]].append(packet)
    return batches


class _Agents:
    def __init__(self, neighbourhood: str, homes: list[Household]) -> None:
        self._agents = {home.id: agent_for(neighbourhood, home) for home in homes}

    def answer(self, packets: list[Packet]) -> list[Packet]:
        return [reply for each in packets for reply in self._agents[topics.address(each.topic)[1]].receive(each)]

    def schedules(self, date: dt.date) -> dict[str, Schedule]:
        return {home: agent.state.schedules[date] for home, agent in self._agents.items()}


class AgentPool:
    def __init__(self, neighbourhood: str, homes: list[Household], processes: Processes) -> None:
        self._part_of = deal(homes, processes.count)
        dealt = shares(homes, self._part_of, processes.count)
        self._parts = processes.spread([partial(_Agents, neighbourhood, share) for share in dealt])

    def answer(self, packets: list[Packet]) -> Iterator[Packet]:
        batches = by_part(packets, self._part_of, self._parts.count)
        for replies in self._parts.each([partial(_Agents.answer, packets=batch) for batch in batches]):
            yield from replies

    def schedules(self, date: dt.date) -> dict[str, Schedule]:
        parts = self._parts.all(partial(_Agents.schedules, date=date))
        return {home: parts[part][home] for home, part in self._part_of.items()}

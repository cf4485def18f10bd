"""Many agents that answer a batch of packets: in this process or, for a large street, on every core."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from feeder_sim.transports.spread import Spread, core_count, spread
from hems_agent.agent import Agent
from hems_agent.planner.household import Household
from hems_agent.state.schedule import Schedule
from hems_agent.state.store import AgentState
from protocol import topics
from protocol.topics import Packet

# Fewer are done before another process has started.
_HOMES_A_PROCESS = 75


def agent_for(neighbourhood: str, home: Household) -> Agent:
    return Agent(neighbourhood, home.id, lambda _day, _negotiation: home, AgentState())


def by_part(packets: list[Packet], home_ids: list[str], count: int) -> list[list[Packet]]:
    """Homes are dealt to the parts in turn."""
    part_of = {home: number % count for number, home in enumerate(home_ids)}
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
    def __init__(self, parts: Spread[_Agents], home_ids: list[str]) -> None:
        self._parts, self._home_ids = parts, home_ids

    def answer(self, packets: list[Packet]) -> list[Packet]:
        batches = by_part(packets, self._home_ids, self._parts.count)
        answers = self._parts.each([partial(_Agents.answer, packets=batch) for batch in batches])
        return [reply for replies in answers for reply in replies]

    def schedules(self, date: dt.date) -> dict[str, Schedule]:
        parts = self._parts.all(partial(_Agents.schedules, date=date))
        found = {home: schedule for part in parts for home, schedule in part.items()}
        return {home: found[home] for home in self._home_ids}


@contextmanager
def gather(neighbourhood: str, homes: list[Household]) -> Iterator[AgentPool]:
    count = max(min(core_count(), len(homes) // _HOMES_A_PROCESS), 1)
    with spread([partial(_Agents, neighbourhood, homes[n::count]) for n in range(count)]) as parts:
        yield AgentPool(parts, [home.id for home in homes])

"""Operator and agents in one process, exchanging the same encoded messages as over MQTT."""

import time
from collections.abc import Callable

from dno_server.negotiation.bargaining import Ticket
from dno_server.negotiation.engine import RoundRecord
from dno_server.negotiation.operator import Failed, Operator, ResultReached, RoundClosed
from feeder_sim.folder import Street
from feeder_sim.run_record import Run, RunFailed
from hems_agent.agent import Agent
from hems_agent.planner.devices import Household
from hems_agent.state import AgentState
from protocol import topics
from protocol.topics import Packet


def agent_for(neighbourhood: str, home: Household) -> Agent:
    return Agent(neighbourhood, home.id, lambda _day, _negotiation: home, AgentState())


def run_in_memory(
    street: Street,
    on_round: Callable[[RoundRecord], None] = lambda _record: None,
    on_packet: Callable[[Packet], None] = lambda _packet: None,
) -> Run:
    brief = street.brief
    agents = {home.id: agent_for(brief.neighbourhood, home) for home in street.homes}
    operator = Operator(brief.neighbourhood)
    operator.open(Ticket("in-memory", 1, brief))
    # Nothing is lost here, so no deadline has to pass, and the result does not depend on the clock.
    while effects := operator.advance(time.monotonic()):
        for effect in effects:
            match effect:
                case Packet():
                    on_packet(effect)
                    for answer in agents[topics.address(effect.topic)[1]].receive(effect):
                        operator.receive(answer, time.monotonic())
                case RoundClosed(record=record):
                    on_round(record)
                case ResultReached(result=result, ends_running=True):
                    return Run(result, {home: agent.state.schedules[brief.day.date] for home, agent in agents.items()})
                case Failed(cause=cause):
                    raise RunFailed(cause)
    raise RunFailed("a home refused what it was sent; the log says why")

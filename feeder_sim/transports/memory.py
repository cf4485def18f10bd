"""Operator and agents without a broker, exchanging the same encoded messages as over MQTT."""

import time
from collections.abc import Callable
from contextlib import nullcontext

from dno_server.negotiation.bargaining import Ticket
from dno_server.negotiation.operator import Failed, Operator, ResultReached, RoundClosed
from dno_server.optimisation.engine import RoundRecord
from feeder_sim.folder import Street
from feeder_sim.run_record import Run, RunFailed
from feeder_sim.transports.agent_pool import AgentPool, processes_for
from feeder_sim.transports.spread import Processes
from protocol import topics
from protocol.messages import BadMessage
from protocol.topics import Packet


def run_in_memory(
    street: Street,
    on_round: Callable[[RoundRecord], None] = lambda _record: None,
    on_packet: Callable[[Packet], None] = lambda _packet: None,
    processes: Processes | None = None,
) -> Run:
    """`processes` are for a caller that has started them already."""
    brief = street.brief
    operator = Operator(brief.neighbourhood)
    operator.open(Ticket("in-memory", 1, brief))
    with nullcontext(processes) if processes else processes_for(len(street.homes)) as started:
        agents = AgentPool(brief.neighbourhood, street.homes, started)
        # Nothing is lost here, so no deadline has to pass, and the result does not depend on the clock.
        while effects := operator.advance(time.monotonic()):
            packets = []
            for effect in effects:
                match effect:
                    case Packet():
                        on_packet(effect)
                        packets.append(effect)
                    case RoundClosed(record=record):
                        on_round(record)
                    case ResultReached(result=result, ends_running=True):
                        return Run(result, agents.schedules(brief.day.date))
                    case Failed(cause=cause):
                        raise RunFailed(cause)
            for answer in agents.answer(packets):
                try:
                    operator.receive(answer, time.monotonic())
                except BadMessage as error:
                    raise RunFailed(f"the operator refused {topics.address(answer.topic)[1]}: {error}") from None
    raise RunFailed("a home refused what it was sent; the log says why")

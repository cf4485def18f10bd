"""Many agents that answer a batch of packets: in this process or, for a large street, on every core."""

import datetime as dt
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager

from hems_agent.agent import Agent
from hems_agent.planner.household import Household
from hems_agent.state.schedule import Schedule
from hems_agent.state.store import AgentState
from interval_data.terminal import use_one_blas_thread
from protocol import topics
from protocol.topics import Packet

# Fewer are done before another process has started.
_HOMES_A_PROCESS = 75


def agent_for(neighbourhood: str, home: Household) -> Agent:
    return Agent(neighbourhood, home.id, lambda _day, _negotiation: home, AgentState())


class AgentPool:
    def __init__(self, neighbourhood: str, homes: list[Household]) -> None:
        self._agents = {home.id: agent_for(neighbourhood, home) for home in homes}

    def answer(self, packets: list[Packet]) -> list[Packet]:
        return [reply for each in packets for reply in self._agents[topics.address(each.topic)[1]].receive(each)]

    def schedules(self, date: dt.date) -> dict[str, Schedule]:
        return {home: agent.state.schedules[date] for home, agent in self._agents.items()}


class SpreadPool:
    """Agents keep state, so each stays with one worker."""

    def __init__(self, workers: list[ProcessPoolExecutor], homes: list[Household]) -> None:
        self._workers = workers
        self._worker_of = {home.id: number % len(workers) for number, home in enumerate(homes)}

    def answer(self, packets: list[Packet]) -> list[Packet]:
        batches: list[list[Packet]] = [[] for _ in self._workers]
        for packet in packets:
            batches[self._worker_of[topics.address(packet.topic)[1]]].append(packet)
        jobs = [worker.submit(_answer, batch) for worker, batch in zip(self._workers, batches, strict=True) if batch]
        return [reply for job in jobs for reply in job.result()]

    def schedules(self, date: dt.date) -> dict[str, Schedule]:
        found = {home: kept for each in self._workers for home, kept in each.submit(_schedules, date).result().items()}
        return {home: found[home] for home in self._worker_of}


@contextmanager
def gather(neighbourhood: str, homes: list[Household]) -> Iterator[AgentPool | SpreadPool]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    count = min(cores, len(homes) // _HOMES_A_PROCESS)
    if count < 2:
        yield AgentPool(neighbourhood, homes)
        return
    context = multiprocessing.get_context("spawn")
    with ExitStack() as stack:
        workers = [stack.enter_context(ProcessPoolExecutor(1, context)) for _ in range(count)]
        for job in [worker.submit(_settle_in, neighbourhood, homes[n::count]) for n, worker in enumerate(workers)]:
            job.result()
        yield SpreadPool(workers, homes)


# What follows runs in a worker.
_pool: AgentPool


def _settle_in(neighbourhood: str, homes: list[Household]) -> None:
    global _pool
    _pool = AgentPool(neighbourhood, homes)
    use_one_blas_thread()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends us
    threading.Thread(target=_follow_parent, daemon=True).start()


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _answer(packets: list[Packet]) -> list[Packet]:
    return _pool.answer(packets)


def _schedules(date: dt.date) -> dict[str, Schedule]:
    return _pool.schedules(date)

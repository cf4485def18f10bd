"""Objects that keep state, each in a process of its own, and calls that go to all of them at once."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any, Generic, TypeVar

from feeder_sim.run_record import RunFailed
from interval_data.terminal import collect_garbage_rarely, use_one_blas_thread

Part = TypeVar("Part")
Answer = TypeVar("Answer")


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Worker(Generic[Part]):
    """Calls must be picklable, as a `functools.partial` of a method is."""

    def __init__(self, pipe: Connection) -> None:
        self._pipe = pipe

    def ask(self, call: Callable[[Part], object]) -> None:
        self._pipe.send(call)

    def answer(self) -> Any:
        try:
            found = self._pipe.recv()
        except (EOFError, ConnectionError):
            raise RunFailed("a worker process has stopped") from None
        if isinstance(found, Exception):
            raise found
        return found


@contextmanager
def _worker(build: Callable[[], Part]) -> Iterator[_Worker[Part]]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs, build), daemon=True)
    process.start()
    theirs.close()
    try:
        yield _Worker(ours)
    finally:
        process.kill()
        process.join()


class Spread(Generic[Part]):
    """The first part stays in this process."""

    def __init__(self, own: Part, workers: Sequence[_Worker[Part]] = ()) -> None:
        self.own, self._workers = own, workers
        self.count = 1 + len(workers)

    def each(self, calls: Sequence[Callable[[Part], Answer]]) -> list[Answer]:
        for remote, call in zip(self._workers, calls[1:], strict=True):
            remote.ask(call)
        return [calls[0](self.own), *(remote.answer() for remote in self._workers)]

    def all(self, call: Callable[[Part], Answer]) -> list[Answer]:
        return self.each([call] * self.count)


@contextmanager
def spread(builds: Sequence[Callable[[], Part]]) -> Iterator[Spread[Part]]:
    with ExitStack() as stack:
        workers = [stack.enter_context(_worker(build)) for build in builds[1:]]
        yield Spread(builds[0](), workers)


def _serve(pipe: Connection, build: Callable[[], object]) -> None:
    """It ends with its parent, whose end of the pipe then closes."""
    use_one_blas_thread()
    collect_garbage_rarely()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    part = None
    with suppress(EOFError, ConnectionError):
        while True:
            call = pipe.recv()
            try:
                part = part or build()
                found = call(part)
            except Exception as error:
                found = error
            pipe.send(found)

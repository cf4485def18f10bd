"""Work on several cores: objects that keep state, each in a process of its own, or independent calls.

Calls must be picklable, as a `functools.partial` of a function or a method is. What a worker logs is logged here.
"""

import logging
import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from operator import methodcaller
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

from feeder_sim.run_record import RunFailed
from feeder_sim.transports import worker

Part = TypeVar("Part")
Item = TypeVar("Item")
Answer = TypeVar("Answer")
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OPENBLAS", "MKL", "BLIS", "OMP")}
_ROOT = str(Path(__file__).parents[2])
_STOPPED = "a worker process has stopped; if memory ran out, use fewer cores"


class _Worker:
    def __init__(self, module: str) -> None:
        # It must find the same code as we did, even if the user has changed the path or the folder since.
        path = [each for each in map(str, sys.path) if Path(each).is_absolute()]
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", worker.__name__, module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join([_ROOT] * (_ROOT not in path) + path)},
            start_new_session=True,  # Ctrl-C reaches only us, and we stop it
        )
        assert self._process.stdin and self._process.stdout
        self._requests, self._answers = self._process.stdin, self._process.stdout

    def ask(self, call: Callable[..., object], *, builds: bool = False) -> None:
        try:
            worker.send(self._requests, (builds, call))
        except OSError:
            raise RunFailed(_STOPPED) from None

    def answer(self) -> Any:
        try:
            found, records = pickle.loads(worker.receive(self._answers))
        except EOFError:
            raise RunFailed(_STOPPED) from None
        for record in records:
            if (log := logging.getLogger(record.name)).isEnabledFor(record.levelno):
                log.handle(record)
        if isinstance(found, Exception):
            raise found
        return found

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        self._answers.close()
        with suppress(OSError):  # a request may be left half written
            self._requests.close()


class Spread(Generic[Part]):
    """The first part stays in this process."""

    def __init__(self, own: Part, workers: Sequence[_Worker] = ()) -> None:
        self.own, self._workers = own, workers
        self.count = 1 + len(workers)

    def each(self, calls: Sequence[Callable[[Part], Answer]]) -> Iterator[Answer]:
        """Take all the answers. The first can be dealt with while the workers are still busy."""
        for remote, call in zip(self._workers, calls[1:], strict=True):
            remote.ask(call)
        yield calls[0](self.own)
        yield from (remote.answer() for remote in self._workers)

    def all(self, call: Callable[[Part], Answer]) -> list[Answer]:
        return list(self.each([call] * self.count))


def _without_part(call: Callable[[], Answer], _part: object) -> Answer:
    return call()


class Processes:
    """This one and `count` - 1 workers. Those start at once and import `module`, so make them early."""

    def __init__(self, count: int, module: str) -> None:
        self.count = max(count, 1)
        self._workers = [_Worker(module) for _ in range(count - 1)]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for remote in self._workers:
            remote.stop()

    def spread(self, builds: Sequence[Callable[[], Part]]) -> Spread[Part]:
        """A part in each process."""
        for remote, build in zip(self._workers, builds[1:], strict=True):
            remote.ask(build, builds=True)
        own = builds[0]()
        for remote in self._workers:
            remote.answer()
        return Spread(own, self._workers)

    def aside(self, call: Callable[[], Answer]) -> Callable[[], Answer]:
        """Begins the call in a worker, if there is one. Take its answer before the processes get other work."""
        if not self._workers:
            return call
        self._workers[0].ask(partial(_without_part, call))
        return self._workers[0].answer

    def map(self, function: Callable[[Item], Answer], items: Sequence[Item]) -> Iterator[Answer]:
        """The answers in order. A process takes the next item when it is free, so a slow start delays nothing."""
        futures = [Future[Answer]() for _ in items]
        waiting = deque(zip(items, futures, strict=True))

        def take_one(run: Callable[[Item], Answer]) -> bool:
            try:
                item, future = waiting.popleft()
            except IndexError:
                return False
            try:
                future.set_result(run(item))
            except Exception as error:
                future.set_exception(error)
            return True

        def feed(remote: _Worker) -> None:
            def run(item: Item) -> Any:
                remote.ask(methodcaller("__call__", item))
                return remote.answer()

            with suppress(RunFailed, ValueError):  # it was stopped, and its pipes closed, before it was needed
                remote.ask(partial(partial, function), builds=True)
                remote.answer()
                while take_one(run):
                    pass

        for remote in self._workers:
            threading.Thread(target=feed, args=(remote,), daemon=True).start()
        for future in futures:
            while not future.done() and take_one(function):
                pass
            yield future.result()

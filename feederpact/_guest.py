"""Runs our code inside someone else's process: as a command would, but silently, and leaving nothing changed."""

import gc
import logging
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

from feeder_sim.run_record import RunFailed
from feederpact._errors import InputError, RunError
from interval_data import problems
from interval_data.terminal import collect_garbage_rarely, describe_os_error

_PACKAGES = ("interval_data", "protocol", "hems_agent", "dno_server", "feeder_sim")
# The settings are the whole process's, so calls from several threads take turns.
_turn = threading.RLock()


class _Errors(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.lines: dict[str, None] = {}

    def emit(self, record: logging.LogRecord) -> None:
        self.lines[record.getMessage()] = None


@contextmanager
def as_a_guest() -> Iterator[None]:
    with _turn, threadpool_limits(1), ExitStack() as stack:
        stack.callback(gc.set_threshold, *gc.get_threshold())
        collect_garbage_rarely()
        logged = _Errors()
        for log in map(logging.getLogger, _PACKAGES):
            stack.callback(setattr, log, "propagate", log.propagate)
            stack.callback(log.removeHandler, logged)
            log.propagate = False
            log.addHandler(logged)
        try:
            yield
        except problems.InputError as error:
            raise InputError(*error.problems) from None
        except OSError as error:
            raise (InputError if error.filename else RunError)(describe_os_error(error)) from None
        except RunFailed as error:
            raise RunError("\n".join([str(error), *logged.lines])) from None

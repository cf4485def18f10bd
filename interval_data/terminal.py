"""What all three commands share: exit 2 with plain lines for bad input, and logs that suit journald."""

import gc
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import typer
from threadpoolctl import threadpool_limits

from interval_data.problems import InputError

EXIT_FAILED, EXIT_BAD_INPUT, EXIT_LIMITS_EXCEEDED = 1, 2, 3
_SYSLOG_PRIORITY = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3}


def new_app(summary: str) -> typer.Typer:
    return typer.Typer(
        help=summary, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )


def use_one_blas_thread() -> None:
    """Our matrices are small. More threads only spin, and would make results depend on the number of cores."""
    threadpool_limits(1)


def collect_garbage_rarely() -> None:
    """A simulation holds millions of small objects and makes almost no cycles, so scanning them is wasted time."""
    gc.set_threshold(100_000, 20, 20)


def run_app(app: typer.Typer) -> None:
    use_one_blas_thread()
    try:
        app()
    except InputError as error:
        for problem in error.problems:
            print(f"error: {problem}", file=sys.stderr)
        sys.exit(EXIT_BAD_INPUT)
    except OSError as error:
        print(f"error: {describe_os_error(error)}", file=sys.stderr)
        sys.exit(EXIT_BAD_INPUT if error.filename else EXIT_FAILED)


def describe_os_error(error: OSError) -> str:
    return f"{error.filename}: {error.strerror}" if error.filename else str(error)


def stop_on_signal() -> threading.Event:
    """An event that Ctrl-C or SIGTERM sets."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    return stop


def print_warnings(warnings: list[str]) -> None:
    for warning in dict.fromkeys(warnings):
        print(f"warning: {warning}", file=sys.stderr)


@contextmanager
def logging_from(level: int, *packages: str) -> Iterator[None]:
    """For the length of the block, these log nothing below that level."""
    with ExitStack() as stack:
        for log in map(logging.getLogger, packages):
            stack.callback(log.setLevel, log.level)
            log.setLevel(max(level, log.getEffectiveLevel()))
        yield


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        # A peer's text must not be able to start a log line of its own.
        text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in record.getMessage())
        if record.exc_info:
            text += "\n" + self.formatException(record.exc_info)
        if "JOURNAL_STREAM" in os.environ:  # journald adds the time and reads the priority
            return f"<{_SYSLOG_PRIORITY.get(record.levelno, 2)}>{text}"
        return f"{time.strftime('%Y-%m-%dT%H:%M:%SZ', time.gmtime(record.created))} {record.levelname.lower()}: {text}"


def start_logging(level: int = logging.INFO) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logging.basicConfig(level=level, handlers=[handler], force=True)
    for chatty in ("alembic", "httpx"):
        logging.getLogger(chatty).setLevel(logging.WARNING)

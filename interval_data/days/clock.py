"""The time, which a demo or a test can set for several processes at once through one file."""

import datetime as dt
import os
from collections.abc import Callable
from pathlib import Path

from interval_data.problems import InputError

CLOCK_VARIABLE = "FEEDERPACT_SIMULATED_CLOCK"
Clock = Callable[[], dt.datetime]


def real_time() -> dt.datetime:
    return dt.datetime.now(dt.UTC)


def simulated_clock() -> Clock | None:
    """It stands at the instant that the file holds."""
    if not (name := os.environ.get(CLOCK_VARIABLE)):
        return None

    def read() -> dt.datetime:
        try:
            return dt.datetime.fromisoformat(Path(name).read_text("ascii").strip()).astimezone(dt.UTC)
        except (OSError, ValueError):
            raise InputError(f"{CLOCK_VARIABLE}: {name} must hold an instant, such as 2026-01-31T12:00:00Z") from None

    read()
    return read


def set_clock(path: Path, now: dt.datetime) -> None:
    draft = path.with_suffix(".new")
    draft.write_text(now.isoformat(), "ascii")
    draft.replace(path)

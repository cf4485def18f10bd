"""One day of a folder, from its files to its result, in memory."""

import datetime as dt
import logging
from dataclasses import dataclass
from pathlib import Path

from dno_server.settings import Method, Scheme
from feeder_sim.folder import Street, home_file_count, load_street
from feeder_sim.run_record import OnRound, Run
from feeder_sim.short_jobs import naming_short_jobs
from feeder_sim.transports.agent_pool import processes_for
from feeder_sim.transports.memory import run_in_memory
from feeder_sim.transports.spread import Processes
from interval_data.problems import InputError
from interval_data.terminal import logging_from

MAX_DAYS = 1000


@dataclass(frozen=True)
class Variant:
    """A folder, with settings that take the place of its own."""

    folder: Path
    incentives: Scheme | None = None
    method: Method | None = None
    loss_price: float | None = None

    def street(self, date: dt.date, processes: Processes | None = None) -> Street:
        street = load_street(self.folder, date, processes=processes)
        return street.with_options(self.incentives, self.method, self.loss_price)


def date_range(first: dt.date, last: dt.date, names: str) -> list[dt.date]:
    """`names` are what the user knows the two by."""
    if not 1 <= (count := (last - first).days + 1) <= MAX_DAYS:
        raise InputError(f"{names} must span 1 to {MAX_DAYS} days, in that order")
    return [first + dt.timedelta(offset) for offset in range(count)]


def run_day(variant: Variant, date: dt.date, cores: int | None = None, on_round: OnRound = lambda *_: None) -> Run:
    # The run holds the agents' warnings, so they need not log them too.
    with logging_from(logging.ERROR, "hems_agent"), processes_for(home_file_count(variant.folder), cores) as processes:
        street = variant.street(date, processes)
        run = run_in_memory(
            street, lambda each: on_round(each.number, each.balancing_cost, each.within_limits), processes=processes
        )
    return naming_short_jobs(run, street.homes)

"""Many days of one neighbourhood: a row of figures a day, and their spread."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np
from rich.table import Table

from dno_server.result import Result
from feeder_sim.day import Variant, run_day
from feeder_sim.transports.cores import core_count
from feeder_sim.transports.spread import Processes
from interval_data.problems import InputError

Row = dict[str, str | float | None]
_COMPARED = {
    "balancing_cost": "Balancing cost",
    "peak_kw": "Peak",
    "peak_to_average": "Peak-to-average ratio",
    "losses_kwh": "Losses",
    "bills": "Bills",
    "profit": "Operator's profit",
    "worst_line_loading": "Worst line loading",
}
COLUMNS = [
    *("date", "status", "rounds", "converged", "gap_factor"),
    *(f"{prefix}{key}" for key in _COMPARED for prefix in ("uncoordinated_", "")),
    *("objective_bound", "proven_gap", "unavoidable_overload"),
]
_PERCENTILES = (10, 50, 90)
# Of all the days that are in memory at once: about 2 GB.
_MOST_HOME_SLOTS = 100_000


@dataclass(frozen=True)
class StudiedDay:
    row: Row
    warnings: list[str]
    unchecked: list[str]
    limits_set: bool


@dataclass(frozen=True)
class Skipped:
    cause: str


@contextmanager
def study(variant: Variant, dates: list[dt.date], cores: int | None) -> Iterator[Iterator[StudiedDay | Skipped]]:
    """Each day in order, or why it cannot be run. Mistakes in the settings are raised before the block begins."""
    street, cores = variant.street(dates[0]), cores or core_count()
    at_once = days_at_once(len(street.homes) * street.brief.day.slot_count, len(dates), cores)
    with Processes(at_once, __name__) as processes:
        yield processes.map(partial(_study_day, variant, cores // at_once), dates)


def days_at_once(home_slots: int, day_count: int, cores: int) -> int:
    """A core for each day leaves none idle while an operator thinks. Any that are left over go to the agents."""
    return max(min(cores, day_count, _MOST_HOME_SLOTS // home_slots), 1)


def _study_day(variant: Variant, cores: int, date: dt.date) -> StudiedDay | Skipped:
    try:
        run = run_day(variant, date, cores)
    except InputError as error:
        return Skipped(error.problems[0])
    return StudiedDay(_row_of(date, run.result), run.warnings, run.result.unchecked, run.result.limits_set)


def _row_of(date: dt.date, result: Result) -> Row:
    row: Row = {"date": str(date)} | result.model_dump(include={*COLUMNS[1:5], *COLUMNS[-3:]})
    for key in _COMPARED:
        row |= {f"uncoordinated_{key}": getattr(result.uncoordinated, key), key: getattr(result.agreed, key)}
    return row


def spread_table(rows: list[Row]) -> Table:
    """Each figure's change from the uncoordinated plans, over the days on which it has one."""
    table = Table("Change from planning alone", box=None)
    for title in ("10% of days below", "Median", "10% of days above"):
        table.add_column(title, justify="right")
    for key, title in _COMPARED.items():
        before, after = np.array([[row[f"uncoordinated_{key}"], row[key]] for row in rows], dtype=float).T
        known = (np.abs(before) > 1e-9) & np.isfinite(after)
        if known.any():
            changes = (after - before)[known] / np.abs(before[known])
            table.add_row(title, *(f"{change:+z.1%}" for change in np.percentile(changes, _PERCENTILES)))
    rounds = np.array([row["rounds"] for row in rows], dtype=float)
    table.add_row("Rounds", *(f"{count:.0f}" for count in np.percentile(rounds, _PERCENTILES)))
    return table

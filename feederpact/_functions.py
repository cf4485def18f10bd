"""Each does what the `feeder-sim` command of its kind does, with the same code."""

import datetime as dt
import os
from pathlib import Path
from typing import Literal

from dno_server.settings import MAX_HOMES
from feeder_sim import central, day
from feeder_sim.living import backtest as living
from feeder_sim.making import folder as making
from feederpact import _arguments as checked
from feederpact import _building as building
from feederpact._guest import as_a_guest
from feederpact._results import BacktestResult, CentralResult, DayResult


def make_folder(
    folder: str | os.PathLike[str],
    date: str | dt.date,
    *,
    homes: int = 5,
    days: int = 1,
    seed: int = 1,
    slot_minutes: Literal[5, 15, 30, 60] | None = None,
    time_zone: str | None = None,
    cars: float = 0.0,
    load: str | os.PathLike[str] | None = None,
    pv: str | os.PathLike[str] | None = None,
    feeder: str | os.PathLike[str] | None = None,
) -> Path:
    """Write a synthetic neighbourhood into a new folder, for `days` days from `date`, and return its path.

    `cars` is the share of homes with one. `load` and `pv` are tables of real profiles with a column a home, and
    `feeder` is an operator.toml whose connections get the homes. Raises InputError.
    """
    with as_a_guest():
        recipe = making.recipe_for(
            path := checked.path("folder", folder),
            checked.date("date", date),
            homes=checked.whole("homes", homes, 1, MAX_HOMES),
            days=checked.whole("days", days, 1, day.MAX_DAYS),
            seed=checked.whole("seed", seed, 0),
            slot_minutes=checked.one_of("slot_minutes", slot_minutes, (5, 15, 30, 60)),
            time_zone=None if time_zone is None else checked.text("time_zone", time_zone),
            cars=checked.number("cars", cars, 0, 1),
            load=None if load is None else checked.path("load", load),
            pv=None if pv is None else checked.path("pv", pv),
            feeder=None if feeder is None else checked.path("feeder", feeder),
        )
        making.make_folder(path, recipe)
        return path


def run_day(
    folder: str | os.PathLike[str],
    date: str | dt.date,
    *,
    incentives: Literal["global", "individual", "none"] | None = None,
    method: Literal["annealed", "paper"] | None = None,
    loss_price: float | None = None,
    cores: int | None = None,
) -> DayResult:
    """Negotiate one day, which is known in advance. A day that exceeds its limits is a result too.

    `incentives`, `method` and `loss_price` (cents a kWh) take the place of those in operator.toml. `cores` is the
    most to use, and never changes the result. Raises InputError or RunError.
    """
    with as_a_guest():
        variant = checked.variant(folder, incentives, method, loss_price)
        return building.day_result(day.run_day(variant, checked.date("date", date), checked.cores(cores)))


def backtest(
    folder: str | os.PathLike[str],
    first: str | dt.date,
    last: str | dt.date,
    *,
    day_ahead_only: bool = False,
    cores: int | None = None,
) -> BacktestResult:
    """Live the days from `first` to `last`, both included, with no foresight, beside the homes living them alone.

    `day_ahead_only` leaves out margins, readings, renegotiation and statements. `cores` is the most to use, and
    never changes the result. Raises InputError or RunError.
    """
    with as_a_guest():
        lived = living.backtest(
            checked.path("folder", folder),
            day.date_range(checked.date("first", first), checked.date("last", last), "first and last"),
            day_ahead_only=checked.flag("day_ahead_only", day_ahead_only),
            cores=checked.cores(cores),
        )
        return building.backtest_result(lived)


def solve_central(
    folder: str | os.PathLike[str],
    date: str | dt.date,
    *,
    time_limit_s: float = central.DEFAULT_TIME_LIMIT_S,
    loss_price: float | None = None,
) -> CentralResult:
    """Solve one day with an optimiser that sees every device: the yardstick for `run_day`.

    A search that `time_limit_s` stops may end elsewhere on another run. Raises InputError.
    """
    with as_a_guest():
        seconds = checked.number("time_limit_s", time_limit_s, 1, central.MAX_TIME_LIMIT_S)
        street = checked.variant(folder, None, None, loss_price).street(checked.date("date", date))
        return building.central_result(central.solve_central(street, seconds), street)

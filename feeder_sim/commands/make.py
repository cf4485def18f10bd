import shlex
from pathlib import Path
from typing import Annotated, Literal

import typer

from dno_server.neighbourhood import Neighbourhood
from dno_server.settings import MAX_HOMES
from dno_server.wording import first_few
from feeder_sim.making.folder import make_folder
from feeder_sim.making.own_feeder import has_timed_series
from feeder_sim.making.recipe import Recipe, tomorrow
from interval_data.days.day import parse_date
from interval_data.problems import InputError
from interval_data.settings.fields import check_name, check_zone


def make(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new folder. Its name names the neighbourhood.")],
    homes: Annotated[int, typer.Option(min=1, max=MAX_HOMES, help="Up to five are the paper's.")] = 5,
    date: Annotated[str | None, typer.Option(metavar="D", help="The first day to plan. By default tomorrow.")] = None,
    days: Annotated[int, typer.Option(min=1, max=1000, help="How many days can be planned.")] = 1,
    seed: Annotated[int, typer.Option(min=0)] = 1,
    slot_minutes: Annotated[
        Literal["5", "15", "30", "60"] | None, typer.Option(help="By default 60, or as in a --feeder with series.")
    ] = None,
    time_zone: Annotated[
        str | None, typer.Option(help="By default Australia/Sydney, or as in a --feeder with series.")
    ] = None,
    cars: Annotated[float, typer.Option(min=0, max=1, help="The share of homes with a car.")] = 0.0,
    load: Annotated[Path | None, typer.Option(metavar="FILE", help="Real load, a column a home.")] = None,
    pv: Annotated[Path | None, typer.Option(metavar="FILE", help="Real PV output, a column a home.")] = None,
    feeder: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An operator.toml. Each agent's connection gets a home.")
    ] = None,
) -> None:
    """Write a neighbourhood folder to edit and run."""
    own = Neighbourhood.load(feeder, needs_market=False) if feeder else None
    if own and not (homes := len(own.settings.agents)):
        raise InputError(f"{feeder}: homes: all have agent = false, so there is no connection for a made-up home")
    # A feeder's own series were written for its clock, and longer slots would flatten their peaks.
    clock = own.settings if own and has_timed_series(own) else Recipe
    minutes = int(slot_minutes or clock.slot_minutes)
    try:
        name, zone = check_name(folder.resolve().name), check_zone(clock.time_zone if time_zone is None else time_zone)
    except ValueError as error:
        raise InputError(str(error)) from None
    if (load or pv) and not date:
        raise InputError("with real profiles, give --date: a day of the file that has 28 days before it")
    first = parse_date(date) if date else tomorrow(zone)
    make_folder(folder, Recipe(first, homes, days, seed, name, zone, minutes, cars, load, pv, own))
    print(f"Wrote {homes} homes to {folder}.", end=" ")
    if own and (others := [home.id for home in own.settings.homes if not home.agent]):
        print(f"Kept as they are, with no agent: {first_few(others)}.", end=" ")
    print(f"Next:\n  feeder-sim run {shlex.quote(str(folder))} --date {first}")

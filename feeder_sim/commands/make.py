import shlex
from pathlib import Path
from typing import Annotated, Literal

import typer

from dno_server.settings import MAX_HOMES
from dno_server.wording import first_few
from feeder_sim.day import MAX_DAYS
from feeder_sim.making.folder import make_folder, recipe_for
from interval_data.days.day import parse_date
from interval_data.problems import InputError


def make(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new folder. Its name names the neighbourhood.")],
    homes: Annotated[int, typer.Option(min=1, max=MAX_HOMES, help="Up to five are the paper's.")] = 5,
    date: Annotated[str | None, typer.Option(metavar="D", help="The first day to plan. By default tomorrow.")] = None,
    days: Annotated[int, typer.Option(min=1, max=MAX_DAYS, help="How many days can be planned.")] = 1,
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
    if (load or pv) and not date:
        raise InputError("with real profiles, give --date: a day of the file that has 28 days before it")
    recipe = recipe_for(
        folder,
        parse_date(date) if date else None,
        homes=homes,
        days=days,
        seed=seed,
        slot_minutes=int(slot_minutes) if slot_minutes else None,
        time_zone=time_zone,
        cars=cars,
        load=load,
        pv=pv,
        feeder=feeder,
    )
    make_folder(folder, recipe)
    print(f"Wrote {recipe.home_count} homes to {folder}.", end=" ")
    if recipe.feeder and (others := [home.id for home in recipe.feeder.settings.homes if not home.agent]):
        print(f"Kept as they are, with no agent: {first_few(others)}.", end=" ")
    print(f"Next:\n  feeder-sim run {shlex.quote(str(folder))} --date {recipe.date}")

import shlex
from pathlib import Path
from typing import Annotated, Literal

import typer

from dno_server.neighbourhood import Neighbourhood
from dno_server.settings import MAX_HOMES
from feeder_sim.making.folder import make_folder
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
    slot_minutes: Literal["5", "15", "30", "60"] = "60",
    time_zone: str = "Australia/Sydney",
    cars: Annotated[float, typer.Option(min=0, max=1, help="The share of homes with a car.")] = 0.0,
    load: Annotated[Path | None, typer.Option(metavar="FILE", help="Real load, a column a home.")] = None,
    pv: Annotated[Path | None, typer.Option(metavar="FILE", help="Real PV output, a column a home.")] = None,
    feeder: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An operator.toml. Its feeder gets a home at each connection.")
    ] = None,
) -> None:
    """Write a neighbourhood folder to edit and run."""
    try:
        name, zone = check_name(folder.resolve().name), check_zone(time_zone)
    except ValueError as error:
        raise InputError(str(error)) from None
    if (load or pv) and not date:
        raise InputError("with real profiles, give --date: a day of the file that has 28 days before it")
    first = parse_date(date) if date else tomorrow(zone)
    layout = Neighbourhood.load(feeder).layout if feeder else None
    homes = len(layout.homes) if layout else homes
    make_folder(folder, Recipe(first, homes, days, seed, name, zone, int(slot_minutes), cars, load, pv, layout))
    print(f"Wrote {homes} homes to {folder}. Next:\n  feeder-sim run {shlex.quote(str(folder))} --date {first}")

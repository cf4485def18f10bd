"""Arguments that several subcommands share."""

import datetime as dt
import errno
import math
import os
from pathlib import Path
from typing import Annotated

import typer

from dno_server.settings import Method, Scheme
from feeder_sim.day import date_range
from feeder_sim.transports.cores import MAX_CORES
from interval_data.days.day import parse_date
from interval_data.settings.fields import MAX_PRICE


def _a_number(value: float | None) -> float | None:
    if value is not None and math.isnan(value):  # which passes any range
        raise typer.BadParameter("nan is not a number")
    return value


Folder = Annotated[Path, typer.Argument(metavar="FOLDER", help="Holds operator.toml and homes/<id>.toml.")]
Date = Annotated[str, typer.Option(metavar="D", help="The day to plan, such as 2026-01-31.")]
First = Annotated[str, typer.Option("--from", metavar="D", help="The first day.")]
Last = Annotated[str, typer.Option("--to", metavar="D", help="The last day.")]
Incentives = Annotated[Scheme | None, typer.Option(help="In place of the scheme in operator.toml.")]
MethodName = Annotated[Method | None, typer.Option(help="In place of the method in operator.toml.")]
LossPrice = Annotated[
    float | None,
    typer.Option(
        min=0,
        max=MAX_PRICE,
        callback=_a_number,
        metavar="CENTS",
        help="For each kWh lost, in place of loss_price in operator.toml. 0 is the paper's objective.",
    ),
]
Cores = Annotated[
    int | None, typer.Option(min=1, max=MAX_CORES, metavar="N", help="Use at most this many. By default all.")
]
JsonFile = Annotated[Path | None, typer.Option("--json", metavar="FILE", help="Write the whole result here.")]


def dates_between(first: str, last: str) -> list[dt.date]:
    return date_range(parse_date(first), parse_date(last), "--from and --to")


def check_writable(path: Path | None) -> None:
    """Before the work, so that none of it is lost."""
    if path is None:
        return
    if path.is_dir() or not path.parent.is_dir():
        code = errno.EISDIR if path.is_dir() else errno.ENOENT
    elif not os.access(path if path.exists() else path.parent, os.W_OK):
        code = errno.EACCES
    else:
        return
    raise OSError(code, os.strerror(code), str(path))

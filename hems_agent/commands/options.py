"""Options that several subcommands share."""

import os
from pathlib import Path
from typing import Annotated

import typer

from interval_data.problems import InputError
from interval_data.settings.fields import check_name
from protocol.topics import escape

Config = Annotated[Path, typer.Option(metavar="FILE", help="The home's TOML file.")]
NeighbourhoodName = Annotated[
    str,
    typer.Option(
        "--neighbourhood", envvar="FEEDERPACT_NEIGHBOURHOOD", metavar="NAME", help="The operator's name for it."
    ),
]
BrokerUrl = Annotated[
    str,
    typer.Option("--broker", envvar="FEEDERPACT_BROKER", metavar="URL", help="mqtt://HOST:PORT or mqtts://HOST:PORT."),
]
StateDir = Annotated[
    Path | None,
    typer.Option(
        envvar="FEEDERPACT_STATE_DIR",
        metavar="DIR",
        help="Where plans are kept. By default feederpact/<home> in the user's state folder.",
    ),
]


def state_folder(state_dir: Path | None, home_id: str) -> Path:
    if state_dir:
        return state_dir
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "feederpact" / escape(home_id)


def neighbourhood_name(text: str) -> str:
    try:
        return check_name(text)
    except ValueError as error:
        raise InputError(f"--neighbourhood: {error}") from None

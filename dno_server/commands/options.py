"""Options that several subcommands share."""

from pathlib import Path
from typing import Annotated

import typer

from protocol.broker import read_secret

Config = Annotated[Path, typer.Option(metavar="FILE", help="operator.toml.")]
DatabaseUrl = Annotated[
    str | None,
    typer.Option(metavar="URL", help="SQLite or PostgreSQL. By default FEEDERPACT_DATABASE, or ./feederpact.db."),
]


def database_url(given: str | None) -> str:
    return given or read_secret("FEEDERPACT_DATABASE") or "feederpact.db"

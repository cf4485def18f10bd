"""Options that several subcommands share."""

import os
from pathlib import Path
from typing import Annotated

import typer

from hems_agent.home.settings import load_home_settings
from hems_agent.home_assistant.api.session import VARIABLE
from interval_data.problems import InputError, Problems
from interval_data.settings.fields import check_name
from protocol.broker import Broker
from protocol.topics import escape

Config = Annotated[Path, typer.Option(metavar="FILE", help="The home's TOML file.")]
StoredHome = Annotated[Path | None, typer.Option(metavar="FILE", help="The home's file; or give --state-dir.")]
NeighbourhoodName = Annotated[
    str | None,
    typer.Option(
        "--neighbourhood", envvar="FEEDERPACT_NEIGHBOURHOOD", metavar="NAME", help="The operator's name for it."
    ),
]
BrokerUrl = Annotated[
    str | None,
    typer.Option("--broker", envvar="FEEDERPACT_BROKER", metavar="URL", help="The operator's: mqtt[s]://HOST:PORT."),
]
HomeBrokerUrl = Annotated[
    str | None,
    typer.Option(envvar="FEEDERPACT_HOME_BROKER", metavar="URL", help="The home's own, for Home Assistant."),
]
HomeAssistantUrl = Annotated[
    str | None,
    typer.Option(
        envvar=VARIABLE, metavar="URL", help=f"http[s]://HOST:PORT, to read sensors. Set {VARIABLE}_TOKEN_FILE too."
    ),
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


def stored_state_folder(config: Path | None, state_dir: Path | None) -> Path:
    if state_dir:
        return state_dir
    if not config:
        raise InputError("give --config or --state-dir, as for `hems-agent run`")
    return state_folder(None, load_home_settings(config).id)


def neighbourhood_name(text: str) -> str:
    try:
        return check_name(text)
    except ValueError as error:
        raise InputError(f"--neighbourhood: {error}") from None


def broker_at(option: str, url: str | None, env_prefix: str) -> Broker | None:
    problems = Problems()
    with problems.at(option):
        return Broker.parse(url, env_prefix=env_prefix) if url else None
    raise InputError(*problems.errors)

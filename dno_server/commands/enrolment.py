"""`init-broker`, `enrol` and `revoke`."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from dno_server.enrolment.broker_folder import BrokerFolder
from dno_server.enrolment.register import Member
from dno_server.enrolment.reloading import reload_mosquitto
from dno_server.neighbourhood import Neighbourhood
from interval_data.problems import InputError
from interval_data.settings.fields import check_name, suggestion
from protocol.broker import Broker

DEFAULT_FOLDER = Path("/etc/mosquitto/feederpact")
BrokerDir = Annotated[
    Path,
    typer.Option(envvar="FEEDERPACT_BROKER_DIR", metavar="DIR", help="The broker's certificates, passwords and ACL."),
]
Name = Annotated[str, typer.Argument(metavar="NAME", help="The home's id or, with --server, a name for the server.")]
IsServer = Annotated[bool, typer.Option("--server", help="A server, not a home.")]


def init_broker(
    broker: Annotated[str, typer.Option(metavar="URL", help="mqtts://HOST:PORT, as the homes will reach it.")],
    broker_dir: BrokerDir = DEFAULT_FOLDER,
    pid_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Mosquitto's pid_file, so that enrol and revoke can reload it.")
    ] = None,
) -> None:
    """Make the broker's certificates. Run it again to renew them; all credentials stay valid."""
    folder = BrokerFolder(broker_dir)
    renewing = folder.is_set_up
    expiry = folder.set_up(Broker.parse(broker), pid_file, dt.datetime.now(dt.UTC))
    print(f"{'Renewed' if renewing else 'Wrote'} the broker's certificate in {broker_dir}. It is valid until {expiry}.")
    print(_reload(folder) if renewing else "Start Mosquitto with deploy/mosquitto.conf, then run `dno-server enrol`.")
    if not renewing and broker_dir != DEFAULT_FOLDER:
        print(f"In your copy of that file, replace {DEFAULT_FOLDER} with {broker_dir.resolve()}.")


def enrol(
    name: Name,
    config: Annotated[
        list[Path], typer.Option(metavar="FILE", help="operator.toml; for a server, one for each neighbourhood.")
    ],
    bundle: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the password and the CA certificate.")],
    server: IsServer = False,
    broker_dir: BrokerDir = DEFAULT_FOLDER,
) -> None:
    """Let a home, or a server, use the broker, and write the bundle that it needs."""
    member = _server(_checked(name), config) if server else _home(_checked(name), config)
    folder = BrokerFolder(broker_dir)
    folder.enrol(member, bundle)
    print(f"Enrolled {member}. {bundle} holds the only copy of its password, so pass it on privately.")
    print(_reload(folder))


def revoke(
    name: Name,
    neighbourhood: Annotated[
        str | None, typer.Option(metavar="NAME", help="Needed if several have a home with this id.")
    ] = None,
    server: IsServer = False,
    broker_dir: BrokerDir = DEFAULT_FOLDER,
) -> None:
    """Take a credential away, and end its session."""
    folder = BrokerFolder(broker_dir)
    print(f"Revoked {folder.revoke('server' if server else 'home', _checked(name), neighbourhood)}.")
    print(_reload(folder))


def _reload(folder: BrokerFolder) -> str:
    return reload_mosquitto(folder.register().pid_file)


def _checked(name: str) -> str:
    try:
        return check_name(name)
    except ValueError as error:
        raise InputError(str(error)) from None


def _server(name: str, configs: list[Path]) -> Member:
    neighbourhoods = {Neighbourhood.load(config).settings.name for config in configs}
    return Member(role="server", name=name, neighbourhoods=sorted(neighbourhoods))


def _home(name: str, configs: list[Path]) -> Member:
    if len(configs) > 1:
        raise InputError("a home is in one neighbourhood, so give one --config")
    settings = Neighbourhood.load(configs[0]).settings
    if any(home.id == name and not home.agent for home in settings.homes):
        raise InputError(f"{configs[0]}: homes[{name}].agent: is false, so there is no agent to enrol")
    if name not in (ids := [home.id for home in settings.agents]):
        advice = suggestion(name, ids) or "; give an id from [[homes]], or add --server for a server"
        raise InputError(f"{configs[0]}: homes: there is no home {name!r}{advice}")
    return Member(role="home", name=name, neighbourhoods=[settings.name])

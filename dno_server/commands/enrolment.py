"""`init-broker`, `enrol` and `revoke`."""

import datetime as dt
import sys
from pathlib import Path
from typing import Annotated

import typer

from dno_server.enrolment.broker_folder import BrokerFolder
from dno_server.enrolment.register import Member
from dno_server.enrolment.reloading import NotReloaded
from dno_server.neighbourhood import Neighbourhood
from interval_data.problems import InputError
from interval_data.settings.fields import check_name, suggestion
from interval_data.terminal import EXIT_FAILED
from protocol.broker import Broker

DEFAULT_FOLDER = Path("/etc/mosquitto/feederpact")
_BY_HAND = "systemctl reload mosquitto"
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
        Path | None, typer.Option(metavar="FILE", help="Mosquitto's pid_file, if its configuration is unreadable.")
    ] = None,
) -> None:
    """Make the broker's certificates. Run it again to renew them; all credentials stay valid."""
    folder = BrokerFolder(broker_dir)
    renewing, address = folder.is_set_up, Broker.parse(broker)
    before = folder.register() if renewing else None
    expiry = folder.set_up(address, pid_file, dt.datetime.now(dt.UTC))
    print(f"{'Renewed' if renewing else 'Wrote'} the broker's certificate in {broker_dir}. It is valid until {expiry}.")
    print(_reload(folder) if renewing else "Start Mosquitto with deploy/mosquitto.conf, then run `dno-server enrol`.")
    if before and before.entries and before.broker_url != str(address):
        print(f"Earlier bundles still name {before.broker_url}. Keep that address working, or enrol them again.")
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
    """Take a credential away, and end its session. Exits 1 if Mosquitto could not be reloaded."""
    folder = BrokerFolder(broker_dir)
    member = folder.revoke("server" if server else "home", _checked(name), neighbourhood)
    try:
        folder.reload()
    except NotReloaded as cause:
        print(f"error: {member} is off the register, but may still be connected: {cause}", file=sys.stderr)
        print(f"error: it is shut out only once Mosquitto starts or reloads: {_BY_HAND}", file=sys.stderr)
        raise typer.Exit(EXIT_FAILED) from None
    print(f"Revoked {member}. Mosquitto was told to reload.")


def _reload(folder: BrokerFolder) -> str:
    try:
        folder.reload()
    except NotReloaded as cause:
        return f"Not in effect yet: {cause}. Start Mosquitto, or reload it: {_BY_HAND}"
    return "Mosquitto was told to reload."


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

"""`hems-agent init`: a commented home file to start from."""

import os
from importlib import resources
from pathlib import Path
from string import Template
from typing import Annotated

import typer

from hems_agent.commands.options import HomeAssistantUrl
from hems_agent.home_assistant.api.dashboard import Dashboard, read_dashboard
from hems_agent.home_assistant.api.session import Address, Declined, connected, understood
from hems_agent.home_assistant.blueprints import add_blueprints
from hems_agent.home_assistant.first_file import first_tables, quoted
from hems_agent.tariff.local_zone import local_zone
from interval_data.problems import InputError
from interval_data.series.formats.directions import names_only_export
from interval_data.series.loading import load
from interval_data.series.values import SeriesFile
from interval_data.settings.fields import check_name
from interval_data.terminal import print_warnings

_TRIAL_PRICES = " --import-price 30,16:00-21:00=55 --feed-in-price 5"
_NEEDED = {
    "import_price": "no single price; unless you have an operator, fill in [tariff]",
    "grid_kw": "no sensor of the grid's power; to follow the real day, name one as grid_kw",
}


def init(
    config: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")] = Path("home.toml"),
    home_id: Annotated[str, typer.Option("--id", metavar="ID", help="The operator's name for the home.")] = "home",
    meter: Annotated[Path | None, typer.Option(metavar="FILE", help="A meter download, for the load.")] = None,
    home_assistant: HomeAssistantUrl = None,
) -> None:
    """Write a commented home file. An existing file is never replaced.

    With --home-assistant it names the sensors of the energy dashboard, and the blueprints are added there.
    """
    try:
        home_id = check_name(home_id)
    except ValueError as error:
        raise InputError(f"--id: {error}") from None
    if meter and not meter.is_file():
        raise InputError(f"--meter: {meter}: no such file")
    series = SeriesFile(file=_seen_from(config.parent, meter)) if meter else None
    dashboard, zone = _meet(Address.parse(home_assistant)) if home_assistant and not config.exists() else (None, None)
    template = Template(resources.files("hems_agent.home").joinpath("home.toml.in").read_text("utf-8"))
    text = template.substitute(id=quoted(home_id), load=f"{{ file = {quoted(series.file)} }}" if series else "0.5")
    config.parent.mkdir(parents=True, exist_ok=True)
    try:
        with config.open("x", encoding="utf-8") as file:
            file.write(text + first_tables(dashboard, zone or local_zone()))
    except FileExistsError:
        raise InputError(f"{config}: exists already; give another name with --config") from None
    if series:
        print_warnings([f"{config}: load_kw: {doubt}" for doubt in _doubts(series, config.parent)])
    print(f"Wrote {config}. Describe your devices in it, then try:")
    has_prices = dashboard and "import_price" in dashboard.prices
    if dashboard:
        print(f"  hems-agent check --config {config}")
    print(f"  hems-agent plan --config {config}{'' if has_prices else _TRIAL_PRICES}")


def _meet(address: Address) -> tuple[Dashboard, str]:
    """The energy dashboard and the time zone."""
    with connected(address) as session:
        dashboard = read_dashboard(session)
        with understood("its settings"):
            zone = session.ask("get_config")["time_zone"]
        try:
            if added := add_blueprints(session):
                print(f"Added blueprints to Home Assistant: {', '.join(added)}.")
        except Declined as error:
            print_warnings([f"{error}; with an administrator's token the blueprints are added"])
    found = [*dashboard.prices, *dashboard.sensors]
    print(f"Taken from the energy dashboard: {', '.join(found) or 'nothing'}.")
    print_warnings([f"the energy dashboard has {what}" for key, what in _NEEDED.items() if key not in found])
    if any(key.startswith("battery") for key in found):
        print_warnings(["the energy dashboard has a battery; give its size and power in [battery]"])
    return dashboard, zone


def _seen_from(folder: Path, file: Path) -> str:
    """Relative if the file is in the folder, so that the two can move together."""
    folder, file = folder.resolve(), file.parent.resolve() / file.name
    name = (file.relative_to(folder) if file.is_relative_to(folder) else file).as_posix()
    if not name.isprintable():
        raise InputError(f"--meter: {os.fsencode(name)!r} cannot be written in a settings file; rename it")
    return name


def _doubts(series: SeriesFile, folder: Path) -> list[str]:
    """What the meter's file leaves open. Each names the key to add in the file just written."""
    try:
        loaded = load(series, folder, local_zone() or "UTC", "power")
    except InputError as error:
        return error.problems
    if names_only_export(loaded.description):
        doubt = f"{loaded.description!r} looks like what the home gives, not what it draws; download its import too"
        return [*loaded.findings.warnings, doubt]
    return loaded.findings.warnings

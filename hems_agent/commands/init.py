"""`hems-agent init`: a commented home file to start from."""

import json
import os
from importlib import resources
from pathlib import Path
from string import Template
from typing import Annotated

import typer

from hems_agent.commands.local_zone import local_zone
from interval_data.problems import InputError
from interval_data.series.formats.directions import names_only_export
from interval_data.series.loading import load
from interval_data.series.values import SeriesFile
from interval_data.settings.fields import check_name
from interval_data.terminal import print_warnings


def init(
    config: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")] = Path("home.toml"),
    home_id: Annotated[str, typer.Option("--id", metavar="ID", help="The operator's name for the home.")] = "home",
    meter: Annotated[Path | None, typer.Option(metavar="FILE", help="A meter download, for the load.")] = None,
) -> None:
    """Write a commented home file. An existing file is never replaced."""
    try:
        home_id = check_name(home_id)
    except ValueError as error:
        raise InputError(f"--id: {error}") from None
    if meter and not meter.is_file():
        raise InputError(f"--meter: {meter}: no such file")
    series = SeriesFile(file=_seen_from(config.parent, meter)) if meter else None
    template = Template(resources.files("hems_agent.home").joinpath("home.toml.in").read_text("utf-8"))
    text = template.substitute(id=_quoted(home_id), load=f"{{ file = {_quoted(series.file)} }}" if series else "0.5")
    config.parent.mkdir(parents=True, exist_ok=True)
    try:
        with config.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{config}: exists already; give another name with --config") from None
    if series:
        print_warnings([f"{config}: load_kw: {doubt}" for doubt in _doubts(series, config.parent)])
    print(f"Wrote {config}. Describe your devices in it, then try:")
    print(f"  hems-agent plan --config {config} --import-price 30,16:00-21:00=55 --feed-in-price 5")


def _seen_from(folder: Path, file: Path) -> str:
    """Relative if the file is in the folder, so that the two can move together."""
    folder, file = folder.resolve(), file.parent.resolve() / file.name
    name = (file.relative_to(folder) if file.is_relative_to(folder) else file).as_posix()
    if not name.isprintable():
        raise InputError(f"--meter: {os.fsencode(name)!r} cannot be written in a settings file; rename it")
    return name


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)  # JSON's escapes are TOML's too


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

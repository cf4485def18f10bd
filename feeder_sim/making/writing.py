"""The files of a made-up neighbourhood, written to be read and edited."""

import csv
import datetime as dt
import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from dno_server.feeder.layout import Layout
from feeder_sim.folder import home_file
from feeder_sim.making.homes import MadeHome
from feeder_sim.making.own_feeder import KEPT_FOLDER, LISTS_FILE, Kept
from feeder_sim.making.recipe import Recipe
from interval_data.arrays import Floats
from interval_data.days.day import Day


@dataclass(frozen=True)
class Profiles:
    """A row a home, over all the recipe's days."""

    load_kw: Floats
    pv_kw: Floats
    history_kw: Floats


def write_folder(
    folder: Path, recipe: Recipe, layout: Layout, homes: list[MadeHome], profiles: Profiles, kept: Kept
) -> None:
    ids, days = [home.settings.id for home in homes], recipe.days()
    (folder / "homes").mkdir(parents=True)
    columns = {f"{home} load": kw for home, kw in zip(ids, profiles.load_kw, strict=True)}
    columns |= {f"{home} pv": kw for home, kw in zip(ids, profiles.pv_kw, strict=True) if kw.any()}
    _write_series(folder / "profiles.csv", days, columns)
    _write_series(folder / "history.csv", days, dict(zip(ids, profiles.history_kw, strict=True)))
    _write_lines(folder / "lines.csv", layout)
    _write_kept(folder, days, kept)
    note = _provenance(recipe)
    (folder / "operator.toml").write_text(note + _operator_toml(recipe, layout, kept), encoding="utf-8")
    for home in homes:
        text = _home_toml(home, has_pv=f"{home.settings.id} pv" in columns)
        home_file(folder, home.settings.id).write_text(note + text, encoding="utf-8")


def _provenance(recipe: Recipe) -> str:
    real = [
        f"{what} from {path.name!a}"
        for what, path in (("load", recipe.load_file), ("PV shape", recipe.pv_file))
        if path
    ] + ["feeder"] * bool(recipe.feeder)
    last = recipe.date + dt.timedelta(recipe.day_count - 1)
    return (
        f"# Synthetic data{', except for the ' + ' and the '.join(real) if real else ''}.\n"
        f"# Written by `feeder-sim make` with seed {recipe.seed}, for {recipe.date} to {last}.\n"
    )


def _write_series(path: Path, days: list[Day], columns: dict[str, Floats]) -> None:
    """The values' last slots are those of `days`."""
    labels = [label for day in days for label in day.labels]
    rows = np.array(list(columns.values()))[:, -len(labels) :].T.round(3).tolist()
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(
            [["start", *columns], *([label, *row] for label, row in zip(labels, rows, strict=True))]
        )


def _write_kept(folder: Path, days: list[Day], kept: Kept) -> None:
    if kept.copies or kept.columns:
        (folder / KEPT_FOLDER).mkdir()
    for path, name in kept.copies.items():
        shutil.copyfile(path, folder / name)
    if kept.columns:
        _write_series(folder / LISTS_FILE, days, kept.columns)


def _write_lines(path: Path, layout: Layout) -> None:
    rows = [line.model_dump(exclude_none=True) for line in layout.lines]
    columns = dict.fromkeys(["from", "to", "r_ohm", "x_ohm", *(column for row in rows for column in row)])
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(columns), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def _keys(table: BaseModel, *left_out: str) -> str:
    values = table.model_dump(mode="json", exclude_unset=True, exclude_none=True, exclude=set(left_out))
    return "".join(f"{key} = {_toml(value)}\n" for key, value in values.items())


def _toml(value: object) -> str:
    if isinstance(value, BaseModel):
        value = value.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def _operator_toml(recipe: Recipe, layout: Layout, kept: Kept) -> str:
    homes = "".join(
        f"\n[[homes]]\n{_keys(home)}" + f'history_kw = {{ file = "history.csv", column = "{home.id}" }}\n' * home.agent
        for home in layout.homes
    )
    source_v = _toml(kept.source_voltage_v or layout.source_voltage_v)
    return f"""
name = {json.dumps(recipe.name, ensure_ascii=False)}
time_zone = "{recipe.time_zone}"
slot_minutes = {recipe.slot_minutes}
day_starts_at = "{recipe.days()[0].starts_at:%H:%M}"

[market]
# What is bought is forecast from the homes' history, and priced at markup * (2 * cost_quadratic * kW + cost_linear).
cost_quadratic = {1 / (recipe.home_count + kept.size_kw):.6f}
cost_linear = 2.0
markup = 4.8
feed_in_price = 6.0
shortfall_price = 2.0
surplus_price = 2.0

[negotiation]
bill_weight = 0.1

[incentives]
scheme = "global"
rebate_share = 0.7

[feeder]
{_keys(layout, "lines", "homes", "source_voltage_v")}source_voltage_v = {source_v}
lines = "lines.csv"
{homes}"""


def _home_toml(home: MadeHome, *, has_pv: bool) -> str:
    settings = home.settings
    text = f'\nid = "{settings.id}"\n'
    for series in ("load", "pv")[: 1 + has_pv]:
        text += f'{series}_kw = {{ file = "../profiles.csv", column = "{settings.id} {series}" }}\n'
    text += "pv_curtailable = true\n" * settings.pv_curtailable
    for key in ("max_import_kw", "max_export_kw"):
        text += f"{key} = {_toml(cap)}\n" if (cap := getattr(settings, key)) is not None else ""
    if settings.battery:
        text += f"\n[battery]\n{_keys(settings.battery)}"
    text += "".join(f"\n[[appliances]]\n{_keys(appliance)}" for appliance in settings.appliances)
    return text + "".join(f"\n[[vehicles]]\n{_keys(vehicle)}" for vehicle in settings.vehicles)

"""Puts made-up homes, profiles and a feeder together, and writes them as a neighbourhood folder."""

import csv
import datetime as dt
import json
from dataclasses import dataclass, replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import BaseModel

from dno_server.feeder.layout import Layout
from feeder_sim.folder import home_file
from feeder_sim.making import profiles
from feeder_sim.making.feeders import make_layout, rated
from feeder_sim.making.homes import PAPER_HOME_COUNT, MadeHome, make_homes
from hems_agent.household import build_household
from hems_agent.planner.devices import Household
from interval_data.arrays import Floats
from interval_data.day import Day
from interval_data.problems import InputError, Problems
from interval_data.window import DAY_MINUTES

HISTORY_DAYS = 28


@dataclass(frozen=True)
class Recipe:
    date: dt.date
    home_count: int = PAPER_HOME_COUNT
    day_count: int = 1
    seed: int = 1
    name: str = "example"
    time_zone: str = "Australia/Sydney"
    slot_minutes: int = 60
    car_share: float = 0.0
    load_file: Path | None = None
    pv_file: Path | None = None

    def days(self) -> list[Day]:
        """History first. With cars the day starts at noon, which keeps a night in one piece."""
        first = Day(self.date, self.time_zone, self.slot_minutes, dt.time(12 if self.car_share else 0))
        return [first.shifted(offset) for offset in range(-HISTORY_DAYS, self.day_count)]


def tomorrow(time_zone: str) -> dt.date:
    return dt.datetime.now(ZoneInfo(time_zone)).date() + dt.timedelta(1)


def make_folder(folder: Path, recipe: Recipe) -> None:
    if folder.exists() and any(folder.iterdir()):
        raise InputError(f"{folder}: this folder is not empty; name a new one")
    count, days, rng = recipe.home_count, recipe.days(), np.random.default_rng(recipe.seed)
    homes = make_homes(count, recipe.car_share, rng)
    load_kw, pv_kw = profiles.synthetic_load_kw(count, days, rng), profiles.synthetic_pv_per_kwp(count, days, rng)
    if recipe.load_file:
        load_kw = profiles.real_kw(recipe.load_file, count, days, recipe.seed)
    if recipe.pv_file:
        pv_kw = profiles.real_pv_per_kwp(recipe.pv_file, count, days, recipe.seed)
    load_kw, pv_kw = load_kw.round(3), (pv_kw * [[home.pv_kwp] for home in homes]).round(3)
    history_kw, possible_kw = _add_devices(homes, days, load_kw - pv_kw, rng)
    ids = [home.settings.id for home in homes]
    layout = rated(make_layout(ids), possible_kw)

    (folder / "homes").mkdir(parents=True)
    columns = {f"{home} load": kw for home, kw in zip(ids, load_kw, strict=True)}
    columns |= {f"{home} pv": kw for home, kw in zip(ids, pv_kw, strict=True) if kw.any()}
    _write_series(folder / "profiles.csv", days[HISTORY_DAYS:], columns)
    _write_series(folder / "history.csv", days, dict(zip(ids, history_kw, strict=True)))
    _write_lines(folder / "lines.csv", layout)
    note = _provenance(recipe)
    (folder / "operator.toml").write_text(note + _operator_toml(recipe, layout), encoding="utf-8")
    for home in homes:
        text = _home_toml(home, has_pv=f"{home.settings.id} pv" in columns)
        home_file(folder, home.settings.id).write_text(note + text, encoding="utf-8")


def _add_devices(
    homes: list[MadeHome], days: list[Day], fixed_kw: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Net power by habit on all days, as meters saw it; and what the feeder is built for.

    That is the mean day, and each day to plan with its devices spread out.
    """
    by_habit, spread = [], []
    devices: dict[bytes, list[Household]] = {}
    edges = np.cumsum([day.slot_count for day in days])[:-1]
    for number, (day, day_kw) in enumerate(zip(days, np.split(fixed_kw, edges, axis=1), strict=True)):
        if (clock := day.minute_of_day.tobytes()) not in devices:
            devices[clock] = [build_household(home.settings, day, Path(), Problems()) for home in homes]
        households = [replace(home, load_kw=kw) for home, kw in zip(devices[clock], day_kw, strict=True)]
        by_habit.append([_run_devices(home, rng.random(day.slot_count)) for home in households])
        if number >= HISTORY_DAYS:
            crowding_kw = np.zeros(day.slot_count)
            spread.append(np.empty_like(day_kw))
            for h in reversed(range(len(homes))):
                spread[-1][h] = _run_devices(households[h], crowding_kw + day_kw[h], pile_up=True)
                crowding_kw = 0.8 * (crowding_kw + spread[-1][h])
    forecast_kw = np.mean(
        [kw for kw in by_habit[:HISTORY_DAYS] if len(kw[0]) * days[0].slot_minutes == DAY_MINUTES], axis=0
    )
    return np.hstack(by_habit), np.hstack([*spread, forecast_kw])


def _run_devices(home: Household, dislike: Floats, *, pile_up: bool = False) -> Floats:
    """Net power when each appliance starts where it is least disliked, and cars charge evenly."""
    net_kw = home.load_kw.copy()
    for vehicle in home.vehicles:
        net_kw += vehicle.max_kw * vehicle.energy_kwh / (vehicle.max_kw.sum() * home.day.slot_hours)
    for appliance in reversed(home.appliances):
        felt = dislike + (net_kw - home.load_kw) if pile_up else np.roll(dislike, 5 * len(appliance.name))
        start = appliance.starts[felt[appliance.starts].argmin()]
        net_kw[start : start + len(appliance.cycle_kw)] += appliance.cycle_kw
    return net_kw


def _provenance(recipe: Recipe) -> str:
    real = [
        f"{what} from {path.name!a}"
        for what, path in (("load", recipe.load_file), ("PV shape", recipe.pv_file))
        if path
    ]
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


def _write_lines(path: Path, layout: Layout) -> None:
    rows = [line.model_dump(by_alias=True, exclude_none=True) for line in layout.lines]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def _keys(table: BaseModel, *left_out: str) -> str:
    values = table.model_dump(mode="json", exclude_unset=True, exclude_none=True, exclude=set(left_out))
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in values.items())


def _operator_toml(recipe: Recipe, layout: Layout) -> str:
    homes = "".join(
        f'\n[[homes]]\n{_keys(home)}history_kw = {{ file = "history.csv", column = "{home.id}" }}\n'
        for home in layout.homes
    )
    return f"""
name = {json.dumps(recipe.name, ensure_ascii=False)}
time_zone = "{recipe.time_zone}"
slot_minutes = {recipe.slot_minutes}
day_starts_at = "{recipe.days()[0].starts_at:%H:%M}"

[market]
# What is bought is forecast from the homes' history, and priced at markup * (2 * cost_quadratic * kW + cost_linear).
cost_quadratic = {1 / recipe.home_count:.6f}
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
{_keys(layout, "lines", "homes")}lines = "lines.csv"
{homes}"""


def _home_toml(home: MadeHome, *, has_pv: bool) -> str:
    settings = home.settings
    text = f'\nid = "{settings.id}"\n'
    for series in ("load", "pv")[: 1 + has_pv]:
        text += f'{series}_kw = {{ file = "../profiles.csv", column = "{settings.id} {series}" }}\n'
    text += "pv_curtailable = true\n" * settings.pv_curtailable
    if settings.battery:
        text += f"\n[battery]\n{_keys(settings.battery)}"
    text += "".join(f"\n[[appliances]]\n{_keys(appliance)}" for appliance in settings.appliances)
    return text + "".join(f"\n[[vehicles]]\n{_keys(vehicle)}" for vehicle in settings.vehicles)

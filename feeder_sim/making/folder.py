"""Puts made-up homes, profiles and a feeder together as a neighbourhood folder."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

import numpy as np

from dno_server.neighbourhood import Neighbourhood
from feeder_sim.making import profiles
from feeder_sim.making.feeders import make_layout, rated
from feeder_sim.making.homes import MadeHome, make_homes, with_rules
from feeder_sim.making.own_feeder import Kept, has_timed_series, housing, with_free_ids
from feeder_sim.making.recipe import HISTORY_DAYS, Recipe, tomorrow
from feeder_sim.making.writing import Profiles, write_folder
from hems_agent.devices.appliance import Appliance
from hems_agent.devices.interruptible import Interruptible
from hems_agent.devices.vehicle import Vehicle
from hems_agent.home.loading import build_household
from hems_agent.planner.household import Household
from interval_data.arrays import Floats
from interval_data.days.day import Day
from interval_data.days.window import DAY_MINUTES
from interval_data.problems import InputError, Problems
from interval_data.settings.fields import check_name, check_zone


def recipe_for(
    folder: Path,
    date: dt.date | None,
    *,
    homes: int,
    days: int,
    seed: int,
    slot_minutes: int | None,
    time_zone: str | None,
    cars: float,
    load: Path | None,
    pv: Path | None,
    feeder: Path | None,
) -> Recipe:
    """From what a user asked for. None stands for the default."""
    own = Neighbourhood.load(feeder, needs_market=False) if feeder else None
    if own and not (homes := len(own.settings.agents)):
        raise InputError(f"{feeder}: homes: all have agent = false, so there is no connection for a made-up home")
    # A feeder's own series were written for its clock, and longer slots would flatten their peaks.
    clock = own.settings if own and has_timed_series(own) else Recipe
    try:
        name, zone = check_name(folder.resolve().name), check_zone(clock.time_zone if time_zone is None else time_zone)
    except ValueError as error:
        raise InputError(str(error)) from None
    minutes = slot_minutes or clock.slot_minutes
    return Recipe(date or tomorrow(zone), homes, days, seed, name, zone, minutes, cars, load, pv, own)


def make_folder(folder: Path, recipe: Recipe) -> None:
    if folder.exists() and any(folder.iterdir()):
        raise InputError(f"{folder}: this folder is not empty; name a new one")
    count, days, rng = recipe.home_count, recipe.days(), np.random.default_rng(recipe.seed)
    homes = make_homes(count, recipe.car_share, rng)
    homes = with_rules(homes, recipe.rule_share, np.random.default_rng([recipe.seed, 1]))
    if recipe.feeder:
        homes = with_free_ids(homes, recipe.feeder)
    load_kw, pv_kw = profiles.synthetic_load_kw(count, days, rng), profiles.synthetic_pv_per_kwp(count, days, rng)
    if recipe.load_file:
        load_kw = profiles.real_kw(recipe.load_file, count, days, recipe.seed)
    if recipe.pv_file:
        pv_kw = profiles.real_pv_per_kwp(recipe.pv_file, count, days, recipe.seed)
    load_kw, pv_kw = load_kw.round(3), (pv_kw * [[home.pv_kwp] for home in homes]).round(3)
    history_kw, possible_kw = _add_devices(homes, days, load_kw - pv_kw, rng)
    ids = [home.settings.id for home in homes]
    if recipe.feeder:
        layout, kept = housing(recipe.feeder, ids, days, days[HISTORY_DAYS])
    else:
        layout, kept = rated(make_layout(ids), possible_kw), Kept()
    write_folder(folder, recipe, layout, homes, Profiles(load_kw, pv_kw, history_kw), kept)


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
    """Net power when each appliance starts where it is least disliked, and the rest is spread evenly."""
    net_kw = home.load_kw.copy()
    for vehicle in home.of(Vehicle):
        net_kw += vehicle.max_kw * vehicle.energy_kwh / (vehicle.max_kw.sum() * home.day.slot_hours)
    for job in home.of(Interruptible):
        net_kw += job.allowed * job.rated_kw * job.minutes / (job.allowed.sum() * home.day.slot_minutes)
    for appliance in reversed(home.of(Appliance)):
        felt = dislike + (net_kw - home.load_kw) if pile_up else np.roll(dislike, 5 * len(appliance.name))
        start = appliance.starts[felt[appliance.starts].argmin()]
        net_kw[start : start + len(appliance.cycle_kw)] += appliance.cycle_kw
    return net_kw

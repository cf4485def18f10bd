"""Small random homes, and a check of their plans that shares no code with the planner."""

import datetime as dt
from pathlib import Path

import numpy as np

from hems_agent.devices.appliance import Appliance
from hems_agent.devices.battery import Battery
from hems_agent.devices.interruptible import Interruptible
from hems_agent.devices.pv import CurtailablePv
from hems_agent.devices.vehicle import Vehicle
from hems_agent.home.loading import build_household
from hems_agent.home.settings import HomeSettings
from interval_data.days.day import Day
from interval_data.problems import Problems
from protocol.tariff import Tariff

DAY = Day(dt.date(2026, 1, 31), "UTC", 60)
TOLERANCE = 1e-5
BATTERY = {"capacity_kwh": 5, "charge_kw": 2.5, "discharge_kw": 2, "min_soc": 0.1, "initial_soc": 0.3}


def household(day=DAY, **tables):
    settings = HomeSettings.model_validate({"id": "home", "load_kw": 0.5} | tables)
    return build_household(settings, day, Path(), Problems())


def appliance(name, power_kw, minutes, window):
    return {"name": name, "power_kw": power_kw, "minutes": minutes, "window": window}


def random_tables(rng, appliances=3):
    hour = np.arange(24)
    opens = rng.integers(0, 18, appliances)
    return {
        "load_kw": rng.uniform(0.1, 1.5, 24).tolist(),
        "pv_kw": (rng.uniform(0, 5) * np.maximum(np.sin((hour - 6) / 12 * np.pi), 0)).tolist(),
        "appliances": [
            appliance(f"job-{n}", rng.uniform(0.3, 3), int(rng.choice([30, 60, 100, 180])), f"{h}:00-{h + 6}:00")
            for n, h in enumerate(opens)
        ],
    }


def random_rules(rng):
    """A home that uses each of the devices' rules with even odds."""

    def maybe(**keys):
        return {key: value for key, value in keys.items() if rng.random() < 0.5}

    stages = [{"power_kw": 2.2, "minutes": 20}, {"power_kw": 0.2, "minutes": 50}, {"power_kw": 1, "minutes": 10}]
    tank = appliance("tank", 2.5, int(rng.choice([120, 200, 270])), ["00:00-06:00", "10:00-17:00"])
    jobs = [
        {"name": "washer", "profile": stages, "window": "07:00-16:00"},
        appliance("dryer", 2, 90, "08:00-21:00") | maybe(after="washer"),
        tank | {"interruptible": True} | maybe(min_run_minutes=int(rng.choice([70, 120])), after="washer"),
        appliance("pump", 1, 60, "06:00-09:00,18:00-23:00") | maybe(after=str(rng.choice(["tank", "dryer"]))),
    ]
    car = {"name": "car", "charger_kw": 7, "energy_kwh": rng.uniform(1, 20), "window": ["00:00-05:00", "12:00-22:00"]}
    battery = maybe(may_export=False, may_charge_from_grid=False, may_feed_vehicles=False, wear_price=rng.uniform(0, 9))
    caps = maybe(max_import_kw=rng.uniform(3, 9, 24).tolist(), max_export_kw=rng.uniform(1, 4))
    return (random_tables(rng, 0) | caps | maybe(pv_curtailable=True)) | {
        "appliances": jobs,
        "vehicles": [car | maybe(min_kw=rng.choice([1.38, 4.14, 7]))],
        "battery": BATTERY | battery | maybe(shared_inverter_kw=rng.uniform(1.5, 4)),
    }


def random_tariff(rng, awkward):
    """An awkward tariff has negative prices, and feed-in above import."""
    if awkward:
        return Tariff(rng.uniform(-8, 25, 24), rng.uniform(-3, 15, 24), 1.0)
    return Tariff(rng.uniform(10, 30, 24), np.full(24, 6.0), 1.0)


def control(plan, kind, name=""):
    return plan.controls.get((kind.FIELD, name), 0 * plan.net_kw)


def starts(plan):
    return tuple(int(each.argmax()) for (field, _), each in plan.controls.items() if field == Appliance.FIELD)


def spells_of(is_on):
    """The first index and the end of each unbroken stretch."""
    return np.flatnonzero(np.diff(np.r_[0, is_on, 0].astype(int))).reshape(-1, 2).tolist()


def jobs_by_minute(home, plan):
    """Checks each job's own rules and their order, and gives their power in each minute of the day."""
    slot_minutes, spans = home.day.slot_minutes, {}
    total_kw = np.zeros(home.slot_count * slot_minutes)
    for job in home.of(Appliance):
        (start,) = np.flatnonzero(plan.controls[job.id])
        assert start in job.starts
        spans[job.name] = (start * slot_minutes, start * slot_minutes + job.minutes)
        total_kw[slice(*spans[job.name])] += job.by_minute_kw
    for job in home.of(Interruptible):
        taken = plan.controls[job.id]
        assert set(taken) <= {0, 1} and not taken[~job.allowed].any()
        assert 0 <= taken.sum() * slot_minutes - job.minutes < slot_minutes
        is_on = taken.repeat(slot_minutes) * (taken.repeat(slot_minutes).cumsum() <= job.minutes)
        assert all(end - first >= job.min_run_minutes for first, end in spells_of(is_on))
        spans[job.name] = (spells_of(is_on)[0][0], spells_of(is_on)[-1][1])
        total_kw += job.rated_kw * is_on
    for job in (*home.of(Appliance), *home.of(Interruptible)):
        assert all(spans[name][1] <= spans[job.name][0] for name in job.after if name in spans)
    return total_kw.reshape(-1, slot_minutes)


def assert_keeps_comfort(home, plan):
    hours, jobs_kw = home.day.slot_hours, jobs_by_minute(home, plan)
    house_kw, cars_kw = home.load_kw + jobs_kw.mean(1), np.zeros(home.slot_count)
    up_kw, down_kw = jobs_kw.max(1) - jobs_kw.mean(1), jobs_kw.mean(1) - jobs_kw.min(1)
    curtailed_kw, battery_kw = control(plan, CurtailablePv), control(plan, Battery)
    for car in home.of(Vehicle):
        power_kw = plan.controls[car.id]
        assert (power_kw > -TOLERANCE).all() and (power_kw < car.max_kw + TOLERANCE).all()
        assert abs(power_kw.sum() * hours - car.energy_kwh) < TOLERANCE
        for slot in np.flatnonzero((power_kw > TOLERANCE) & (power_kw < car.min_kw - TOLERANCE)):
            assert (power_kw[slot + 1 :] < TOLERANCE).all()
            up_kw[slot] += car.min_kw - power_kw[slot]
            down_kw[slot] += power_kw[slot]
        cars_kw += power_kw
    generated_kw = home.pv_kw - curtailed_kw
    assert (curtailed_kw >= 0).all() and (generated_kw > -TOLERANCE).all()
    assert home.of(CurtailablePv) or not curtailed_kw.any()
    for store in home.of(Battery):
        battery, level_kwh = store.ratings, store.initial_kwh
        for slot, kw in enumerate(battery_kw):
            level_kwh += hours * (kw * battery.charge_efficiency if kw > 0 else kw / battery.discharge_efficiency)
            assert store.min_kwh[slot] - TOLERANCE < level_kwh < store.max_kwh[slot] + TOLERANCE
            assert -battery.discharge_kw - TOLERANCE < kw < battery.charge_kw + TOLERANCE
            assert battery.may_export or -kw < house_kw[slot] + cars_kw[slot] + TOLERANCE
            assert battery.may_charge_from_grid or kw < generated_kw[slot] + TOLERANCE
            assert battery.may_feed_vehicles or cars_kw[slot] < TOLERANCE or -kw < house_kw[slot] + TOLERANCE
            assert generated_kw[slot] + max(-kw, 0) < (battery.shared_inverter_kw or np.inf) + TOLERANCE
    assert home.of(Battery) or not battery_kw.any()
    np.testing.assert_allclose(plan.net_kw, house_kw + cars_kw - generated_kw + battery_kw, atol=TOLERANCE)
    excess_kw = np.maximum([plan.net_kw + up_kw - home.max_import_kw, down_kw - plan.net_kw - home.max_export_kw], 0)
    assert (excess_kw.max(1) < np.array([home.leeway.import_kw, home.leeway.export_kw]) + TOLERANCE).all()
    assert excess_kw.sum() * hours < home.leeway.total_kwh + 10 * TOLERANCE

"""Small random homes, and a check of their plans that shares no code with the planner."""

import datetime as dt
from pathlib import Path

import numpy as np

from hems_agent.devices.appliance import Appliance
from hems_agent.devices.battery import Battery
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


def random_tariff(rng, awkward):
    """An awkward tariff has negative prices, and feed-in above import."""
    if awkward:
        return Tariff(rng.uniform(-8, 25, 24), rng.uniform(-3, 15, 24), 1.0)
    return Tariff(rng.uniform(10, 30, 24), np.full(24, 6.0), 1.0)


def control(plan, kind, name=""):
    return plan.controls.get((kind.FIELD, name), 0 * plan.net_kw)


def starts(plan):
    return tuple(int(each.argmax()) for (field, _), each in plan.controls.items() if field == Appliance.FIELD)


def assert_keeps_comfort(home, plan):
    hours = home.day.slot_hours
    consumed_kw = home.load_kw.copy()
    curtailed_kw, battery_kw = control(plan, CurtailablePv), control(plan, Battery)
    for device in home.of(Appliance):
        (start,) = np.flatnonzero(plan.controls[device.id])
        assert start in device.starts
        consumed_kw[start : start + len(device.cycle_kw)] += device.cycle_kw
    for car in home.of(Vehicle):
        power_kw = plan.controls[car.id]
        assert (power_kw > -TOLERANCE).all() and (power_kw < car.max_kw + TOLERANCE).all()
        assert abs(power_kw.sum() * hours - car.energy_kwh) < TOLERANCE
        consumed_kw += power_kw
    generated_kw = home.pv_kw - curtailed_kw
    assert (curtailed_kw >= 0).all() and (generated_kw > -TOLERANCE).all()
    assert home.of(CurtailablePv) or not curtailed_kw.any()
    for store in home.of(Battery):
        battery, level_kwh = store.ratings, store.initial_kwh
        for slot, kw in enumerate(battery_kw):
            level_kwh += hours * (kw * battery.charge_efficiency if kw > 0 else kw / battery.discharge_efficiency)
            assert store.min_kwh[slot] - TOLERANCE < level_kwh < store.max_kwh[slot] + TOLERANCE
            assert -battery.discharge_kw - TOLERANCE < kw < battery.charge_kw + TOLERANCE
            assert battery.may_export or -kw < consumed_kw[slot] + TOLERANCE
            assert battery.may_charge_from_grid or kw < generated_kw[slot] + TOLERANCE
    assert home.of(Battery) or not battery_kw.any()
    np.testing.assert_allclose(plan.net_kw, consumed_kw - generated_kw + battery_kw, atol=TOLERANCE)
    assert (plan.net_kw < home.max_import_kw + TOLERANCE).all()
    assert (-plan.net_kw < home.max_export_kw + TOLERANCE).all()

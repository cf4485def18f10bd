import itertools

import numpy as np
import pytest

from hems_agent.devices.appliance import Appliance
from hems_agent.devices.battery import Battery
from hems_agent.devices.pv import CurtailablePv
from hems_agent.devices.vehicle import Vehicle
from hems_agent.planner.exact import plan_alone
from protocol.tariff import Tariff
from tests.support.homes import (
    BATTERY,
    appliance,
    assert_keeps_comfort,
    control,
    household,
    random_tables,
    random_tariff,
    starts,
)

FLAT = Tariff(np.full(24, 20.0), np.full(24, 5.0), 1.0)


def every_net_kw(home):
    for slots in itertools.product(*(device.starts for device in home.of(Appliance))):
        net_kw = home.load_kw - home.pv_kw
        for device, start in zip(home.of(Appliance), slots, strict=True):
            net_kw[start : start + len(device.cycle_kw)] += device.cycle_kw
        yield net_kw


def cheapest_with_battery(net_kw, tariff, levels, first):
    """Every path through a grid of stored energy, for a battery that moves up to 2 kWh an hour with losses."""
    stored = levels - levels[:, None]
    power_kw = np.where(stored > 0, stored / 0.8, stored * 0.8)
    cost = np.where(levels == first, 0.0, np.inf)
    for slot, kw in enumerate(net_kw):
        price = np.where(kw + power_kw > 0, tariff.import_price[slot], tariff.feed_in_price[slot])
        cost = (cost[:, None] + np.where(np.abs(stored) <= 2, price * (kw + power_kw), np.inf)).min(0)
    return cost[levels >= first].min()


@pytest.mark.parametrize("awkward", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_appliances_match_brute_force(seed, awkward):
    rng = np.random.default_rng(seed)
    home, tariff = household(**random_tables(rng, appliances=4)), random_tariff(rng, awkward)
    _, plan = plan_alone(home, tariff)
    assert_keeps_comfort(home, plan)
    assert tariff.bill(plan.net_kw) == pytest.approx(min(map(tariff.bill, every_net_kw(home))), abs=1e-4)


@pytest.mark.parametrize("awkward", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_battery_matches_brute_force(seed, awkward):
    # Every kink lies on a whole kWh of stored energy, so the grid holds an optimum.
    rng = np.random.default_rng(seed)
    net_kw = rng.choice([-2.5, -1.25, 0, 0.8, 1.6], 24)
    ratings = {"capacity_kwh": 4, "charge_kw": 2.5, "discharge_kw": 1.6, "initial_soc": 0.25}
    home = household(
        load_kw=np.maximum(net_kw, 0).tolist(),
        pv_kw=np.maximum(-net_kw, 0).tolist(),
        battery=ratings | {"charge_efficiency": 0.8, "discharge_efficiency": 0.8},
    )
    tariff = random_tariff(rng, awkward)
    _, plan = plan_alone(home, tariff)
    assert_keeps_comfort(home, plan)
    assert tariff.bill(plan.net_kw) == pytest.approx(cheapest_with_battery(net_kw, tariff, np.arange(5.0), 1), abs=1e-4)


def test_a_car_takes_the_cheapest_hours_of_its_window():
    prices = np.arange(24, 0, -1.0)
    home = household(vehicles=[{"name": "car", "charger_kw": 7, "energy_kwh": 10, "window": "01:00-06:00"}])
    _, plan = plan_alone(home, Tariff(prices, np.zeros(24), 1))
    np.testing.assert_allclose(control(plan, Vehicle, "car")[:7], [0, 0, 0, 0, 3, 7, 0], atol=1e-6)


def test_pv_is_curtailed_only_where_export_costs_money():
    feed_in = np.where(np.arange(24) == 12, -2.0, 5.0)
    _, plan = plan_alone(household(pv_kw=3, pv_curtailable=True), Tariff(FLAT.import_price, feed_in, 1))
    np.testing.assert_allclose(control(plan, CurtailablePv), 2.5 * (feed_in < 0), atol=1e-6)


def test_an_import_cap_keeps_appliances_apart():
    jobs = [appliance(name, 2, 60, "00:00-06:00") for name in "ab"]
    _, plan = plan_alone(household(appliances=jobs, max_import_kw=3), Tariff(np.arange(1.0, 25), np.zeros(24), 1))
    assert sorted(starts(plan)) == [0, 1]


def test_a_battery_below_its_range_returns_as_fast_as_it_can():
    battery = BATTERY | {"initial_soc": 0, "min_soc": 0.6, "charge_kw": 1, "charge_efficiency": 1}
    home, plan = plan_alone(household(battery=battery), FLAT)
    np.testing.assert_allclose(control(plan, Battery)[:4], [1, 1, 1, 0], atol=1e-6)
    assert "outside min_soc to max_soc" in home.warnings[0]
    assert_keeps_comfort(home, plan)


def test_a_battery_above_its_range_comes_down():
    home, plan = plan_alone(household(battery=BATTERY | {"initial_soc": 1, "max_soc": 0.5}), FLAT)
    assert control(plan, Battery)[0] == pytest.approx(-2)
    assert len(home.warnings) == 1
    assert_keeps_comfort(home, plan)


def test_an_unreachable_final_charge_gets_the_nearest():
    battery = BATTERY | {"final_soc": 1, "charge_kw": 0.1, "charge_efficiency": 1}
    home, plan = plan_alone(household(battery=battery), FLAT)
    np.testing.assert_allclose(control(plan, Battery), 0.1, atol=1e-6)
    assert home.warnings == ["home: battery.final_soc: 1 cannot be reached; the nearest plan ends at 0.780"]


def test_a_cap_below_the_fixed_load_is_a_warning():
    home, plan = plan_alone(household(load_kw=[1] * 23 + [4], max_import_kw=3), FLAT)
    assert plan.net_kw[-1] == 4
    assert "max_import_kw: cannot be kept; the nearest plan needs 4.00 kW at 2026-01-31T23:00" in home.warnings[0]


@pytest.mark.parametrize(("wear_price", "discharged_kwh"), [(9.9, 4.5), (10.1, 0)])
def test_a_battery_cycles_only_for_more_than_its_wear(wear_price, discharged_kwh):
    lossless = {"charge_efficiency": 1, "discharge_efficiency": 1, "initial_soc": 0.1, "wear_price": wear_price}
    tariff = Tariff(np.repeat([20.0, 30.0], 12), np.zeros(24), 1)
    home, plan = plan_alone(household(battery=BATTERY | lossless), tariff)
    assert home.wear_cost(plan) == pytest.approx(wear_price * discharged_kwh)

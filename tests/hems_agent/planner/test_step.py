import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, minimize

from hems_agent.devices.appliance import starting_at
from hems_agent.devices.pv import CurtailablePv
from hems_agent.planner.cost import SlotCost
from hems_agent.planner.exact import plan_alone
from hems_agent.planner.step import Stepper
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

CAR = {"name": "car", "charger_kw": 7, "energy_kwh": 12, "window": "00:00-09:00"}
ZERO = np.zeros(24)
FREE = Tariff(ZERO, ZERO, 1)


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.lists(st.booleans(), min_size=7, max_size=7))
def test_any_request_gets_a_plan_that_the_home_can_keep_and_that_is_no_worse(seed, flags):
    battery, may_export, from_grid, car, curtailable, capped, awkward = flags
    rng = np.random.default_rng(seed)
    tables = random_tables(rng) | {"pv_curtailable": curtailable, "vehicles": [CAR] * car}
    if battery:
        tables["battery"] = BATTERY | {"may_export": may_export, "may_charge_from_grid": from_grid}
    if capped:
        tables |= {"max_import_kw": 4.5, "max_export_kw": 2}
    home, plan = plan_alone(household(**tables), random_tariff(rng, awkward=False))
    tariff, stepper = random_tariff(rng, awkward), Stepper(home)
    for rho in (0, 0.05, 3, 1e5):
        cost = SlotCost.of(tariff, 0.1, rng.normal(0, 2, 24), rho, rng.normal(1, 4, 24))
        low_kw = rng.normal(0, 2, 24)
        cost = cost.with_band(low_kw, low_kw + rng.uniform(0, 3, 24), *rng.choice([0, 2, 1e6], (2, 24)))
        before, plan = plan, stepper.improve(plan, cost)
        assert_keeps_comfort(home, plan)
        assert cost(plan.net_kw).sum() <= cost(before.net_kw).sum() + 1e-6 * abs(cost(before.net_kw)).sum()


@pytest.mark.parametrize("device", [{"battery": BATTERY}, {"vehicles": [CAR]}])
@pytest.mark.parametrize("seed", range(5))
def test_one_continuous_device_reaches_the_exact_plan_in_one_step(seed, device):
    rng = np.random.default_rng(seed)
    home = household(**random_tables(rng, appliances=0), **device)
    tariff = random_tariff(rng, awkward=False)
    _, start = plan_alone(home, random_tariff(rng, awkward=False))
    stepped = Stepper(home).improve(start, SlotCost.of(tariff, 1, ZERO, 0, ZERO))
    assert tariff.bill(stepped.net_kw) == pytest.approx(tariff.bill(plan_alone(home, tariff)[1].net_kw), abs=1e-4)


def test_a_battery_tracks_a_target_as_well_as_a_general_solver():
    lossless = BATTERY | {"charge_efficiency": 1, "discharge_efficiency": 1}
    home, plan = plan_alone(household(load_kw=0, battery=lossless), FREE)
    target_kw = np.random.default_rng(0).normal(0, 2, 24)
    cost = SlotCost.of(FREE, 0, ZERO, 1, target_kw)
    for _ in range(3):
        plan = Stepper(home).improve(plan, cost)
    in_range = LinearConstraint(np.tri(24), [-1] * 23 + [0], 3.5)
    best = minimize(lambda kw: ((kw - target_kw) ** 2).sum() / 2, ZERO, bounds=[(-2, 2.5)] * 24, constraints=in_range)
    assert cost(plan.net_kw).sum() == pytest.approx(best.fun, rel=0.01)


def test_two_appliances_swap_where_neither_would_move_alone():
    jobs = [appliance("big", 3, 60, "00:00-02:00"), appliance("small", 2, 60, "00:00-02:00")]
    home = household(load_kw=0, appliances=jobs)
    start = home.plan({job.id: starting_at(slot, 24) for slot, job in enumerate(home.devices)})
    target_kw = np.r_[2, 3, np.zeros(22)]
    assert starts(Stepper(home).improve(start, SlotCost.of(FREE, 0, ZERO, 1, target_kw))) == (1, 0)


def test_pv_is_curtailed_just_enough_for_an_export_band():
    tariff = Tariff(np.full(24, 20.0), np.full(24, 6.0), 1)
    home, plan = plan_alone(household(pv_kw=4, pv_curtailable=True), tariff)
    cost = SlotCost.of(tariff, 0.1, ZERO, 0, ZERO).with_band(ZERO - 2, ZERO + 1000, ZERO + 50, ZERO)
    np.testing.assert_allclose(control(Stepper(home).improve(plan, cost), CurtailablePv), 1.5)

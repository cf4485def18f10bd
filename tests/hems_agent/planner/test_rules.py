"""The devices' rules: the exact plan against brute force, and every offer against the rules."""

import itertools

import numpy as np
import pytest

from hems_agent.devices.battery import Battery
from hems_agent.devices.vehicle import Vehicle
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
    random_rules,
    random_tables,
    random_tariff,
    spells_of,
)

ZERO = np.zeros(24)
MINUTE = np.arange(1440)
LOSSLESS = {"capacity_kwh": 4, "charge_kw": 2, "discharge_kw": 3, "charge_efficiency": 1, "discharge_efficiency": 1}


def every_run(job):
    """Its power in each minute of the day, for each way to run it in hourly slots."""
    windows = [[int(end[:2]) for end in window.split("-")] for window in job["window"]]
    hours = [hour for opens, closes in windows for hour in range(opens, closes)]
    stages = job.get("profile", [job])
    cycle_kw = np.repeat([stage["power_kw"] for stage in stages], [stage["minutes"] for stage in stages])
    least_minutes = job.get("min_run_minutes", 1) if job.get("interruptible") else len(cycle_kw)
    for taken in itertools.combinations(hours, -(-len(cycle_kw) // 60)):
        power_kw = np.zeros(1440)
        power_kw[(60 * np.array(taken)[:, None] + np.arange(60)).ravel()[: len(cycle_kw)]] = cycle_kw
        if all(end - first >= least_minutes for first, end in spells_of(power_kw > 0)):
            yield power_kw


def every_day_kw(jobs):
    choices = [[(kw, MINUTE[kw > 0][0], MINUTE[kw > 0][-1]) for kw in every_run(job)] for job in jobs]
    for runs in itertools.product(*choices):
        by_name = {job["name"]: run for job, run in zip(jobs, runs, strict=True)}
        if all(by_name[job["after"]][2] < by_name[job["name"]][1] for job in jobs if "after" in job):
            yield sum(kw for kw, _, _ in runs).reshape(24, 60)


def three_jobs(rng):
    stages = [{"power_kw": rng.uniform(0.2, 3), "minutes": int(rng.integers(10, 50))} for _ in range(2)]
    tank = appliance("tank", 2.5, int(rng.choice([120, 150, 200])), ["06:00-09:00", "10:00-15:00"])
    jobs = [
        {"name": "washer", "profile": stages, "window": ["07:00-12:00"]},
        appliance("dryer", 2, int(rng.choice([20, 60])), ["05:00-08:00", "13:00-17:00"]),
        tank | {"interruptible": True, "min_run_minutes": int(rng.choice([1, 40, 70, 120]))},
    ]
    for job, first in [[], [(1, "washer")], [(2, "washer"), (1, "tank")], [(0, "dryer")]][rng.integers(4)]:
        jobs[job]["after"] = first
    return jobs


@pytest.mark.parametrize("seed", range(24))
def test_jobs_and_caps_match_brute_force_minute_by_minute(seed):
    rng = np.random.default_rng(seed)
    tables, tariff = random_tables(rng, 0) | {"appliances": three_jobs(rng)}, random_tariff(rng, awkward=seed % 3 == 0)
    cap_kw = rng.uniform(2, 5, 24) if seed % 4 else np.full(24, 250.0)
    home, plan = plan_alone(household(**tables, **({"max_import_kw": cap_kw.tolist()} if seed % 4 else {})), tariff)
    assert_keeps_comfort(home, plan)
    net_kw = np.array(list(every_day_kw(tables["appliances"]))) + (home.load_kw - home.pv_kw)[:, None]
    excess_kw = np.maximum(net_kw.max(2) - cap_kw, 0)
    best = min(zip(excess_kw.max(1).round(6), excess_kw.sum(1).round(6), tariff.bill(net_kw.mean(2)), strict=True))
    assert (home.leeway.import_kw, home.leeway.total_kwh, tariff.bill(plan.net_kw)) == pytest.approx(best, abs=1e-4)
    assert any("cannot be kept" in warning for warning in home.warnings) == (best[0] > 0)


def every_charge_kw(first, slots, most_kw, min_kw, energy_kwh):
    """In whole kW. With whole numbers everywhere else, one of these is among the cheapest."""
    for powers in itertools.product(range(most_kw + 1), repeat=slots):
        if sum(powers) == energy_kwh and all(kw >= min_kw for kw in [kw for kw in powers if kw][:-1]):
            yield np.r_[ZERO[:first], powers, ZERO[first + slots :]]


@pytest.mark.parametrize("seed", range(12))
def test_a_charger_s_minimum_matches_brute_force_and_one_step_comes_close(seed):
    rng = np.random.default_rng(seed)
    energy_kwh, min_kw, pv_kw = int(rng.integers(1, 15)), int(rng.integers(2, 6)), rng.integers(0, 5, 24)
    car = {"name": "car", "charger_kw": 5, "min_kw": min_kw, "energy_kwh": energy_kwh, "window": "09:00-14:00"}
    tariff = random_tariff(rng, awkward=seed % 3 == 0)
    home, plan = plan_alone(household(load_kw=1, pv_kw=pv_kw.tolist(), vehicles=[car]), tariff)
    assert_keeps_comfort(home, plan)
    bills = tariff.bill(1 - pv_kw + np.array(list(every_charge_kw(9, 5, 5, min_kw, energy_kwh))))
    assert tariff.bill(plan.net_kw) == pytest.approx(bills.min(), abs=1e-4)
    _, other = plan_alone(home, random_tariff(rng, awkward=False))
    stepped = Stepper(home).improve(other, SlotCost.of(tariff, 1, ZERO, 0, ZERO))
    assert tariff.bill(stepped.net_kw) <= bills.min() + 0.1 * np.ptp(bills) + 1e-4


def cheapest_day(load_kw, pv_kw, car_kw, battery, curtailable, tariff):
    """Every path through whole kWh of stored energy, with every whole kW of PV."""
    levels = np.arange(5)
    power_kw, cost = levels - levels[:, None], np.where(levels == 2, 0, np.inf)
    given_kw = np.maximum(-power_kw, 0)
    for slot, most_kw in enumerate(pv_kw):
        used_kw = np.arange(most_kw + 1)[0 if curtailable else -1 :, None, None]
        net_kw = load_kw[slot] + car_kw[slot] + power_kw - used_kw
        allowed = (power_kw <= 2) & (given_kw <= 3) & (used_kw + given_kw <= battery["shared_inverter_kw"])
        allowed &= battery["may_export"] or given_kw <= load_kw[slot] + car_kw[slot]
        allowed &= battery["may_feed_vehicles"] or not car_kw[slot] or given_kw <= load_kw[slot]
        bill = net_kw * np.where(net_kw > 0, tariff.import_price[slot], tariff.feed_in_price[slot])
        cost = (cost[:, None] + np.where(allowed, bill + battery["wear_price"] * given_kw, np.inf).min(0)).min(0)
    return cost[2:].min()


@pytest.mark.parametrize("seed", range(16))
def test_a_battery_s_rules_match_brute_force(seed):
    rng = np.random.default_rng(seed)
    curtailable, may_export, may_feed, awkward = (bool(seed >> bit & 1) for bit in range(4))
    load_kw, pv_kw = rng.integers(0, 3, 24), rng.integers(0, 4 + curtailable, 24)
    rules = {"may_export": may_export, "may_feed_vehicles": may_feed, "shared_inverter_kw": 3}
    battery = LOSSLESS | rules | {"initial_soc": 0.5, "wear_price": rng.uniform(0, 6)}
    car = {"name": "car", "charger_kw": 4, "energy_kwh": 6, "window": "17:00-20:00"}
    series, tariff = {"load_kw": load_kw.tolist(), "pv_kw": pv_kw.tolist()}, random_tariff(rng, awkward)
    home, plan = plan_alone(household(**series, pv_curtailable=curtailable, battery=battery, vehicles=[car]), tariff)
    assert_keeps_comfort(home, plan)
    best = min(cheapest_day(load_kw, pv_kw, kw, battery, curtailable, tariff) for kw in every_charge_kw(17, 3, 4, 0, 6))
    assert tariff.bill(plan.net_kw) + home.wear_cost(plan) == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("seed", range(30))
def test_every_offer_keeps_every_rule(seed):
    rng = np.random.default_rng(seed)
    home, plan = plan_alone(household(**random_rules(rng)), random_tariff(rng, awkward=False))
    assert_keeps_comfort(home, plan)
    tariff, stepper, first = random_tariff(rng, awkward=seed % 2), Stepper(home), plan
    for rho in (0, 0.05, 0, 3, 1e5):
        cost = SlotCost.of(tariff, 0.1, rng.normal(0, 2, 24), rho, rng.normal(1, 4, 24))
        low_kw = rng.normal(0, 2, 24)
        cost = cost.with_band(low_kw, low_kw + rng.uniform(0, 3, 24), *rng.choice([0, 2, 1e6], (2, 24)))
        plan = stepper.improve(plan, cost)
        assert_keeps_comfort(home, plan)
    assert np.abs(plan.net_kw - first.net_kw).max() > 0.5


@pytest.mark.parametrize("seed", range(10))
def test_one_step_finds_the_best_spells(seed):
    rng = np.random.default_rng(seed)
    tank = {key: value for key, value in three_jobs(rng)[2].items() if key != "after"}
    home, plan = plan_alone(household(appliances=[tank]), random_tariff(rng, awkward=False))
    cost = SlotCost.of(random_tariff(rng, awkward=True), 0.1, rng.normal(0, 2, 24), 1, rng.normal(1, 2, 24))
    best = min(cost(0.5 + kw.mean(1)).sum() for kw in every_day_kw([tank]))
    assert cost(Stepper(home).improve(plan, cost).net_kw).sum() == pytest.approx(best, abs=1e-4)


def test_jobs_in_order_move_together():
    jobs = [appliance("washer", 2, 60, "00:00-24:00"), appliance("dryer", 1, 60, "00:00-24:00") | {"after": "washer"}]
    home, plan = plan_alone(household(load_kw=0, appliances=jobs), Tariff(np.arange(24.0), ZERO, 1))
    prices = np.r_[1, 1, np.full(20, 9), -5, 3]
    moved = Stepper(home).improve(plan, SlotCost.of(Tariff(prices, ZERO - 9, 1), 1, ZERO, 0, ZERO))
    np.testing.assert_allclose(moved.net_kw[-2:], [2, 1])


def test_the_step_weighs_wear_as_it_does_the_bill():
    battery = LOSSLESS | {"initial_soc": 0, "wear_price": 10}
    home, plan = plan_alone(household(load_kw=0, battery=battery), free := Tariff(ZERO, ZERO, 1))
    for reward, given_kwh in ((0.9, 0), (1.1, 3)):
        offer = Stepper(home).improve(plan, SlotCost.of(free, 0.1, reward * (np.arange(24) == 18), 0, ZERO))
        assert home.wear_cost(offer) == pytest.approx(10 * given_kwh)


def test_a_cap_that_cannot_be_kept_is_passed_least_and_kept_where_it_can_be():
    car = {"name": "car", "charger_kw": 11, "energy_kwh": 24, "window": "01:00-05:00"}
    jobs = [appliance(name, 2.25, 60, "12:00-20:00") for name in "ab"]
    tariff = Tariff(np.arange(1.0, 25), ZERO, 1)
    home, plan = plan_alone(household(load_kw=1, max_import_kw=5, vehicles=[car], appliances=jobs), tariff)
    np.testing.assert_allclose(control(plan, Vehicle, "car")[1:5], 6, atol=1e-5)
    assert plan.net_kw[12:].max() == 3.25 and "needs 7.00 kW" in home.warnings[0]


def test_a_job_that_must_pass_the_cap_is_still_free_to_move():
    tariff = Tariff(np.arange(1.0, 25), ZERO, 1)
    home, plan = plan_alone(household(max_import_kw=3, appliances=[appliance("oven", 4, 60, "08:00-20:00")]), tariff)
    moved = Stepper(home).improve(plan, SlotCost.of(tariff, 0, -1.0 * (np.arange(24) == 15), 0, ZERO))
    assert (plan.net_kw.argmax(), moved.net_kw.argmax()) == (8, 15)


def test_a_battery_levels_an_excess_export_and_never_adds_to_it():
    pv_kw = np.r_[ZERO[:9], 4, 7, 7, 7, 4, 4, ZERO[15:]]
    battery = BATTERY | {"min_soc": 0, "initial_soc": 0}
    tariff = Tariff(ZERO + 30, ZERO + 8, 1)
    home, plan = plan_alone(household(load_kw=0, pv_kw=pv_kw.tolist(), max_export_kw=2, battery=battery), tariff)
    offer = Stepper(home).improve(plan, SlotCost.of(tariff, 0.1, ZERO, 1, -2 * pv_kw))
    for each in (plan, offer):
        assert -each.net_kw.min() == pytest.approx(7 - 5 / 0.95 / 3, abs=1e-5)
        assert control(each, Battery)[9:15].min() > -1e-6

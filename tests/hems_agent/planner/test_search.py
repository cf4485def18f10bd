"""The search that plans days of short slots, held to HiGHS's proven optimum."""

import datetime as dt
import random
import tomllib

import numpy as np
import pytest

from benchmarks import fine_day
from hems_agent.planner.exact import plan_alone
from hems_agent.planner.model import HomeModel, waste_pays
from hems_agent.planner.program import Program
from hems_agent.planner.search import search
from hems_agent.planner.ties import own_cost
from interval_data.days.day import Day
from protocol.tariff import Tariff
from tests.support.homes import assert_keeps_comfort, household, random_rules, random_tariff

FINE = Day(dt.date(2026, 1, 31), "UTC", 5)
HOURS = np.array(fine_day.HOURS)
TARIFFS = {
    "spot": Tariff(spot := 22 - 11 * np.cos((HOURS - 12.5) * np.pi / 6) + np.sin(9 * HOURS), spot - 14, 1 / 12),
    "feed-in above the night price": Tariff(np.where(HOURS < 6, 8.0, 28), np.full(288, 15.0), 1 / 12),
}


@pytest.mark.parametrize("seed", range(10))
def test_the_optimum_lies_between_its_bound_and_its_plan(seed):
    rng = np.random.default_rng(seed)
    tariff = random_tariff(rng, awkward=seed % 2)
    home, best = plan_alone(household(**random_rules(rng)), tariff)
    plan, bound = search(home, tariff)
    assert_keeps_comfort(home, plan)
    least = own_cost(home, tariff, best)
    assert bound - 1e-3 <= least <= own_cost(home, tariff, plan) + 1e-2 <= least + max(0.01 * abs(least), 3)


@pytest.mark.parametrize("name", TARIFFS)
def test_a_full_home_on_five_minute_slots_is_within_two_percent_of_the_relaxation(name):
    tariff, tables = TARIFFS[name], tomllib.loads(fine_day.home_text(random.Random(1)))
    home, plan = plan_alone(household(FINE, **tables), tariff)
    assert_keeps_comfort(home, plan)
    HomeModel(program := Program(), home, tariff, waste_pays(tariff))
    least = program.solve(solve_relaxation=True).objective
    assert least - 1e-3 <= own_cost(home, tariff, plan) <= 1.02 * least and not home.warnings


@pytest.mark.parametrize("seed", range(4))
def test_every_rule_holds_on_five_minute_slots(seed):
    tables = random_rules(np.random.default_rng(seed))
    for key in ("load_kw", "pv_kw", "max_import_kw"):
        tables |= {key: np.repeat(tables[key], 12).tolist()} if key in tables else {}
    assert_keeps_comfort(*plan_alone(household(FINE, **tables), list(TARIFFS.values())[seed % 2]))

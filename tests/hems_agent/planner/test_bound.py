import itertools

import numpy as np
import pytest

from hems_agent.devices.appliance import starting_at
from hems_agent.planner.bound import least_cost
from hems_agent.planner.cost import SlotCost
from hems_agent.planner.exact import plan_alone
from hems_agent.planner.step import Stepper
from protocol.tariff import Tariff
from tests.support.homes import BATTERY, household, random_rules, random_tables, random_tariff


def one_price(price):
    return Tariff(price, price, 1.0)


def cost(plan, tariff, weight, price):
    return weight * tariff.bill(plan.net_kw) + price.bill(plan.net_kw)


@pytest.mark.parametrize("seed", range(6))
def test_brute_force_never_beats_it_and_meets_it_without_a_bill(seed):
    rng = np.random.default_rng(seed)
    home, tariff, price = household(**random_tables(rng)), random_tariff(rng, seed % 2), one_price(rng.normal(0, 2, 24))
    runs = [[(job.id, starting_at(start, 24)) for start in job.starts] for job in home.devices]
    plans = [home.plan(dict(controls)) for controls in itertools.product(*runs)]
    for weight in (1, 0.1, 0):
        least = min(cost(plan, tariff, weight, price) for plan in plans)
        quick, thorough = (least_cost(home, tariff, weight, price, thorough) for thorough in (False, True))
        assert quick - 0.05 <= thorough <= least + 1e-6 and quick <= least + 1e-6
    assert quick == pytest.approx(least)


@pytest.mark.parametrize("seed", range(10))
def test_no_offer_of_a_home_with_any_rules_is_below_it(seed):
    rng = np.random.default_rng(seed)
    tariff, price = random_tariff(rng, awkward=False), rng.normal(0, 3, 24)
    home, plan = plan_alone(household(**random_rules(rng)), tariff)
    for _ in range(4):
        plan = Stepper(home).improve(plan, SlotCost.of(tariff, 0.1, price, 0, 0 * price))
    more = Tariff(price, price + rng.normal(0, 0.3, 24), 1.0)
    assert least_cost(home, tariff, 0.1, more, thorough=bool(seed % 2)) <= cost(plan, tariff, 0.1, more) + 1e-6


def test_it_tells_nothing_of_wear():
    tariff, price = random_tariff(np.random.default_rng(0), awkward=False), one_price(np.zeros(24))
    new, worn = (household(battery=BATTERY | {"wear_price": cents}) for cents in (0, 9))
    assert least_cost(worn, tariff, 1, price, False) == pytest.approx(least_cost(new, tariff, 1, price, False))

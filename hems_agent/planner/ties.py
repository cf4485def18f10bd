"""Among plans of equal cost, the one that a person would take.

These prices per kWh are far too small to outweigh a real one. PV needs none in the step, which cuts it only for a gain.
Under an operator a battery or car does without them: a whole street would lean the same way.
"""

import numpy as np

from hems_agent.planner.household import Household, Plan
from interval_data.arrays import Floats
from protocol.tariff import Tariff

TIE_PRICE = 1e-5
CYCLING_PRICE = 10 * TIE_PRICE
"""On each kWh that a store gives."""
HOLDING_PRICE = 3 * TIE_PRICE
"""On leaving the planned power now, with no agreement. It is worth less than cycling a store."""


def own_cost(home: Household, tariff: Tariff, plan: Plan) -> float:
    """Bill and wear, as the home's program counts them."""
    given_kwh = sum(float(np.maximum(-control, 0) @ home.slot_hours) for control in plan.controls.values())
    return float(tariff.bill(plan.net_kw * home.shares)) + home.wear_cost(plan) + CYCLING_PRICE * given_kwh


def lateness_price(home: Household) -> Floats:
    """Rises through the day from nothing to the tie price."""
    slots = np.arange(home.first_slot, home.first_slot + home.slot_count, dtype=np.float64)
    return slots * (TIE_PRICE / home.day.slot_count)

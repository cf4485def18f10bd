"""How much of the price gaps to apply, and the credits that keep the promises.

Home h's rebate is at_base_h + factor · gain_h + credit_h, and R_h of (30) is that over its turnover.
One LP finds the largest factor in [0, 1], and a second the least credits, such that

    credit ≥ 0,   rebate ≥ 0,   mean |R − R_avg| ≤ tolerance   (31),   Σ rebate ≤ budget

What is left of the budget is spread in proportion to turnover, which moves every R alike.
"""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from interval_data.arrays import Floats
from protocol.tariff import Tariff

_NOISE = 1e-6


def turnover(tariff: Tariff, uncoordinated_kw: Floats) -> Floats:
    """The divisor of (30). A solar home's bill can be zero or negative, so this counts both directions."""
    money: Floats = np.abs(tariff.price_for(uncoordinated_kw) * uncoordinated_kw).sum(-1) * tariff.slot_hours
    return np.maximum(money, 1)


def factor_and_credits(
    at_base: Floats, gain: Floats, turnovers: Floats, budget: float | None, tolerance: float | None
) -> tuple[float, Floats] | None:
    """`at_base` is each rebate at base prices, and `gain` what the whole gaps add. No budget means unlimited.

    Factor 0 is always a solution, unless some `at_base` is above zero.
    """
    if not len(gain):
        return 0.0, np.zeros(0)
    if not (solved := _solve(at_base - _NOISE * (at_base > 0), gain, turnovers, budget, tolerance)):
        return None
    factor, rebates = solved
    before_credit = at_base + factor * gain
    rebates = np.maximum(rebates, np.maximum(before_credit, 0))
    if budget is not None:
        rebates += max(budget - rebates.sum(), 0) * turnovers / turnovers.sum()
    return factor, rebates - before_credit


def _solve(
    at_base: Floats, gain: Floats, turnovers: Floats, budget: float | None, tolerance: float | None
) -> tuple[float, Floats] | None:
    """Variables: the factor times `unit`, R_avg, each rebate, each |R − R_avg|."""
    count = len(gain)
    unit = max(float(np.abs(gain).max()), 1)
    eye, shares, column, row = (
        sp.eye_array(count),
        sp.diags_array(1 / turnovers),
        np.ones((count, 1)),
        np.ones((1, count)),
    )
    matrix = sp.block_array(
        [
            [sp.coo_array(gain[:, None] / unit), None, -eye, None],
            [None, sp.coo_array(-column), shares, -eye],
            [None, sp.coo_array(column), -shares, -eye],
            [None, None, sp.coo_array(row), None],
            [None, None, None, sp.coo_array(row)],
        ],
        format="csr",
    )
    caps = [np.inf if budget is None else budget, np.inf if tolerance is None else tolerance * count]
    upper = np.concatenate([-at_base, np.zeros(2 * count), caps])
    bounded = np.flatnonzero(np.isfinite(upper))
    average = np.concatenate([[0, -count], 1 / turnovers, np.zeros(count)])[None]

    def minimise(cost: Floats, least_factor: float) -> Floats | None:
        bounds = [(least_factor, unit)] + [(0, None)] * (2 * count + 1)
        found = linprog(cost, matrix[bounded], upper[bounded], average, [0], bounds)
        return np.array(found.x) if found.success else None

    largest = minimise(np.append(-1.0, np.zeros(2 * count + 1)), 0)
    if largest is None:
        return None
    least = minimise(np.concatenate([[0, 0], np.ones(count), np.zeros(count)]), largest[0])
    values = largest if least is None else least
    return float(np.clip(values[0] / unit, 0, 1)), values[2 : 2 + count]

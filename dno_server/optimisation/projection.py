"""The operator's step, (19): the targets z nearest to the homes' wishes v that suit the market and the feeder.

    minimise  F(total(z)) + Σ_h rho_h/2 · (z_h − v_h)²   subject to   overload(z) ≤ 0

Slots are independent. About the latest load flow, the total and the overloads are linear: G·z − h.
Their multipliers y give z = v − Gᵀy / rho, and y minimises yᵀ(G Gᵀ/rho)y / 2 − yᵀ(G·v − h), with the
total's multiplier between −surplus_price and shortfall_price and the limits' at least zero.
Only limits that are violated enter, so the problem stays small. Gᵀy is the new dual price, (20).
"""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from dno_server.optimisation.objective import Assessment, Objective
from interval_data.arrays import Floats, Ints

_MAX_PASSES = 6
_ADDED_PER_PASS = 60
_VIOLATED = 1e-4
# Keeps the multipliers finite where limits repeat each other or no home is free to help.
_SOFTNESS = 1e-6


def dual_prices(objective: Objective, at: Assessment, wish_kw: Floats, give: Floats) -> Floats:
    """The price for each home and slot. `give` is 1/rho, and 0 for a home that cannot move."""
    market, network = objective.market, objective.network
    supply, scale = network.marginal_supply(at.flow), network.amps_scale(at.flow)
    shift_kw = wish_kw - at.flow.net_kw
    gap_kw = at.flow.total_kw + (supply * shift_kw).sum(0) - market.purchased_kw
    balancing = np.clip(gap_kw / np.maximum(give @ supply**2, 1e-12), -market.surplus_price, market.shortfall_price)
    prices: Floats = supply * balancing
    rows = objective.near_limits(at)
    per_kw = objective.limits.per_kw(rows)
    if not give.all():
        movable = per_kw[:, give > 0].any(1)
        rows, per_kw = rows[movable], per_kw[movable]
    overload = at.overload[rows] + objective.margin[rows] + per_kw @ (scale * shift_kw)
    active: list[Ints] = [np.zeros(0, dtype=int)] * len(gap_kw)
    slots = np.arange(len(gap_kw))
    for _ in range(_MAX_PASSES):
        left = overload[:, slots] - per_kw @ (scale * prices * give[:, None])[:, slots]
        violated = left.max(0, initial=0) > _VIOLATED
        slots = slots[violated]
        for slot, slot_left in zip(slots, left.T[violated], strict=True):
            taken = np.append(active[slot], _most_violated(slot_left, active[slot]))
            gradients = np.vstack([supply[:, slot], per_kw[taken] * scale[:, slot]])
            bounds = (-market.surplus_price[slot], market.shortfall_price[slot])
            multipliers = _multipliers(gradients, np.append(gap_kw[slot], overload[taken, slot]), give, bounds)
            prices[:, slot], active[slot] = multipliers @ gradients, taken[multipliers[1:] > 0]
        if not len(slots):
            break
    return prices


def _most_violated(overload: Floats, active: Ints) -> Ints:
    violated = np.setdiff1d(np.flatnonzero(overload > _VIOLATED), active, assume_unique=True)
    # The three phases of a balanced line are one limit, so equal overloads are taken once.
    _, distinct = np.unique(-overload[violated].round(9), return_index=True)
    return violated[distinct[:_ADDED_PER_PASS]]


def _multipliers(gradients: Floats, excess: Floats, give: Floats, bounds: tuple[float, float]) -> Floats:
    """y for one slot. The first row is the total's."""
    gram = (gradients * give) @ gradients.T
    norms = np.sqrt(np.diag(gram))
    gram = gram / np.outer(norms, norms) + _SOFTNESS * np.eye(len(norms))
    excess = excess / norms
    lowest, highest = np.array(bounds) * norms[0]
    scaled = _nonnegative_minimum(gram, excess - gram[0] * lowest)
    scaled[0] += lowest
    if scaled[0] > highest:
        scaled = np.append(highest, _nonnegative_minimum(gram[1:, 1:], excess[1:] - gram[1:, 0] * highest))
    multipliers: Floats = scaled / norms
    return multipliers


def _nonnegative_minimum(gram: Floats, linear: Floats) -> Floats:
    lower = np.linalg.cholesky(gram)
    minimum: Floats = nnls(lower.T, solve_triangular(lower, linear, lower=True, check_finite=False), maxiter=1000)[0]
    return minimum

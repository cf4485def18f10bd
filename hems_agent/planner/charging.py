"""Ways to give a vehicle a total, when each slot's cost is piecewise linear. Points are as in `storage`."""

import numpy as np

from hems_agent.planner import storage
from interval_data.arrays import Flags, Floats

IDLE_KW = 1e-6


def ways_to_charge(
    points_kw: Floats, costs: Floats, shares: Floats, total: float, min_kw: float, present_kw: Floats
) -> list[Floats]:
    """The cheapest, or with a minimum a few good ones. `total` is in kW times whole slots.

    With a minimum, which must be one of the points, the costs' convex hull says in which slots to charge. Only the
    marginal slot can fall below the minimum, so it is tried both ways, and so is finishing in one more slot.
    """
    amounts = points_kw * shares
    prices = _prices(amounts, costs)
    if not min_kw:
        return [storage.fill(amounts, prices, total) / shares]
    too_low = points_kw < min_kw
    relaxed = storage.fill(amounts * ~too_low, _prices(amounts * ~too_low, np.where(too_low, costs[0], costs)), total)
    switching_on = np.take_along_axis(costs, too_low.argmin(0)[None], 0)[0] - costs[0]
    switching_on[too_low.all(0)] = np.inf
    choices = []
    for is_on in (relaxed / shares > IDLE_KW, *(kw > min_kw - IDLE_KW for kw in (relaxed / shares, present_kw))):
        choices.append(is_on := is_on & ~too_low.all(0))
        later = np.where(np.arange(len(is_on)) > _last(is_on), switching_on, np.inf)
        if np.isfinite(later.min()):
            choices.append(is_on | (np.arange(len(is_on)) == later.argmin()))
    ways = []
    for is_on in {each.tobytes(): each for each in choices}.values():
        least = min_kw * shares * (is_on & (np.arange(len(is_on)) < _last(is_on)))
        bounded = np.minimum(np.maximum(amounts, least), amounts[-1] * is_on)
        if bounded[0].sum() - 1e-9 <= total <= bounded[-1].sum() + 1e-9:
            ways.append(storage.fill(bounded, prices, total) / shares)
    return ways


def at_once(most_kw: Floats, shares: Floats, total: float) -> Floats:
    most = most_kw * shares
    power_kw: Floats = np.clip(total - (most.cumsum() - most), 0, most) / shares
    return power_kw


def in_bursts(power_kw: Floats, most_kw: Floats, min_kw: float) -> Floats:
    """At least the minimum or nothing, with what is owed carried on to the next slot that has any power."""
    bursts_kw, owed_kw = np.zeros(len(power_kw)), 0.0
    for slot in np.flatnonzero(power_kw > IDLE_KW):
        if (owed_kw := owed_kw + power_kw[slot]) >= min_kw / 2:
            bursts_kw[slot] = min(max(power_kw[slot], min_kw), most_kw[slot])
            owed_kw -= bursts_kw[slot]
    return bursts_kw


def in_one_piece(most_kw: Floats, shares: Floats, total: float, min_kw: float) -> Floats:
    """Each unbroken charge at full power, a row each. What does not fill a slot comes last, or else first."""
    most = most_kw * shares
    forwards, backwards = _from_each_slot(most, total), _from_each_slot(most[::-1], total)[:, ::-1]
    ways_kw: Floats = np.vstack([forwards, backwards]) / shares
    is_on = ways_kw > IDLE_KW
    too_low = is_on[:, :-1] & is_on[:, 1:] & (ways_kw[:, :-1] < min_kw - IDLE_KW)
    return ways_kw.compress((piece_count(ways_kw) == 1) & ~too_low.any(1), axis=0)


def piece_count(power_kw: Floats) -> Floats:
    is_on = power_kw > IDLE_KW
    count: Floats = is_on[..., 0] + (is_on[..., 1:] & ~is_on[..., :-1]).sum(-1)
    return count


def _from_each_slot(most: Floats, total: float) -> Floats:
    before = most.cumsum() - most
    firsts = np.flatnonzero((most > 0) & (most.sum() - before >= total - 1e-9))[:, None]
    amounts: Floats = np.clip(total - (before - before[firsts]), 0, most) * (np.arange(len(most)) >= firsts)
    return amounts


def _last(is_on: Flags) -> int:
    return int(np.flatnonzero(is_on).max(initial=-1))


def _prices(amounts: Floats, costs: Floats) -> Floats:
    prices = storage.piece_prices(amounts, costs)
    return prices if storage.is_convex(prices) else storage.hull_prices(amounts, costs)

"""The operator's true cost of each home's schedule with the other homes held fixed.

The balancing cost is a band of no width, where the home would close the feeder's gap.
"""

import numpy as np

from dno_server.optimisation.choice import WORST_BAND
from dno_server.optimisation.objective import OTHER_SLOTS_WEIGHT, Assessment, Objective
from dno_server.optimisation.questions import Bands
from interval_data.arrays import Floats, Ints
from interval_data.settings.fields import MAX_HOME_KW

# A blurred cost is curved. It is sent as its slope, and a friction that equals the curve's for a move of this size.
_TYPICAL_MOVE_KW = 2


def marginal_cost(objective: Objective, at: Assessment, asked: Ints) -> tuple[Floats, list[Bands]]:
    """A price for each home and slot, and bands on top of it."""
    market, supply = objective.market, objective.network.marginal_supply(at.flow)
    gap_kw, losses = at.flow.total_kw - market.purchased_kw, objective.loss_price * (supply - 1)
    kink_kw, price = at.flow.net_kw - gap_kw / supply, np.zeros(len(gap_kw))
    below, above = market.surplus_price, market.shortfall_price
    if objective.blur_kw is not None:
        blurred = (objective.blur_kw > _TYPICAL_MOVE_KW / 2) & (np.abs(gap_kw) < objective.blur_kw)
        curve = (below + above) / (2 * np.maximum(objective.blur_kw, 1e-9))
        price, friction = blurred * ((above - below) / 2 + curve * gap_kw), curve * _TYPICAL_MOVE_KW / 2
        kink_kw = np.where(blurred, at.flow.net_kw, kink_kw)
        below, above = np.where(blurred, friction, below), np.where(blurred, friction, above)
    return losses + price * supply, [
        Bands(kink_kw, kink_kw, below * supply, above * supply),
        *_rooms(objective, at, asked),
    ]


def _rooms(objective: Objective, at: Assessment, asked: Ints) -> list[Bands]:
    """Each home's room within the limits, and within their margins."""
    bands: list[Bands] = []
    if not objective.limits.rows:
        return bands
    rows, hours = objective.near_limits(at), objective.market.tariff.slot_hours
    slack, price = -at.overload[rows], np.full(len(rows), objective.overload_price / hours)
    rooms = [(np.maximum(slack, 0) if at.within_limits else slack, OTHER_SLOTS_WEIGHT * price)]
    if not at.within_limits:
        rooms.append((WORST_BAND * at.worst_overload + slack, price))
    if objective.has_margins:
        rooms.append((slack - objective.margin[rows], objective.margin_prices(rows) / hours))
    per_kw, scale = objective.limits.per_kw(rows).T, objective.network.amps_scale(at.flow)
    for slack, price in rooms:
        up_kw, up_price = _first_limit(slack, per_kw, price, asked, objective.first_slot)
        down_kw, down_price = _first_limit(slack, -per_kw, price, asked, objective.first_slot)
        low_kw, high_kw = at.flow.net_kw - down_kw / scale, at.flow.net_kw + up_kw / scale
        low_kw, high_kw = np.clip([low_kw, high_kw], -MAX_HOME_KW, MAX_HOME_KW)
        bands.append(Bands(low_kw, high_kw, down_price, up_price))
    return bands


def _first_limit(slack: Floats, per_kw: Floats, prices: Floats, asked: Ints, first_slot: int) -> tuple[Floats, Floats]:
    """For each home and slot: the kW until the first limit is met, and the price of a kW beyond."""
    room_kw = np.full((len(per_kw), slack.shape[1]), np.inf)
    steepness = np.zeros_like(room_kw)
    for home in asked.tolist():
        own = per_kw[home]
        if len(rows := np.flatnonzero(own > 1e-9)):
            rooms_kw = slack[rows, first_slot:] / own[rows, None]
            room_kw[home, first_slot:] = rooms_kw.min(0)
            steepness[home, first_slot:] = (prices * own)[rows[rooms_kw.argmin(0)]]
    return room_kw, steepness

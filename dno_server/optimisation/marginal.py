"""The operator's true cost of each home's schedule with the other homes held fixed, as bands."""

import numpy as np

from dno_server.optimisation.choice import WORST_BAND
from dno_server.optimisation.objective import OTHER_SLOTS_WEIGHT, Assessment, Objective
from dno_server.optimisation.questions import Bands
from interval_data.arrays import Floats
from interval_data.settings.fields import MAX_HOME_KW


def marginal_bands(objective: Objective, at: Assessment) -> list[Bands]:
    """A band of no width where the home would close the feeder's gap, and its room within the limits."""
    market, supply = objective.market, objective.network.marginal_supply(at.flow)
    closing_kw = at.flow.net_kw + (market.purchased_kw - at.flow.total_kw) / supply
    bands = [Bands(closing_kw, closing_kw, market.surplus_price * supply, market.shortfall_price * supply)]
    if objective.limits.rows:
        price = objective.overload_price / market.tariff.slot_hours
        bands.append(_room(objective, at, 0, OTHER_SLOTS_WEIGHT * price))
        if not at.within_limits:
            bands.append(_room(objective, at, WORST_BAND * at.worst_overload, price))
    return bands


def _room(objective: Objective, at: Assessment, allowed: float, overload_price: float) -> Bands:
    """How far each home can go before an overload passes `allowed`, and the price of going on."""
    rows = objective.near_limits(at)
    slack = np.maximum(allowed - at.overload[rows], 0 if at.within_limits else -np.inf)
    scale = objective.network.amps_scale(at.flow)
    per_kw = objective.limits.per_kw(rows).T
    up_kw, up_per_kw = _first_limit(slack, per_kw)
    down_kw, down_per_kw = _first_limit(slack, -per_kw)
    return Bands(
        np.clip(at.flow.net_kw - down_kw / scale, -MAX_HOME_KW, MAX_HOME_KW),
        np.clip(at.flow.net_kw + up_kw / scale, -MAX_HOME_KW, MAX_HOME_KW),
        overload_price * down_per_kw,
        overload_price * up_per_kw,
    )


def _first_limit(slack: Floats, per_kw: Floats) -> tuple[Floats, Floats]:
    """For each home and slot: the kW until the first limit is met, and that limit's overload per kW."""
    room_kw = np.full((len(per_kw), slack.shape[1]), np.inf)
    steepness = np.zeros_like(room_kw)
    for home, own in enumerate(per_kw):
        rows = np.flatnonzero(own > 1e-9)
        if len(rows):
            rooms_kw = slack[rows] / own[rows, None]
            room_kw[home], steepness[home] = rooms_kw.min(0), own[rows[rooms_kw.argmin(0)]]
    return room_kw, steepness

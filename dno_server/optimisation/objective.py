"""How good a set of schedules is: the objective (8) and the price of losses, by the full AC load flow, limits first.

A margin ranks after the limits: eating into one has a price, which is high but finite.
"""

from dataclasses import dataclass, replace

import numpy as np

from dno_server.brief import Brief
from dno_server.feeder.network import Flow
from dno_server.optimisation.uncertainty import blur_kw_of, margin_of
from interval_data.arrays import Floats, Ints

# On an impossible day the worst overload matters most. Each other slot's counts this much beside it.
OTHER_SLOTS_WEIGHT = 0.01
# What a kWh inside a margin costs, in price scales.
_MARGIN_PRICE = 8
_OVER = -1.0


@dataclass(frozen=True)
class Assessment:
    flow: Flow
    overload: Floats
    """By limit and slot."""
    within_limits: bool
    worst_overload: float
    balancing_cost: float
    loss_cost: float
    objective: float
    margin_cost: float
    penalty: float

    @property
    def merit(self) -> float:
        return self.objective + self.margin_cost

    def beats(self, other: "Assessment") -> bool:
        if self.within_limits != other.within_limits:
            return self.within_limits
        return self.merit + self.penalty < other.merit + other.penalty - 1e-9


class Objective:
    def __init__(self, brief: Brief) -> None:
        self.market = market = brief.market()
        self.limits, self.network = brief.limits, brief.limits.network
        self.first_slot, self.margin = brief.first_slot, margin_of(brief)
        self.blur_kw = blur_kw_of(brief)
        self.has_margins = bool(self.margin.any())
        self.bill_weight = brief.negotiation.bill_weight
        self.has_agent = brief.has_agent
        self.loss_price = np.array(brief.loss_price or [0.0] * brief.day.slot_count)
        self.price_scale = market.price_scale(self.bill_weight)
        # Where a limit cannot be kept its price grows for ever. Far beyond this, it would only cost precision.
        self.max_price = 1e6 * self.price_scale
        self.overload_price = 1e5 * self.price_scale * len(brief.home_ids)

    def assess(self, net_kw: Floats) -> Assessment:
        flow = self.network.solve_again(net_kw)
        overload = self.limits.overload(flow)
        if self.first_slot:
            overload[:, : self.first_slot] = _OVER
            flow = replace(flow, solved=flow.solved | (np.arange(len(flow.solved)) < self.first_slot))
        within_limits = self.limits.kept(flow, overload)
        by_slot = overload.max(0, initial=0)
        worst = float(by_slot.max())
        balancing_cost = float(self.market.balancing_cost(flow.total_kw))
        loss_cost = float(self.loss_price @ flow.loss_kw) * self.market.tariff.slot_hours
        return Assessment(
            flow,
            overload,
            within_limits,
            worst,
            balancing_cost,
            loss_cost,
            float(self.balancing(flow.total_kw)) + loss_cost + self.bill_weight * self.bills(net_kw),
            self._margin_cost(overload) if self.has_margins else 0,
            0 if within_limits else self.overload_price * (worst + OTHER_SLOTS_WEIGHT * float(by_slot.sum())),
        )

    def balancing(self, total_kw: Floats) -> Floats:
        if self.blur_kw is None:
            return self.market.balancing_cost(total_kw)
        return self.market.expected_balancing_cost(total_kw, self.blur_kw)

    def margin_prices(self, rows: Ints) -> Floats:
        """For each of these limits, what a unit of overload inside its margin costs in one slot."""
        per_kw = self.limits.steepest(rows)
        prices: Floats = self.has_margins * _MARGIN_PRICE * self.price_scale * self.market.tariff.slot_hours / per_kw
        return prices

    def _margin_cost(self, overload: Floats) -> float:
        eaten = np.maximum(overload + self.margin, 0).sum(1)
        rows = np.flatnonzero(eaten)
        return float(self.margin_prices(rows) @ eaten[rows])

    def loss_slope(self, flow: Flow) -> Floats:
        """What the losses of one more kWh cost, at each home and in each slot."""
        slope: Floats = self.loss_price * (self.network.marginal_supply(flow) - 1)
        return slope

    def bills(self, net_kw: Floats) -> float:
        """At base prices, of the homes with an agent."""
        return float(self.market.tariff.bill(net_kw)[self.has_agent].sum())

    def profit(self, bills: Floats, flow: Flow) -> float | None:
        """The purchase covers customers without an agent too, so their energy counts as sold at base prices."""
        income = np.where(self.has_agent, bills, self.market.tariff.bill(flow.net_kw)).sum()
        return self.market.profit(float(income), flow.total_kw)

    def near_limits(self, at: Assessment) -> Ints:
        """The limits worth watching: those that come within half their range in some slot."""
        return np.flatnonzero((at.overload + self.margin).max(1) > -0.5)

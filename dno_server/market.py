"""What the operator bought for the day, and what it pays: (1), (3), (6) and (7)."""

from dataclasses import dataclass

import numpy as np

from interval_data.arrays import Floats
from protocol.tariff import Tariff

# Of the price scale. With much less, the rounds end before a street of 20 homes or more has evened out its phases.
_LOSS_MARGIN = 0.25


def base_price(purchased_kw: Floats, cost_quadratic: float, cost_linear: float, markup: float) -> Floats:
    """(1): the marginal day-ahead cost, marked up."""
    return markup * (2 * cost_quadratic * purchased_kw + cost_linear)


def purchase_cost(purchased_kw: Floats, quadratic: float, linear: float, fixed: float, slot_hours: float) -> float:
    """(3), which is a cost per hour, over the day."""
    return float((quadratic * purchased_kw**2 + linear * purchased_kw + fixed).sum() * slot_hours)


@dataclass(frozen=True)
class Market:
    tariff: Tariff
    purchased_kw: Floats
    shortfall_price: Floats
    surplus_price: Floats
    purchase_cost: float | None

    def balancing_cost(self, total_kw: Floats) -> Floats:
        """(7), for each schedule along the last axis. Too much and too little both cost money."""
        gap_kw = total_kw - self.purchased_kw
        cost: Floats = np.maximum(gap_kw, 0) @ (self.shortfall_price + self.surplus_price) - gap_kw @ self.surplus_price
        return cost * self.tariff.slot_hours

    def price_scale(self, bill_weight: float) -> float:
        """What moving a kWh is typically worth. Step sizes follow it, so the currency does not matter."""
        tariff, balancing = self.tariff, (self.shortfall_price + self.surplus_price).mean() / 2
        bills = bill_weight * (np.abs(tariff.import_price - tariff.feed_in_price).mean() + tariff.import_price.std())
        return float(balancing + bills / 4) or 1.0

    def default_loss_price(self, bill_weight: float) -> Floats:
        """A kWh lost saves its surplus price where too much was bought. A little more makes it a cost even there."""
        return self.surplus_price + _LOSS_MARGIN * self.price_scale(bill_weight)

    def expected_balancing_cost(self, total_kw: Floats, blur_kw: Floats) -> Floats:
        """Its mean if the real total lies anywhere within `blur_kw` of this one."""
        gap_kw = total_kw - self.purchased_kw
        inside_kw = np.maximum(blur_kw - np.abs(gap_kw), 0)
        extra = np.square(inside_kw) @ ((self.shortfall_price + self.surplus_price) / (4 * np.maximum(blur_kw, 1e-9)))
        cost: Floats = self.balancing_cost(total_kw) + extra * self.tariff.slot_hours
        return cost

    def profit(self, income: float, total_kw: Floats) -> float | None:
        """(6). Unknown if the day-ahead cost is."""
        if self.purchase_cost is None:
            return None
        return income - self.purchase_cost - float(self.balancing_cost(total_kw))

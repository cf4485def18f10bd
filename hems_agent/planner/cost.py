"""What a round asks the home to minimise: a sum over slots of

    f(L) = rho/2 · (L − target)² + slope · L + Σ_k rise_k · max(L − kink_k, 0)

The bill is a kink at zero, and each side of an operator's band is one more. f is convex except
where feed-in pays more than import costs.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from interval_data.arrays import Floats
from interval_data.settings.fields import MAX_HOME_KW
from protocol.tariff import Tariff

_OUTWARDS = np.array([[-1], [1]])


@dataclass(frozen=True)
class SlotCost:
    rho: float
    target_kw: Floats
    slope: Floats
    kinks_kw: Floats
    """A row a kink, as in `rises`."""
    rises: Floats
    bill_weight: float
    """Also the weight of the devices' wear, which f does not hold."""
    is_own: bool = False
    """No operator has a say in it, so that among equal plans the household's taste decides."""

    @classmethod
    def of(cls, tariff: Tariff, bill_weight: float, dual_price: Floats, rho: float, target_kw: Floats) -> "SlotCost":
        """The objective of (18), with the dual unscaled."""
        rise = bill_weight * (tariff.import_price - tariff.feed_in_price)
        slope = bill_weight * tariff.feed_in_price + dual_price
        return cls(rho, target_kw, slope, np.zeros((1, len(rise))), rise[None], bill_weight)

    @classmethod
    def alone(cls, tariff: Tariff) -> "SlotCost":
        idle = np.zeros(len(tariff.import_price))
        return replace(cls.of(tariff, 1, idle, 0, idle), is_own=True)

    def with_bands(self, bands: Floats) -> "SlotCost":
        """Each band is four rows: its low and high kW, and the prices below and above. A far bound is none."""
        slope, kinks_kw, rises = self.slope, [*self.kinks_kw], [*self.rises]
        edges_kw = np.minimum(np.maximum(bands[:, :2], -MAX_HOME_KW), MAX_HOME_KW)
        prices = bands[:, 2:] * (edges_kw * _OUTWARDS < MAX_HOME_KW)
        for (low_kw, high_kw), (below, above), used in zip(edges_kw, prices, prices.any(2).tolist(), strict=True):
            slope = slope - below
            sides = (
                [(low_kw, below + above)]
                if (low_kw == high_kw).all()
                else compress(((low_kw, below), (high_kw, above)), used)
            )
            for kink_kw, rise in sides:
                kinks_kw.append(kink_kw)
                rises.append(rise)
        return replace(self, slope=slope, kinks_kw=np.array(kinks_kw), rises=np.array(rises))

    def with_band(self, low_kw: Floats, high_kw: Floats, below_price: Floats, above_price: Floats) -> "SlotCost":
        return self.with_bands(np.array([[low_kw, high_kw, below_price, above_price]]))

    def from_slot(self, slot: int) -> "SlotCost":
        kinks_kw, rises = self.kinks_kw[:, slot:], self.rises[:, slot:]
        return SlotCost(
            self.rho, self.target_kw[slot:], self.slope[slot:], kinks_kw, rises, self.bill_weight, self.is_own
        )

    def __call__(self, net_kw: Floats) -> Floats:
        cost = self.slope * net_kw
        if self.rho:
            cost += self.rho / 2 * np.square(net_kw - self.target_kw)
        beyond_kw = net_kw[..., None, :] - self.kinks_kw
        cost += np.einsum("...kt,kt->...t", np.maximum(beyond_kw, 0, out=beyond_kw), self.rises)
        return cost

    @cached_property
    def convex(self) -> bool:
        return bool(self.rises.min() >= 0)

    @cached_property
    def wall_price(self) -> Floats:
        """A price per kWh that outweighs everything else in the cost."""
        steepest = np.abs([self.slope, *self.rises]).sum(0).max() + 100 * self.rho
        return np.full(len(self.slope), 10 * steepest + 1)

    @cached_property
    def best_kw(self) -> Floats:
        """Where f is lowest in each slot; of equal points, the lowest."""
        ends_kw = np.full_like(self.slope, MAX_HOME_KW)
        points_kw = np.array([-ends_kw, *self.kinks_kw, ends_kw])
        if self.rho:
            passed = points_kw[:, None] >= self.kinks_kw
            slopes = self.slope + (passed * self.rises).sum(1)
            points_kw = np.vstack([points_kw, self.target_kw - slopes / self.rho])
        lowest = (self(points_kw) + 1e-9 * points_kw).argmin(0)
        best_kw: Floats = points_kw[lowest, np.arange(len(lowest))]
        return best_kw

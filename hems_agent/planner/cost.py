"""What a round asks the home to minimise: a sum over slots of

    f(L) = rho/2 · (L − target)² + slope · L + Σ_k rise_k · max(L − kink_k, 0)

The bill is a kink at zero, and each side of an operator's band is one more. f is convex except
where feed-in pays more than import costs.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from interval_data.arrays import Floats
from interval_data.settings.fields import MAX_HOME_KW
from protocol.tariff import Tariff


@dataclass(frozen=True)
class SlotCost:
    rho: float
    target_kw: Floats
    slope: Floats
    kinks_kw: tuple[Floats, ...]
    rises: tuple[Floats, ...]

    @classmethod
    def of(cls, tariff: Tariff, bill_weight: float, dual_price: Floats, rho: float, target_kw: Floats) -> "SlotCost":
        """The objective of (18), with the dual unscaled."""
        rise = bill_weight * (tariff.import_price - tariff.feed_in_price)
        return cls(rho, target_kw, bill_weight * tariff.feed_in_price + dual_price, (np.zeros(len(rise)),), (rise,))

    def with_band(self, low_kw: Floats, high_kw: Floats, below_price: Floats, above_price: Floats) -> "SlotCost":
        cost = self
        if (bounded := low_kw > -MAX_HOME_KW).any():
            cost = replace(cost, slope=cost.slope - below_price * bounded)._with_kink(low_kw, below_price * bounded)
        if (bounded := high_kw < MAX_HOME_KW).any():
            cost = cost._with_kink(high_kw, above_price * bounded)
        return cost

    def __call__(self, net_kw: Floats) -> Floats:
        cost = self.slope * net_kw
        if self.rho:
            cost += self.rho / 2 * np.square(net_kw - self.target_kw)
        for kink_kw, rise in zip(self.kinks_kw, self.rises, strict=True):
            cost += rise * np.maximum(net_kw - kink_kw, 0)
        return cost

    @cached_property
    def convex(self) -> bool:
        return all(rise.min() >= 0 for rise in self.rises)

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
            passed = points_kw[:, None] >= np.array(self.kinks_kw)
            slopes = self.slope + (passed * np.array(self.rises)).sum(1)
            points_kw = np.vstack([points_kw, self.target_kw - slopes / self.rho])
        lowest = (self(points_kw) + 1e-9 * points_kw).argmin(0)
        best_kw: Floats = points_kw[lowest, np.arange(len(lowest))]
        return best_kw

    def _with_kink(self, kink_kw: Floats, rise: Floats) -> "SlotCost":
        kink_kw = np.clip(kink_kw, -MAX_HOME_KW, MAX_HOME_KW)
        if np.array_equal(kink_kw, self.kinks_kw[-1]):
            return replace(self, rises=(*self.rises[:-1], self.rises[-1] + rise))
        return replace(self, kinks_kw=(*self.kinks_kw, kink_kw), rises=(*self.rises, rise))

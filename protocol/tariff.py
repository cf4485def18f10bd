"""The bill, (4) and (5). Both ends work it out the same way."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from interval_data.arrays import Floats

Basis = Literal["claim", "commit", "absent", "claim_refused", "not_delivered", "named"]
"""Where a statement takes the home's day alone from. With the last four it pays base prices."""


@dataclass(frozen=True)
class Tariff:
    """Prices per kWh, one per slot or one per home and slot."""

    import_price: Floats
    feed_in_price: Floats
    slot_hours: float

    def price_for(self, net_kw: Floats) -> Floats:
        return np.where(net_kw > 0, self.import_price, self.feed_in_price)

    def bill(self, net_kw: Floats) -> Floats:
        """One bill for each schedule along the last axis."""
        bills: Floats = (self.price_for(net_kw) * net_kw).sum(-1) * self.slot_hours
        return bills

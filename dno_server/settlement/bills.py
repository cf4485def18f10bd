"""Each home's final prices, (25) and (36), its credit and its bill."""

from dataclasses import dataclass

import numpy as np

from dno_server.feeder.network import Flow
from dno_server.market import Market
from dno_server.settings import IncentiveSettings
from dno_server.settlement.gaps import price_gaps
from dno_server.settlement.rebates import factor_and_credits, turnover
from interval_data.arrays import Flags, Floats
from protocol.tariff import Tariff

_OVERSTATED = 0.01


@dataclass(frozen=True)
class Settlement:
    factor: float
    charged: Tariff
    credits: Floats
    bills: Floats
    uncoordinated_bills: Floats


def settle(market: Market, incentives: IncentiveSettings, alone: Flow, agreed: Flow, took_part: Flags) -> Settlement:
    """A home that did not take part pays base prices."""
    base = market.tariff
    import_gap, feed_in_gap = (gap * took_part[:, None] for gap in price_gaps(market, incentives, alone, agreed))
    uncoordinated_bills = base.bill(alone.net_kw)
    factor, credits = 0.0, np.zeros(len(took_part))
    if incentives.scheme != "none":
        saved = max(float(market.balancing_cost(alone.total_kw) - market.balancing_cost(agreed.total_kw)), 0)
        at_base = uncoordinated_bills - base.bill(agreed.net_kw)
        solved = factor_and_credits(
            at_base[took_part],
            -Tariff(import_gap, feed_in_gap, base.slot_hours).bill(agreed.net_kw)[took_part],
            turnover(base, alone.net_kw)[took_part],
            None if incentives.rebate_share == "unlimited" else incentives.rebate_share * saved,
            incentives.tolerance,
        )
        if not solved:
            # A home pays less at base prices than in the plan that it called its cheapest. It keeps that and no more.
            overstated = at_base >= min(at_base[took_part].max(), _OVERSTATED)
            return settle(market, incentives, alone, agreed, took_part & ~overstated)
        factor, credits[took_part] = solved
    charged = Tariff(
        base.import_price + factor * import_gap, base.feed_in_price + factor * feed_in_gap, base.slot_hours
    )
    return Settlement(factor, charged, credits, charged.bill(agreed.net_kw) - credits, uncoordinated_bills)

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


@dataclass(frozen=True)
class Settlement:
    factor: float
    charged: Tariff
    credits: Floats
    bills: Floats
    uncoordinated_bills: Floats


def settle(
    market: Market, incentives: IncentiveSettings, alone: Flow, agreed: Flow, took_part: Flags, wear: Floats | float = 0
) -> Settlement:
    """A home that did not take part pays base prices. `wear` is made good before any rebate."""
    base = market.tariff
    import_gap, feed_in_gap = price_gaps(market, incentives, alone, agreed)
    uncoordinated_bills, turnovers = base.bill(alone.net_kw), turnover(base, alone.net_kw)
    factor, credits, shares = 0.0, np.zeros(len(took_part)), took_part
    if incentives.scheme != "none":
        saved = max(float(market.balancing_cost(alone.total_kw) - market.balancing_cost(agreed.total_kw)), 0)
        budget = None if incentives.rebate_share == "unlimited" else incentives.rebate_share * saved
        at_base = uncoordinated_bills - wear - base.bill(agreed.net_kw)
        gain = -Tariff(import_gap, feed_in_gap, base.slot_hours).bill(agreed.net_kw)
        solved = factor_and_credits(at_base[shares], gain[shares], turnovers[shares], budget, incentives.tolerance)
        if not solved:
            # Base prices alone give some home more than its fair share. It keeps that and no more.
            shares = took_part & (at_base <= (budget or 0) * turnovers / turnovers[took_part].sum())
            solved = factor_and_credits(at_base[shares], gain[shares], turnovers[shares], budget, incentives.tolerance)
        factor, credits[shares] = solved or (0.0, np.maximum(-at_base[shares], 0))
    import_gap, feed_in_gap = import_gap * shares[:, None], feed_in_gap * shares[:, None]
    charged = Tariff(
        base.import_price + factor * import_gap, base.feed_in_price + factor * feed_in_gap, base.slot_hours
    )
    return Settlement(factor, charged, credits, charged.bill(agreed.net_kw) - credits, uncoordinated_bills)

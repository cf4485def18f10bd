"""The operator's step of Algorithm 2: (29) under the limits and the fairness constraint (31).

    minimise  F(total(z)) + bill_weight · Σ gap·z + Σ_h rho_h/2 · ‖z_h − v_h‖²

The gaps are those of the last round's targets, and the rebates of (30) are linearised at those prices.
(31) couples the slots, so this is one QP. It is soft, since it cannot always be met.
Variables: z, each slot's balancing cost, each |R − R_avg|, R_avg, and the shortfall of (31).
"""

import numpy as np
import scipy.sparse as sp

from dno_server.optimisation import quadratic
from dno_server.optimisation.admm import Admm
from dno_server.optimisation.objective import Assessment, Objective
from dno_server.optimisation.offers import OfferBook
from dno_server.optimisation.projection import dual_prices
from dno_server.settings import IncentiveSettings
from dno_server.settlement.gaps import price_gaps
from dno_server.settlement.rebates import turnover
from interval_data.arrays import Floats
from protocol.tariff import Tariff

# A unit of money that is shared unevenly costs this many units of the objective.
_UNFAIRNESS_WEIGHT = 10
_MAX_GAP_SCALES = 1e4
Rows = tuple[list[sp.sparray | None], Floats]


class IncentiveStep:
    def __init__(self, incentives: IncentiveSettings, book: OfferBook, admm: Admm) -> None:
        self._incentives, self._book, self._admm = incentives, book, admm

    def __call__(self, objective: Objective, at: Assessment, wish_kw: Floats, give: Floats) -> Floats:
        market, last_kw = objective.market, self._admm.target_kw
        alone = objective.network.solve(self._book.uncoordinated_kw)
        gaps = Tariff(*price_gaps(market, self._incentives, alone, objective.network.solve(last_kw)), 1)
        ceiling = _MAX_GAP_SCALES * objective.price_scale
        gap = np.clip(gaps.price_for(last_kw), -ceiling, ceiling)
        incentive = objective.bill_weight * gap
        wish_kw = wish_kw - incentive * give[:, None]  # completing the square takes the linear term in
        if (tolerance := self._incentives.tolerance) is not None and give.any():
            charged = market.tariff.price_for(last_kw) + gap
            target_kw = self._fair_targets(objective, at, wish_kw, give, charged, tolerance)
            if target_kw is not None:
                return incentive + (wish_kw - target_kw) / np.where(give > 0, give, np.inf)[:, None]
        return incentive + dual_prices(objective, at, wish_kw, give)

    def _fair_targets(
        self, objective: Objective, at: Assessment, wish_kw: Floats, give: Floats, charged: Floats, tolerance: float
    ) -> Floats | None:
        """Solved for the shift from the latest offers, which is zero for a home that cannot move."""
        tariff, free = objective.market.tariff, np.flatnonzero(give)
        net_kw, slot_count = at.flow.net_kw, wish_kw.shape[1]
        turnovers = turnover(tariff, self._book.uncoordinated_kw[free])
        rebates = tariff.bill(self._book.uncoordinated_kw[free]) - (charged * net_kw)[free].sum(1) * tariff.slot_hours
        per_kw = sp.block_diag(list(-charged[free, None] * tariff.slot_hours / turnovers[:, None, None]), format="csr")
        equal, *unequal = _fairness_rows(sp.csr_array(per_kw), rebates / turnovers, tolerance)
        blocks, upper = zip(equal, *unequal, *_feeder_rows(objective, at, free), strict=True)
        rho = np.repeat(1 / give[free], slot_count)
        unfairness = _UNFAIRNESS_WEIGHT * turnovers.mean() / tariff.slot_hours
        others = np.concatenate([np.ones(slot_count), np.zeros(len(free) + 1), [unfairness]])
        linear = np.append(-rho * (wish_kw - net_kw)[free].ravel(), others)
        found = quadratic.minimum(np.append(rho, 0 * others), linear, sp.block_array(blocks), np.concatenate(upper))
        if found is None:
            return None
        target_kw = net_kw.copy()
        target_kw[free] += np.reshape(found[: len(rho)], (len(free), slot_count))
        return target_kw


def _fairness_rows(per_kw: sp.csr_array, shares: Floats, tolerance: float) -> list[Rows]:
    """R = shares + per_kw · shift. The first row is the equation that defines R_avg."""
    count = len(shares)
    eye, column, one = sp.eye_array(count), sp.coo_array(np.ones((count, 1))), sp.coo_array(np.ones((1, 1)))
    return [
        ([column.T @ per_kw, None, None, -count * one, None], -shares.sum(keepdims=True)),
        ([per_kw, None, -eye, -column, None], -shares),
        ([-per_kw, None, -eye, column, None], shares),
        ([None, None, column.T, None, -one], np.array([tolerance * count])),
        ([None, None, None, None, -one], np.zeros(1)),
    ]


def _feeder_rows(objective: Objective, at: Assessment, free: np.ndarray) -> list[Rows]:
    market, network = objective.market, objective.network
    slot_count = len(market.purchased_kw)
    supplied = sp.hstack([sp.diags_array(row) for row in network.marginal_supply(at.flow)[free]])
    gap_kw = at.flow.total_kw - market.purchased_kw
    rows: list[Rows] = [
        ([sp.diags_array(price) @ supplied, -sp.eye_array(slot_count), None, None, None], -price * gap_kw)
        for price in (market.shortfall_price, -market.surplus_price)
    ]
    limits = objective.near_limits(at)
    per_kw = objective.limits.per_kw(limits)[:, free]
    limits, per_kw = limits[per_kw.any(1)], per_kw[per_kw.any(1)]
    if len(limits):
        scale = sp.diags_array(network.amps_scale(at.flow)[free].ravel())
        gradients = sp.kron(sp.csr_array(per_kw), sp.eye_array(slot_count)) @ scale
        rows.append(([gradients, None, None, None, None], -at.overload[limits].ravel()))
    return rows

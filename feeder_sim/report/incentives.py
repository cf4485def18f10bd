"""The same schedules under other incentives: the sweep over w, and the individual scheme."""

from dataclasses import dataclass, replace

import numpy as np

from dno_server.brief import Brief
from dno_server.negotiation.verdict import figures
from dno_server.optimisation.objective import Objective
from dno_server.result import Result
from dno_server.settings import IncentiveSettings
from dno_server.settlement.bills import Settlement, settle
from dno_server.settlement.gaps import price_gaps
from interval_data.arrays import Floats

STRICTNESSES = [step / 10 for step in range(2, 11)]


@dataclass(frozen=True)
class SweepPoint:
    """Each coefficient is the mean size of σ, (23) and (24), over the slots in which it applies."""

    strictness: float
    reward: float | None
    penalty: float | None
    feed_in_reward: float | None
    bills: float
    profit: float | None


class Schedules:
    """A result's schedules, ready to be settled again."""

    def __init__(self, brief: Brief, result: Result) -> None:
        self._incentives, self._result, self._objective = brief.incentives, result, Objective(brief)
        self._alone = self._objective.assess(result.net_kw(brief.home_ids, agreed=False))
        self._agreed = self._objective.assess(result.net_kw(brief.home_ids, agreed=True))
        self._position_of = brief.position_of
        self._took_part = brief.has_agent & ~np.isin(brief.home_ids, result.absent)

    def sweep(self) -> list[SweepPoint]:
        """With an unlimited rebate share, since only then does w move the total."""
        market = self._objective.market
        ones = np.ones_like(market.purchased_kw)
        at_unit_prices = replace(market, shortfall_price=ones, surplus_price=ones)  # so that the gaps are σ itself
        points = []
        for strictness in STRICTNESSES:
            incentives = self._incentives.model_copy(update={"strictness": strictness, "rebate_share": "unlimited"})
            import_gap, feed_in_gap = price_gaps(at_unit_prices, incentives, self._alone.flow, self._agreed.flow)
            reward, penalty, feed_in_reward = map(_mean_of_positive, (-import_gap, import_gap, feed_in_gap))
            seen = figures(self._objective, self._agreed, self._settle(incentives).bills)
            points.append(SweepPoint(strictness, reward, penalty, feed_in_reward, seen.bills, seen.profit))
        return points

    def with_individual_incentives(self) -> Result:
        settlement = self._settle(self._incentives.model_copy(update={"scheme": "individual"}))
        homes = {
            home: self._result.homes[home].model_copy(
                update={
                    "import_price": settlement.charged.import_price[h].tolist(),
                    "feed_in_price": settlement.charged.feed_in_price[h].tolist(),
                    "credit": float(settlement.credits[h]),
                    "bill": float(settlement.bills[h]),
                }
            )
            for home, h in self._position_of.items()
        }
        agreed = figures(self._objective, self._agreed, settlement.bills)
        return self._result.model_copy(
            update={"incentives": "individual", "gap_factor": settlement.factor, "agreed": agreed, "homes": homes}
        )

    def _settle(self, incentives: IncentiveSettings) -> Settlement:
        return settle(self._objective.market, incentives, self._alone.flow, self._agreed.flow, self._took_part)


def _mean_of_positive(values: Floats) -> float | None:
    return float(values[values > 0].mean()) if (values > 0).any() else None

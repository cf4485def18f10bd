"""The limits that a plan exceeds or is held back by, with the phases of a place together."""

from collections import defaultdict

import numpy as np

from dno_server.feeder.limits import Limits
from dno_server.optimisation.objective import Assessment, Objective
from dno_server.result import LimitReport
from interval_data.arrays import Flags, Floats, Ints

_BINDING_FROM = -0.01
# For each kWh, in price scales. A limit with such a price binds even if no job is small enough to fill it.
_BINDING_PRICE = 0.1


def exceeded_limits(objective: Objective, cases: list[Assessment], labels: list[str]) -> list[LimitReport]:
    limits, overload = objective.limits, np.max([case.overload for case in cases], axis=0)
    return _reports(limits, overload, overload > limits.tolerance[:, None], labels)


def with_proofs(exceeded: list[LimitReport], limits: Limits, proofs: list[tuple[Ints, float]]) -> list[LimitReport]:
    """A proof that needs several places says nothing of any one."""
    readings = {}
    for rows, overload in sorted(proofs, key=lambda proof: proof[1]):
        if len(places := {limits.rows[row].where for row in rows}) == 1:
            readings[places.pop()] = limits.reading_at(rows[0], overload)
    return [each.model_copy(update={"unavoidable": readings.get((each.kind, each.place))}) for each in exceeded]


def binding_limits(objective: Objective, at: Assessment, prices: Floats | None, labels: list[str]) -> list[LimitReport]:
    """Where a limit is exceeded, the prices of the others mean little."""
    limits, binds = objective.limits, at.overload > _BINDING_FROM
    if prices is None or not at.within_limits:
        exceeded = {(each.kind, each.place) for each in exceeded_limits(objective, [at], labels)}
        reports = _reports(limits, at.overload, binds, labels)
        return [each for each in reports if (each.kind, each.place) not in exceeded]
    priced, costs = np.flatnonzero(prices[1:].any(1)), defaultdict[tuple[str, str], float](float)
    binds[priced] |= prices[1 + priced] * limits.steepest(priced)[:, None] > _BINDING_PRICE * objective.price_scale
    for row in priced.tolist():
        costs[limits.rows[row].where] += prices[1 + row].sum() * objective.market.tariff.slot_hours / limits.unit[row]
    reports = _reports(limits, at.overload, binds, labels)
    reports = [each.model_copy(update={"cost": float(costs[each.kind, each.place])}) for each in reports]
    return sorted(reports, key=lambda each: -(each.cost or 0))


def _reports(limits: Limits, overload: Floats, marked: Flags, labels: list[str]) -> list[LimitReport]:
    """The marked limits, worst first."""
    worst = np.where(marked, overload, -np.inf).max(1)
    groups = defaultdict(list)
    for row in sorted(np.flatnonzero(marked.any(1)).tolist(), key=lambda row: -worst[row]):
        groups[limits.rows[row].where].append(row)
    return [
        LimitReport(
            kind=kind,
            place=place,
            phases="".join(sorted({limits.rows[row].phase for row in rows})),
            limit=limits.rows[rows[0]].bound,
            worst=limits.reading_at(rows[0], worst[rows[0]]),
            slots=[labels[slot] for slot in np.flatnonzero(marked[rows].any(0))],
        )
        for (kind, place), rows in groups.items()
    ]

"""From the chosen offers to the result: settle the bills, and judge the limits by the full load flow."""

import itertools
from collections.abc import Collection

import numpy as np

from dno_server.brief import Brief
from dno_server.negotiation.limit_reports import binding_limits, exceeded_limits, with_proofs
from dno_server.negotiation.unchecked import neutral_warnings, unchecked
from dno_server.optimisation.choice import Outcome
from dno_server.optimisation.objective import Assessment, Objective
from dno_server.optimisation.offers import UNHEARD
from dno_server.optimisation.progress import Progress
from dno_server.result import Figures, HomeResult, Result
from dno_server.settlement.bills import settle
from dno_server.wording import first_few
from interval_data.arrays import Floats

_LEAST_AT_STAKE = 0.01
_MARGIN_KEPT_WITHIN = 0.01


def conclude(progress: Progress, outcome: Outcome) -> Result:
    """The result at the moment of the commit: still running, and with nobody's confirmation."""
    brief, objective, book = progress.brief, progress.objective, progress.book
    alone, agreed = objective.assess(book.uncoordinated_kw), outcome.choice.assessment
    settlement = settle(objective.market, brief.incentives, alone.flow, agreed.flow, book.present)
    bound, at_stake = progress.proof.objective_bound(agreed), alone.balancing_cost
    unavoidable = progress.proof.unavoidable(agreed)
    homes = {
        home: HomeResult(
            uncoordinated_kw=alone.flow.net_kw[h].tolist(),
            agreed_kw=agreed.flow.net_kw[h].tolist(),
            import_price=settlement.charged.import_price[h].tolist(),
            feed_in_price=settlement.charged.feed_in_price[h].tolist(),
            credit=settlement.credits[h],
            bill=settlement.bills[h],
            uncoordinated_bill=settlement.uncoordinated_bills[h],
            offer_round=None if outcome.choice.rounds[h] == UNHEARD else int(outcome.choice.rounds[h]),
        )
        for home, h in brief.position_of.items()
    }
    unheard = [name for name, home in homes.items() if home.offer_round is None]
    collapsed = [label for label, solved in zip(brief.day.labels, agreed.flow.solved, strict=True) if not solved]
    warnings = [f"the load flow has no solution at {', '.join(collapsed)}: the feeder cannot carry that load"]
    return Result(
        status="running",
        rounds=progress.round,
        converged=outcome.converged,
        method=brief.negotiation.method,
        incentives=brief.incentives.scheme,
        within_limits=agreed.within_limits,
        balancing_cost=agreed.balancing_cost,
        **vars(brief.planned_day()),
        gap_factor=settlement.factor,
        uncoordinated=figures(objective, alone, settlement.uncoordinated_bills),
        agreed=figures(objective, agreed, settlement.bills),
        exceeded_limits=with_proofs(
            exceeded_limits(objective, [agreed], brief.day.labels), objective.limits, unavoidable
        ),
        binding_limits=binding_limits(objective, agreed, progress.proof.prices, brief.day.labels),
        objective_bound=bound,
        proven_gap=None if bound is None or at_stake < _LEAST_AT_STAKE else (agreed.objective - bound) / at_stake,
        unavoidable_overload=max((overload for _, overload in unavoidable), default=None),
        absent=[home for home, h in brief.position_of.items() if not progress.heard[h]],
        left_alone=[home for home, h in brief.position_of.items() if progress.heard[h] and not book.present[h]],
        unconfirmed=[home for home, h in brief.position_of.items() if progress.heard[h]],
        undelivered=[home for home in brief.agent_ids if not (brief.revision and home in unheard)],
        limits_set=bool(objective.limits.rows),
        unchecked=unchecked(brief, objective.network, agreed.flow, unheard),
        warnings=brief.warnings
        + warnings * bool(collapsed)
        + neutral_warnings(objective.network, agreed.flow)
        + _margin_warnings(objective, agreed, brief.day.labels),
        homes=homes,
        others={home: brief.forecast_kw[home] for home in brief.home_ids if home not in homes},
    )


def _margin_warnings(objective: Objective, at: Assessment, labels: list[str]) -> list[str]:
    eaten = np.where(objective.margin > 0, at.overload + objective.margin, 0)
    if not at.within_limits or eaten.max(initial=0) <= _MARGIN_KEPT_WITHIN:
        return []
    limit, slots = objective.limits.rows[int(eaten.max(1).argmax())], np.flatnonzero(eaten.max(0) > _MARGIN_KEPT_WITHIN)
    when = first_few([labels[slot][11:16] for slot in slots])
    return [f"the margin against forecast errors is not kept at {when}, least of all on {limit.place}"]


def judge(brief: Brief, objective: Objective, result: Result, undelivered: Collection[str]) -> Result:
    """The result, given whose confirmation is missing.

    Such a home may follow the commit, its own plan, or an earlier commit for the day. The limits must
    hold with those on each phase at their highest or at their lowest, in every combination.
    """
    agreed_kw = result.net_kw(brief.home_ids, agreed=True)
    highest_kw, lowest_kw, alone_kw = agreed_kw.copy(), agreed_kw.copy(), agreed_kw.copy()
    for h, home in enumerate(brief.home_ids):
        if home in undelivered:
            alone_kw[h] = result.homes[home].uncoordinated_kw
            possible_kw = [agreed_kw[h], alone_kw[h], *brief.standing_kw.get(home, [])]
            highest_kw[h], lowest_kw[h] = np.max(possible_kw, axis=0), np.min(possible_kw, axis=0)
    cases = [objective.assess(agreed_kw)]
    if undelivered:
        # Load on one phase raises the voltage of the others, so each phase is also taken against the rest.
        phases = np.array([home.phase for home in brief.layout.homes])[:, None]
        kinds = sorted({home.phase for home in brief.layout.homes if home.id in undelivered})
        highs = [np.isin(phases, high) for n in range(len(kinds) + 1) for high in itertools.combinations(kinds, n)]
        cases += [objective.assess(kw) for kw in (alone_kw, *(np.where(high, highest_kw, lowest_kw) for high in highs))]
    within_limits = all(case.within_limits for case in cases)
    waiting = [home for home in brief.home_ids if home in undelivered]
    absent, proven = set(result.absent), {(each.kind, each.place): each.unavoidable for each in result.exceeded_limits}
    return result.model_copy(
        update={
            "status": "agreed" if within_limits else "limits_exceeded",
            "within_limits": within_limits,
            "exceeded_limits": [
                each.model_copy(update={"unavoidable": proven.get((each.kind, each.place))})
                for each in exceeded_limits(objective, cases, result.slots)
            ],
            "undelivered": waiting,
            "unconfirmed": [home for home in waiting if home not in absent],
        }
    )


def figures(objective: Objective, at: Assessment, bills: Floats) -> Figures:
    total_kw, volts = at.flow.total_kw, np.abs(at.flow.node_v[:, objective.first_slot :])
    currents = at.overload[objective.limits.is_current]
    return Figures(
        total_kw=total_kw.tolist(),
        within_limits=at.within_limits,
        balancing_cost=at.balancing_cost,
        loss_cost=at.loss_cost,
        objective=at.objective,
        peak_kw=total_kw.max(),
        peak_to_average=total_kw.max() / total_kw.mean() if total_kw.mean() > 1e-9 else None,  # (33)
        losses_kwh=at.flow.loss_kw.sum() * objective.market.tariff.slot_hours,
        worst_line_loading=1 + currents.max() if currents.size else None,
        max_neutral_a=np.abs(at.flow.neutral_a).max(initial=0),
        min_voltage_v=volts.min(),
        max_voltage_v=volts.max(),
        bills=bills[objective.has_agent].sum(),
        profit=objective.profit(bills, at.flow),
    )

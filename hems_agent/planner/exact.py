"""The plan with the lowest bill, (4), and wear. The money promise is measured against it.

On half-hours and hours it is solved to gap 0. On shorter slots that is done where it is quick, and else `search` comes
as close as it can.
"""

from dataclasses import replace

import numpy as np

from hems_agent.planner.cost import SlotCost
from hems_agent.planner.household import NOTICEABLE, Household, Plan
from hems_agent.planner.model import HomeModel, Purpose, waste_pays
from hems_agent.planner.program import Program
from hems_agent.planner.search import search
from hems_agent.planner.step import Stepper
from hems_agent.planner.ties import own_cost
from protocol.tariff import Tariff

_GAP = 1e-6
_EXACT: dict[str, float | bool | str] = {
    "mip_rel_gap": 0.0,
    "mip_abs_gap": _GAP,
    "mip_feasibility_tolerance": 1e-7,
    # On a program this small, these take longer than the search that they would shorten.
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}
# Most homes are solved several times faster without these aids too. The few that are not get them in a second try.
_UNAIDED: dict[str, float | bool | str] = {
    "mip_max_nodes": 500,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 1,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_heuristic_effort": 0.0,
}
_MAX_NODES_TIMES_SLOTS = 150_000
_MOST_COARSE_SLOTS = 50
# Up to these sizes HiGHS's unaided try takes well under a second, and often ends in a proof.
_MOST_SLOTS_TO_TRY, _MOST_TWO_SIDED_TO_TRY = 100, 32
_PROVEN = 0.005
_NOTABLE_CENTS, _NOTABLE_SHARE = 10, 0.01
Found = tuple[Plan, float]
"""A plan, and a cost that no plan is below."""


def plan_alone(home: Household, tariff: Tariff) -> tuple[Household, Plan]:
    """The cheapest plan, and the home that it is for.

    If the home's bounds cannot all be met, the home returned has them widened as little as possible,
    with a warning for each.
    """
    home = with_end_chosen(home, tariff)
    solved = _by_rounding(home, tariff) or _cheapest(home, tariff)
    if solved is None:
        free = Tariff(np.zeros(home.slot_count), np.zeros(home.slot_count), tariff.slot_hours)
        nearest = _solve(home, free, "nearest")
        assert nearest, "the nearest plan always exists"
        home = _widened(home, nearest[0])
        solved = _cheapest(home, tariff, known=nearest[0])
        assert solved, "it is the known plan at worst"
    plan, bound = _with_ties_broken(home, tariff, solved[0]), solved[1]
    warnings = [*home.warnings, *_cap_warnings(home, plan), *_gap_warnings(home, own_cost(home, tariff, plan), bound)]
    return replace(home, warnings=warnings), plan


def with_end_chosen(home: Household, tariff: Tariff) -> Household:
    """A store whose end is left open ends the day as it would if every day were like this one."""
    if not any(device.has_open_end for device in home.devices):
        return home
    program = Program()
    model = HomeModel(program, home, tariff, np.zeros(home.slot_count, dtype=bool), purpose="repeating")
    relaxed = program.solve(solve_relaxation=True, presolve="off")
    return home.ending_at(round(float(relaxed.values[model.final_kwh].item()), 9) if relaxed else None)


def _by_rounding(home: Household, tariff: Tariff) -> Found | None:
    """Round the relaxed plan and improve it. If that reaches the relaxation's cost, nothing is cheaper."""
    if home.slot_count > _MOST_SLOTS_TO_TRY:  # the search begins the same way
        return None
    program = Program()
    model = HomeModel(program, home, tariff, np.zeros(home.slot_count, dtype=bool))
    relaxed = program.solve(solve_relaxation=True, presolve="off") if model.can_be_rounded else None
    if not relaxed or not relaxed.optimal or model.wastes_energy(relaxed.values):
        return None
    plan = model.plan(relaxed.values)
    if own_cost(home, tariff, plan) > relaxed.objective + _GAP:
        plan = Stepper(home).improve(plan, SlotCost.alone(tariff))
    return (plan, relaxed.objective) if own_cost(home, tariff, plan) <= relaxed.objective + _GAP else None


def _with_ties_broken(home: Household, tariff: Tariff, plan: Plan) -> Plan:
    """The step knows what a person prefers. The program would search for long to prove so small a gain."""
    if not (choosy := [device for device in home.devices if device.BREAKS_TIES]):
        return plan
    tidied = Stepper(home).improve(plan, SlotCost.alone(tariff), jobs=any(device.IS_JOB for device in choosy))
    return tidied if own_cost(home, tariff, tidied) <= own_cost(home, tariff, plan) + 10 * _GAP else plan


def _cheapest(home: Household, tariff: Tariff, known: Plan | None = None) -> Found | None:
    """HiGHS proves the cheapest plan of a small program. A large one, or one that it gives up, is searched."""
    is_coarse, bound = home.slot_count <= _MOST_COARSE_SLOTS, -np.inf
    two_sided_slots = np.count_nonzero(tariff.feed_in_price > tariff.import_price)
    if is_coarse or (home.slot_count <= _MOST_SLOTS_TO_TRY and two_sided_slots <= _MOST_TWO_SIDED_TO_TRY):
        if solved := _solve(home, tariff, "plan", may_be_aided=is_coarse):
            known, bound = solved
            if own_cost(home, tariff, known) - bound <= _PROVEN:
                return solved
        elif is_coarse and not known:
            return None
    plan, own_bound = search(home, tariff, known)
    return (plan, max(bound, own_bound)) if plan else None


def _solve(home: Household, tariff: Tariff, purpose: Purpose, *, may_be_aided: bool = True) -> Found | None:
    for one_way_slots in (waste_pays(tariff), np.ones(home.slot_count, dtype=bool)):
        program = Program()
        model = HomeModel(program, home, tariff, one_way_slots, weight=purpose == "plan", purpose=purpose)
        solution = program.solve(**_EXACT, **_UNAIDED, presolve="on" if model.stores else "off")
        if may_be_aided and not (solution and solution.optimal):
            tries = [solution, program.solve(**_EXACT, mip_max_nodes=_MAX_NODES_TIMES_SLOTS // home.slot_count)]
            solution = min(filter(None, reversed(tries)), key=lambda each: round(each.objective, 6), default=None)
        if solution is None:
            return None
        if not model.wastes_energy(solution.values):
            break
    assert solution
    return model.plan(solution.values), solution.bound


def _gap_warnings(home: Household, cost: float, bound: float) -> list[str]:
    if cost - bound <= max(_NOTABLE_CENTS, _NOTABLE_SHARE * abs(cost)):
        return []
    cheaper = f"up to {cost - bound:.2f} cheaper" if bound > -np.inf else "cheaper"
    return [f"{home.id}: the search reached its limit before it could rule out a plan that is {cheaper}"]


def _widened(home: Household, nearest: Plan) -> Household:
    widened = [device.widened(nearest.controls[device.id], home) for device in home.devices]
    warnings = [*home.warnings, *(f"{home.id}: {warning}" for _, own in widened for warning in own)]
    devices = [device for device, _ in widened]
    return replace(home, leeway=home.caps.leeway_for(nearest), devices=devices, warnings=warnings)


def _cap_warnings(home: Household, plan: Plan) -> list[str]:
    if not home.leeway.total_kwh:
        return []
    caps = (("max_import_kw", home.max_import_kw), ("max_export_kw", home.max_export_kw))
    return [
        f"{home.id}: {key}: cannot be kept; the nearest plan needs {cap_kw[slot] + excess_kw[slot]:.2f} kW "
        f"at {home.day.labels[home.first_slot + slot]}"
        for (key, cap_kw), excess_kw in zip(caps, home.caps.excess_kw(plan), strict=True)
        if excess_kw[slot := int(excess_kw.round(5).argmax())] > NOTICEABLE
    ]

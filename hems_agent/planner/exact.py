"""The plan with the lowest bill, (4), and wear. The money promise is measured against it, so it is solved to gap 0."""

from dataclasses import replace

import numpy as np

from hems_agent.planner.cost import SlotCost
from hems_agent.planner.household import NOTICEABLE, Household, Plan
from hems_agent.planner.model import HomeModel, Purpose
from hems_agent.planner.program import Program
from hems_agent.planner.step import Stepper
from hems_agent.planner.ties import CYCLING_PRICE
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


def plan_alone(home: Household, tariff: Tariff) -> tuple[Household, Plan]:
    """The cheapest plan, and the home that it is for.

    If the home's bounds cannot all be met, the home returned has them widened as little as possible,
    with a warning for each.
    """
    home = with_end_chosen(home, tariff)
    solved = _by_rounding(home, tariff) or _solve(home, tariff)
    if solved is None:
        free = Tariff(np.zeros(home.slot_count), np.zeros(home.slot_count), tariff.slot_hours)
        nearest = _solve(home, free, "nearest")
        assert nearest, "the nearest plan always exists"
        home = _widened(home, nearest[0])
        solved = _solve(home, tariff) or (nearest[0], np.inf)
    plan, gap = _with_ties_broken(home, tariff, solved[0]), solved[1]
    warnings = [*home.warnings, *_cap_warnings(home, plan)]
    if gap > 0.005:
        warnings.append(f"{home.id}: the search for the cheapest plan reached its limit, at most {gap:.2f} above it")
    return replace(home, warnings=warnings), plan


def with_end_chosen(home: Household, tariff: Tariff) -> Household:
    """A store whose end is left open ends the day as it would if every day were like this one."""
    if not any(device.has_open_end for device in home.devices):
        return home
    program = Program()
    model = HomeModel(program, home, tariff, np.zeros(home.slot_count, dtype=bool), purpose="repeating")
    relaxed = program.solve(solve_relaxation=True, presolve="off")
    return home.ending_at(round(float(relaxed.values[model.final_kwh].item()), 9) if relaxed else None)


def _by_rounding(home: Household, tariff: Tariff) -> tuple[Plan, float] | None:
    """Round the relaxed plan and improve it. If that reaches the relaxation's cost, nothing is cheaper."""
    program = Program()
    model = HomeModel(program, home, tariff, np.zeros(home.slot_count, dtype=bool))
    relaxed = program.solve(solve_relaxation=True, presolve="off") if model.can_be_rounded else None
    if not relaxed or not relaxed.optimal or model.wastes_energy(relaxed.values):
        return None
    plan = model.plan(relaxed.values)
    if _cost(home, tariff, plan) > relaxed.objective + _GAP:
        plan = Stepper(home).improve(plan, SlotCost.alone(tariff))
    return (plan, 0.0) if _cost(home, tariff, plan) <= relaxed.objective + _GAP else None


def _with_ties_broken(home: Household, tariff: Tariff, plan: Plan) -> Plan:
    """The step knows what a person prefers. The program would search for long to prove so small a gain."""
    if not (choosy := [device for device in home.devices if device.BREAKS_TIES]):
        return plan
    tidied = Stepper(home).improve(plan, SlotCost.alone(tariff), jobs=any(device.IS_JOB for device in choosy))
    return tidied if _cost(home, tariff, tidied) <= _cost(home, tariff, plan) + 10 * _GAP else plan


def _cost(home: Household, tariff: Tariff, plan: Plan) -> float:
    """As the program counts it."""
    given_kwh = sum(float(np.maximum(-control, 0) @ home.slot_hours) for control in plan.controls.values())
    return float(tariff.bill(plan.net_kw * home.shares)) + home.wear_cost(plan) + CYCLING_PRICE * given_kwh


def _solve(home: Household, tariff: Tariff, purpose: Purpose = "plan") -> tuple[Plan, float] | None:
    """A plan, and how far its cost may lie above the lowest."""
    waste_pays = np.minimum(tariff.import_price, tariff.feed_in_price) < 0
    for one_way_slots in (waste_pays, np.ones_like(waste_pays)):
        program = Program()
        model = HomeModel(program, home, tariff, one_way_slots, weight=purpose == "plan", purpose=purpose)
        solution = program.solve(**_EXACT, **_UNAIDED, presolve="on" if model.stores else "off")
        if not solution or not solution.optimal:
            tries = [solution, program.solve(**_EXACT, mip_max_nodes=_MAX_NODES_TIMES_SLOTS // home.slot_count)]
            solution = min(filter(None, reversed(tries)), key=lambda each: round(each.objective, 6), default=None)
        if solution is None:
            return None
        if not model.wastes_energy(solution.values):
            break
    assert solution
    return model.plan(solution.values), solution.objective - solution.bound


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

"""The plan with the lowest bill, (4), and wear. The money promise is measured against it, so it is solved to gap 0."""

from dataclasses import replace

import numpy as np

from hems_agent.planner.cost import SlotCost
from hems_agent.planner.household import NOTICEABLE, Household, Plan
from hems_agent.planner.model import HomeModel
from hems_agent.planner.program import Program
from hems_agent.planner.step import Stepper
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
    solved = _by_rounding(home, tariff) or _solve(home, tariff)
    if solved is None:
        free = Tariff(np.zeros(home.slot_count), np.zeros(home.slot_count), tariff.slot_hours)
        nearest = _solve(home, free, elastic=True)
        assert nearest, "an elastic model always has a solution"
        home = _widened(home, nearest[0])
        solved = _solve(home, tariff) or (nearest[0], np.inf)
    plan, gap = solved
    warnings = list(home.warnings)
    if gap > 0.005:
        warnings.append(f"{home.id}: the search for the cheapest plan reached its limit, at most {gap:.2f} above it")
    return replace(home, warnings=warnings), plan


def _by_rounding(home: Household, tariff: Tariff) -> tuple[Plan, float] | None:
    """Round the relaxed plan and improve it. If that reaches the relaxation's bill, nothing is cheaper."""
    if home.has_caps or home.exports_only_pv:
        return None  # rounding could break these
    program, idle = Program(), np.zeros(home.slot_count)
    model = HomeModel(program, home, tariff, one_way_slots=idle > 0)
    relaxed = program.solve(solve_relaxation=True, presolve="off")
    if not relaxed or not relaxed.optimal or model.wastes_energy(relaxed.values):
        return None
    plan = model.plan(relaxed.values)
    if _cost(home, tariff, plan) > relaxed.objective + _GAP:
        plan = Stepper(home).improve(plan, SlotCost.of(tariff, 1, idle, 0, idle))
    return (plan, 0.0) if _cost(home, tariff, plan) <= relaxed.objective + _GAP else None


def _cost(home: Household, tariff: Tariff, plan: Plan) -> float:
    return float(tariff.bill(plan.net_kw * home.shares)) + home.wear_cost(plan)


def _solve(home: Household, tariff: Tariff, *, elastic: bool = False) -> tuple[Plan, float] | None:
    """A plan, and how far its bill may lie above the lowest."""
    waste_pays = np.minimum(tariff.import_price, tariff.feed_in_price) < 0
    for one_way_slots in (waste_pays, np.ones_like(waste_pays)):
        program = Program()
        model = HomeModel(program, home, tariff, one_way_slots, weight=not elastic, elastic=elastic)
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
    warnings = list(home.warnings)
    for key, cap_kw, power_kw in (
        ("max_import_kw", home.max_import_kw, nearest.net_kw),
        ("max_export_kw", home.max_export_kw, -nearest.net_kw),
    ):
        slot = int((power_kw - cap_kw).argmax())
        if power_kw[slot] > cap_kw[slot] + NOTICEABLE:
            warnings.append(
                f"{home.id}: {key}: cannot be kept; the nearest plan needs {power_kw[slot]:.2f} kW "
                f"at {home.day.labels[home.first_slot + slot]}"
            )
    widened = [device.widened(nearest.controls[device.id], home) for device in home.devices]
    warnings += [f"{home.id}: {warning}" for _, own in widened for warning in own]
    return replace(
        home,
        max_import_kw=np.maximum(home.max_import_kw, nearest.net_kw),
        max_export_kw=np.maximum(home.max_export_kw, -nearest.net_kw),
        devices=[device for device, _ in widened],
        warnings=warnings,
    )

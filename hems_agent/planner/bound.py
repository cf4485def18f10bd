"""A proven lower bound on what the home can cost at the operator's prices.

The operator's objective knows no wear, so neither does this.
"""

from hems_agent.planner.household import Household
from hems_agent.planner.model import HomeModel, waste_pays
from hems_agent.planner.program import Program, run
from protocol.tariff import Tariff

# The cuts at the root give nearly all that a whole search would, and on finer days even they take too long.
_MAX_THOROUGH_SLOTS = 50
_MAX_CENTS = 1e15
_ROOT_ONLY: dict[str, float | bool | str] = {
    "mip_max_nodes": 1,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}


def least_cost(home: Household, tariff: Tariff, bill_weight: float, more: Tariff, thorough: bool) -> float | None:
    """No plan has a lower bill_weight · bill + its bill by `more`. None if the solver proves nothing."""
    priced = Tariff(
        bill_weight * tariff.import_price + more.import_price,
        bill_weight * tariff.feed_in_price + more.feed_in_price,
        tariff.slot_hours,
    )
    program = Program()
    model = HomeModel(program, home, priced, waste_pays(priced), weight=0)
    matrix = program.matrix()
    matrix.cost[model.imported] = priced.import_price * home.slot_hours
    matrix.cost[model.exported] = -priced.feed_in_price * home.slot_hours
    searches = thorough and home.slot_count <= _MAX_THOROUGH_SLOTS
    solution = run(matrix.highs(presolve="off", **_ROOT_ONLY)) if searches else None
    solution = solution or run(matrix.highs(presolve="off", solve_relaxation=True))
    return solution.bound if solution and abs(solution.bound) < _MAX_CENTS else None

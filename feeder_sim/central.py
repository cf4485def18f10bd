"""The centralised model, (8) to (11): one optimiser that sees every device. It is the yardstick.

HiGHS needs linear constraints, so losses and limits are linearised about a load flow. Relaxed
solves find a good point for that, the MILP picks the slots of jobs and chargers, and solves
with those fixed settle the rest on the true load flow. The bound is that of the linearised MILP.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dno_server.optimisation.objective import Assessment, Objective
from feeder_sim.folder import Street
from feeder_sim.loss_planes import LossPlanes
from hems_agent.planner.cost import SlotCost
from hems_agent.planner.exact import plan_alone
from hems_agent.planner.household import Household, Plan
from hems_agent.planner.model import HomeModel
from hems_agent.planner.program import Program, Solution
from hems_agent.planner.step import Stepper
from hems_agent.state.schedule import NamedPlan
from interval_data.arrays import Floats
from protocol.tariff import Tariff

DEFAULT_TIME_LIMIT_S, MAX_TIME_LIMIT_S = 60, 1e6
_RELAXED_SOLVES, _MAX_RELAXED_SOLVES = 3, 30
_SETTLING_SOLVES = 4
_ATTEMPTS = 4
_WATCHED_FROM = -0.3
_HOPELESS = 0.05
_MARGIN = 0.002
_SMALL_MODEL_CELLS = 100_000


@dataclass(frozen=True)
class CentralResult:
    plans: list[Plan]
    assessment: Assessment
    uncoordinated: Assessment
    bound: float | None
    """None on a day whose limits cannot be kept, or if time ran out first."""
    optimal: bool
    seconds: float

    def excess(self, objective: float) -> float:
        """How far an objective lies above this one, as a share of the uncoordinated balancing cost."""
        return (objective - self.assessment.objective) / max(self.uncoordinated.balancing_cost, 1e-9)

    def as_json(self, street: Street) -> dict[str, Any]:
        best, alone, brief = self.assessment, self.uncoordinated, street.brief
        plans = {home.id: NamedPlan.name(plan, home.day) for home, plan in zip(street.homes, self.plans, strict=True)}
        return {
            "objective": best.objective,
            "balancing_cost": best.balancing_cost,
            "loss_cost": best.loss_cost,
            "within_limits": best.within_limits,
            "uncoordinated_objective": alone.objective,
            "uncoordinated_balancing_cost": alone.balancing_cost,
            "bound": self.bound,
            "optimal": self.optimal,
            "seconds": self.seconds,
            "slots": brief.day.labels,
            "homes": {
                home: {"agreed_kw": plan.net_kw, "plan": plan.model_dump(exclude={"net_kw"})}
                for home, plan in plans.items()
            },
            "others": {home: brief.forecast_kw[home] for home in brief.home_ids if home not in plans},
        }


def solve_central(street: Street, time_limit_s: float, good_enough: float = -np.inf) -> CentralResult:
    """`good_enough` stops the search at that objective."""
    began = time.monotonic()
    objective = Objective(street.brief)
    homes, plans = zip(*(plan_alone(home, objective.market.tariff) for home in street.homes), strict=True)
    net_kw = street.brief.expected_kw()
    net_kw[objective.has_agent] = [plan.net_kw for plan in plans]
    model = _Linearised(objective, net_kw, deadline=began + time_limit_s)
    uncoordinated = best = _with_wear(objective, model.at, homes, plans)
    best_plans, bound, optimal = list(plans), None, False
    for number in range(_MAX_RELAXED_SOLVES):
        if number >= _RELAXED_SOLVES and (model.losses.close or model.seconds_left < 0.8 * time_limit_s):
            break
        model.solve(list(homes), model.seconds_left, solve_relaxation=True)
    possible = model.at.worst_overload < _HOPELESS
    for attempt in range(_ATTEMPTS):
        # Hard limits guide the search far better. The last attempt takes the least bad plan.
        hard = possible and attempt < _ATTEMPTS - 1
        seconds = model.seconds_left * (0.6 if hard else 1)
        found = model.solve(list(homes), seconds, hard=hard, objective_target=good_enough, mip_rel_gap=1e-5)
        if found and not attempt:
            bound, optimal = found[0].bound, found[0].optimal
        if not found and not attempt:  # a street too large for the search to find any plan in its time
            found = model.solve(
                _rounded(homes, plans, model.at.flow.net_kw[objective.has_agent]),
                model.seconds_left / 2,
                mip_rel_gap=1e-3,
            )
        if not found:
            continue
        latest = found[1]
        for settling in range(_SETTLING_SOLVES + 1):
            if model.at.beats(best):
                best, best_plans = model.at, latest
            if settling == _SETTLING_SOLVES or (best.within_limits and best.objective <= good_enough):
                break
            pinned = [_pinned(home, plan) for home, plan in zip(homes, latest, strict=True)]
            if not (found := model.solve(pinned, 0.05 * time_limit_s, mip_rel_gap=1e-4)):
                break
            latest = found[1]
        if best is not uncoordinated and (best.within_limits or not possible):
            break
        model.tighten()
    bound = min(bound, best.objective) if bound is not None and np.isfinite(bound) and best.within_limits else None
    return CentralResult(best_plans, best, uncoordinated, bound, optimal, time.monotonic() - began)


def _with_wear(objective: Objective, at: Assessment, homes: Sequence[Household], plans: Sequence[Plan]) -> Assessment:
    wear_cost = sum(home.wear_cost(plan) for home, plan in zip(homes, plans, strict=True))
    return replace(at, objective=at.objective + objective.bill_weight * wear_cost)


def _rounded(homes: Sequence[Household], plans: Sequence[Plan], relaxed_kw: Floats) -> list[Household]:
    """Each home pinned to a plan near its relaxed power."""
    idle = np.zeros(relaxed_kw.shape[1])
    pinned = []
    for home, plan, target_kw in zip(homes, plans, relaxed_kw, strict=True):
        nearness, stepper = SlotCost.of(Tariff(idle, idle, home.day.slot_hours), 0, idle, 1, target_kw), Stepper(home)
        pinned.append(_pinned(home, stepper.improve(stepper.improve(plan, nearness), nearness)))
    return pinned


def _pinned(home: Household, plan: Plan) -> Household:
    return replace(home, devices=[each.pinned(plan.controls[each.id]) for each in home.devices])


class _Linearised:
    """Each solve is linearised about the answer of the one before. Customers without an agent are constants."""

    def __init__(self, objective: Objective, net_kw: Floats, deadline: float) -> None:
        self._objective, self._deadline = objective, deadline
        self.at = objective.assess(net_kw)
        self.losses = LossPlanes(objective, self.at.flow)
        self._margin = np.zeros((len(self.at.overload), 1))
        self._watched = np.zeros_like(self.at.overload, dtype=bool)
        self._watch()

    def _watch(self) -> None:
        """A limit enters the model once it has come near; on a small feeder, for all slots at once."""
        self._watched |= self.at.overload > _WATCHED_FROM
        rows = np.flatnonzero(self._watched.any(1))
        if np.count_nonzero(self._objective.limits.per_kw(rows)) * self._watched.shape[1] < _SMALL_MODEL_CELLS:
            self._watched[rows] = True

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def tighten(self) -> None:
        """Keep a margin on each limit that the load flow found broken."""
        self._margin += np.where(self.at.overload > 0, self.at.overload + _MARGIN, 0).max(1, keepdims=True)

    def solve(
        self, homes: list[Household], seconds: float, *, hard: bool = False, **options: float | bool
    ) -> tuple[Solution, list[Plan]] | None:
        objective, program = self._objective, Program()
        weight, tariff = objective.bill_weight, objective.market.tariff
        models = [HomeModel(program, home, tariff, np.ones(home.slot_count, bool), weight=weight) for home in homes]
        imported, exported = np.array([m.imported for m in models]), np.array([m.exported for m in models])
        balance = self._add_balancing(program, imported, exported)
        self.losses.add_to(program, imported, exported, balance)
        self._add_limits(program, imported, exported, hard)
        if seconds <= 0 or not (solution := program.solve(time_limit=seconds, **options)):
            return None
        net_kw = self.at.flow.net_kw.copy()
        net_kw[objective.has_agent] = solution.values[imported] - solution.values[exported]
        plans = [model.plan(solution.values) for model in models]
        self.at = _with_wear(objective, objective.assess(net_kw), homes, plans)
        self.losses.touch(self.at.flow)
        self._watch()
        return solution, plans

    def _add_balancing(self, program: Program, imported: np.ndarray, exported: np.ndarray) -> np.ndarray:
        market, flow, free = self._objective.market, self.at.flow, self._objective.has_agent
        supply = self._objective.network.marginal_supply(flow)[free]
        wanted_kw = market.purchased_kw - flow.total_kw + (supply * flow.net_kw[free]).sum(0)
        balance = program.constraints(len(wanted_kw), wanted_kw, wanted_kw)
        program.add(balance, imported, supply)
        program.add(balance, exported, -supply)
        for price, sign in ((market.shortfall_price, -1), (market.surplus_price, 1)):
            program.add(balance, program.variables(len(price), cost=price * market.tariff.slot_hours), sign)
        return balance

    def _add_limits(self, program: Program, imported: np.ndarray, exported: np.ndarray, hard: bool) -> None:
        worst = program.variables(1, upper=0 if hard else np.inf, cost=self._objective.overload_price / 100)
        free = self._objective.has_agent
        scale = self._objective.network.amps_scale(self.at.flow)[free]
        for slot, watched in enumerate(self._watched.T):
            rows = np.flatnonzero(watched)
            gradients = self._objective.limits.per_kw(rows)[:, free] * scale[:, slot]
            room = gradients @ self.at.flow.net_kw[free, slot] - self.at.overload[rows, slot]
            limits = program.constraints(len(rows), upper=room - hard * self._margin[rows, 0])
            row, home = np.nonzero(gradients)
            program.add(limits[row], imported[home, slot], gradients[row, home])
            program.add(limits[row], exported[home, slot], -gradients[row, home])
            program.add(limits, worst, -1)

"""A cheap plan for a day of short slots within a set amount of work, and a bound on the cheapest.

Branching soon places the appliances. It would never finish with what is decided slot by slot: import or export, charge
or discharge, on or off. So at first a slot may share its time between such *sides*, as short slots nearly can by taking
turns. Each leaf is then *settled*: the devices round it, the step makes a real plan of that, and a small program finds
the best powers for that plan's jobs and sides.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hems_agent.devices.device import Device
from hems_agent.planner.branching import GAIN, Relaxation, Tree
from hems_agent.planner.cost import SlotCost
from hems_agent.planner.household import Household, Plan
from hems_agent.planner.model import HomeModel, waste_pays
from hems_agent.planner.order import put_in_order
from hems_agent.planner.program import Program, Solution
from hems_agent.planner.step import Stepper
from hems_agent.planner.ties import own_cost
from protocol.tariff import Tariff

# In the units of `Relaxation.work`, the totals at which each aim is given up: a bound, a first leaf, a plan that is
# close to the bound, and the very cheapest.
_WORK_TO_BOUND, _WORK_TO_FIND, _WORK_TO_NEAR, _WORK_TO_PROVE = 4e6, 14e5, 8e5, 3e5
_WORK_A_SMALL_PROGRAM = 3e5
_STEP_WORK_A_SLOT = 200
_CLOSE = 0.003


def search(home: Household, tariff: Tariff, known: Plan | None = None) -> tuple[Plan | None, float]:
    """The best plan found, which is no dearer than a known one, and a cost that none is below."""
    return _Search(home, tariff).run(known)


class _Search:
    def __init__(self, home: Household, tariff: Tariff) -> None:
        self._home, self._tariff = home, tariff
        # A store chooses the sides best, so it takes its turn before the vehicles.
        self._stepper = Stepper(replace(home, devices=sorted(home.devices, key=lambda device: device.IS_VEHICLE)))
        self._model, self._relaxation = self._relaxed(home)
        self._plan: Plan | None = None
        self._cost, self._bound = np.inf, -np.inf

    def run(self, known: Plan | None) -> tuple[Plan | None, float]:
        relaxation = self._relaxation
        if root := relaxation.root(_WORK_TO_BOUND):
            self._bound = root.objective
            self._climb(Tree(relaxation, relaxation.whole_box, relaxation.split_choice, root))
        if known:
            self._keep(known)
            self._polish(self._stepped(known))
        if root:
            self._climb(Tree(relaxation, relaxation.whole_box, relaxation.split, root))
        return self._plan, self._bound

    def _relaxed(self, home: Household) -> tuple[HomeModel, Relaxation]:
        model = HomeModel(Program(), home, self._tariff, waste_pays(self._tariff))
        pairs = np.hstack([sides.pairs for sides in model.sides])
        return model, Relaxation(model.program, pairs, np.concatenate(model.side_binaries))

    def _pinned(self, plan: Plan, which: Callable[[Device], bool]) -> tuple[HomeModel, Relaxation]:
        devices = [each.pinned(plan.controls[each.id]) if which(each) else each for each in self._home.devices]
        return self._relaxed(replace(self._home, devices=devices))

    @property
    def _is_close(self) -> bool:
        return bool(self._plan) and self._cost - self._bound <= _CLOSE * abs(self._cost)

    def _climb(self, tree: Tree) -> None:
        lowest = np.inf
        while self._bound < self._cost - 2 * GAIN:
            most_work = _WORK_TO_PROVE if self._is_close else _WORK_TO_NEAR if self._plan else _WORK_TO_FIND
            # Settling adds to a leaf's cost, so one that is only just below the best plan is not worth it.
            leaf = tree.next_leaf((self._cost + min(lowest, self._cost)) / 2, most_work)
            self._bound = max(self._bound, tree.bound)
            if not leaf:
                break
            lowest = min(lowest, leaf.objective)
            self._settle(leaf)
        if not self._plan and tree.latest and self._bound < np.inf:
            self._settle(tree.latest)

    def _settle(self, leaf: Solution) -> None:
        plan, whole = self._model.plan(leaf.values), self._relaxation
        if not whole.split(whole.whole_box, leaf.values):
            self._keep(plan)
            return
        is_first = not self._plan
        self._round(plan)
        if is_first and not self._is_close:
            self._round_without_vehicles(plan)
        if whole.split_binary(whole.whole_box, leaf.values) and not self._is_close:
            # Each device has rounded by itself. One slot at a time, the program can make the others give way.
            model, small = self._pinned(plan, lambda device: device.IS_ONE_CHOICE)
            tree = Tree(small, small.whole_box, small.split_binary)
            tree.next_leaf(np.inf, _WORK_A_SMALL_PROGRAM)
            whole.work += small.work
            if tree.latest:
                self._round(model.plan(tree.latest.values))

    def _round(self, relaxed: Plan) -> None:
        self._polish(self._stepped(self._stepped(_rounded(self._home, relaxed), jobs=False)))

    def _round_without_vehicles(self, relaxed: Plan) -> None:
        """A vehicle that is spread thinly keeps a store from exporting, so the store also tries to choose alone."""
        home = self._home
        others = replace(home, devices=[device for device in home.devices if not device.IS_VEHICLE])
        if self._model.stores and home.vehicles_kw(relaxed.controls) @ self._model.both_pay > 0:
            plan = Stepper(others).improve(_rounded(others, relaxed), SlotCost.alone(self._tariff), jobs=False)
            plan = home.plan(_rounded(home, relaxed).controls | plan.controls)
            self._polish(self._stepped(Stepper(home).improve(plan, SlotCost.alone(self._tariff), jobs=False)))
            self._relaxation.work += 2 * _STEP_WORK_A_SLOT * home.slot_count

    def _polish(self, plan: Plan) -> None:
        """The step moves one device at a time. This moves all their powers at once."""
        model, small = self._pinned(plan, lambda _: True)
        cutoff = own_cost(self._home, self._tariff, plan) if self._stepper.keeps_rules(plan) else np.inf
        leaf = Tree(small, small.without(model.unused_sides(plan)), small.split).next_leaf(
            cutoff, _WORK_A_SMALL_PROGRAM
        )
        self._relaxation.work += small.work
        if leaf:
            self._keep(plan := model.plan(leaf.values))
            self._stepped(plan)

    def _stepped(self, plan: Plan, *, jobs: bool = True) -> Plan:
        plan = self._stepper.improve(plan, SlotCost.alone(self._tariff), jobs=jobs)
        self._relaxation.work += _STEP_WORK_A_SLOT * self._home.slot_count
        if self._stepper.keeps_rules(plan):
            self._keep(plan)
        return plan

    def _keep(self, plan: Plan) -> None:
        if (cost := own_cost(self._home, self._tariff, plan)) < self._cost:
            self._plan, self._cost = plan, cost


def _rounded(home: Household, relaxed: Plan) -> Plan:
    controls = {device.id: device.rounded(relaxed.controls[device.id], home) for device in home.devices}
    put_in_order(home, controls)
    return home.plan(controls)

"""The home's step, (18): improve a plan for one round's costs.

The devices take turns, each with the others held fixed, and PV is curtailed to suit whatever they
do. A turn is kept only if it helps, so the answer is always a plan that the home can keep. It is a
local optimum; the rounds do the wider search.
"""

from dataclasses import astuple
from functools import cached_property

import numpy as np

from hems_agent.devices.device import Turn
from hems_agent.planner.cost import SlotCost
from hems_agent.planner.household import Household, Plan
from hems_agent.planner.site import SLACK, Draft
from interval_data.arrays import Floats

_KEPT = np.zeros((2, 1))


class Stepper:
    def __init__(self, home: Household) -> None:
        self._home = home

    def improve(self, plan: Plan, cost: SlotCost, *, jobs: bool = True, quick: bool = False) -> Plan:
        """Without `jobs`, those stay where they are. A quick step gives each device one turn."""
        home = self._home
        draft = Draft(home, cost, plan.controls, self._passed_kw(plan), quick=quick)
        _take_turns(self._job_turns + self._power_turns if jobs else self._power_turns, draft)
        for device in home.devices:
            if device.CURTAILS:
                draft.controls[device.id] = draft.site().curtailed_kw(draft.gross_kw, draft.pv_claim())
        improved = home.plan(draft.controls)
        if self._is_no_worse_breach(improved, plan, draft.passed_kw):
            return improved
        return self.improve(plan, cost, jobs=False, quick=quick) if jobs and self._job_turns else plan

    def keeps_rules(self, plan: Plan) -> bool:
        """Those between the devices: the caps, and what a store may feed and take."""
        home = self._home
        needed, allowed = astuple(home.caps.leeway_for(plan)), astuple(home.leeway)
        return not self._broken_kw(plan) and bool(np.subtract(needed, allowed).max() <= SLACK)

    @cached_property
    def _job_turns(self) -> list[Turn]:
        return [turn for kind in self._home.kinds if kind.IS_JOB for turn in kind.turns(self._home)]

    @cached_property
    def _power_turns(self) -> list[Turn]:
        return [turn for kind in self._home.kinds if not kind.IS_JOB for turn in kind.turns(self._home)]

    def _passed_kw(self, plan: Plan) -> Floats:
        """How far the plan passes each cap at worst. What cannot be helped right now is no licence for later."""
        if not self._home.has_caps:
            return _KEPT
        excess_kw = self._home.caps.excess_kw(plan)
        excess_kw[excess_kw < SLACK] = 0
        worst_kw: Floats = excess_kw[:, bool(self._home.first_slot) :].max(1, keepdims=True, initial=0)
        return np.maximum(excess_kw, worst_kw)

    def _is_no_worse_breach(self, improved: Plan, plan: Plan, passed_kw: Floats) -> bool:
        """The search only prices the bounds, and no price may buy a breach. The devices' own rules come first."""
        home = self._home
        if home.exports_only_pv or home.shields_vehicles or home.pv_claimant:
            after_kw, before_kw = self._broken_kw(improved), self._broken_kw(plan)
            if abs(after_kw - before_kw) > SLACK:
                return after_kw < before_kw
        if not home.has_caps:
            return True
        after, before = home.caps.excess_kw(improved), home.caps.excess_kw(plan)
        return bool((after <= passed_kw + SLACK).all() and (after - before).sum(0) @ home.shares <= SLACK)

    def _broken_kw(self, plan: Plan) -> float:
        home = self._home
        curtailed_kw = home.curtailed_kw(plan.controls)
        beyond_kw = home.pv_claim(plan.controls).shed_kw - curtailed_kw
        if (floor_kw := home.floor_kw(plan.controls)) is not None:
            beyond_kw = np.maximum(beyond_kw, floor_kw + curtailed_kw - plan.net_kw)
        return float(beyond_kw[beyond_kw > SLACK].sum())


def _take_turns(turns: list[Turn], draft: Draft) -> None:
    """Twice round, but for a turn that would find all the others as it left them."""
    for turn in turns:
        turn(draft)
    if draft.quick or len(turns) < 2:
        return
    gross_kw = draft.gross_kw
    if turns[0](draft) or len(turns) > 2:
        for turn in turns[1:]:
            turn(draft)
    else:
        draft.gross_kw = gross_kw  # the same but for rounding

"""The home's step, (18): improve a plan for one round's costs.

The devices take turns, each with the others held fixed, and PV is curtailed to suit whatever they
do. A turn is kept only if it helps, so the answer is always a plan that the home can keep. It is a
local optimum; the rounds do the wider search.
"""

from functools import cached_property

import numpy as np

from hems_agent.devices.device import Turn
from hems_agent.planner.cost import SlotCost
from hems_agent.planner.household import Household, Plan
from hems_agent.planner.site import SLACK, Draft, Site


class Stepper:
    def __init__(self, home: Household) -> None:
        self._home = home

    def improve(self, plan: Plan, cost: SlotCost, *, jobs: bool = True, quick: bool = False) -> Plan:
        """Without `jobs`, those stay where they are. A quick step gives each device one turn."""
        home = self._home
        draft = Draft(Site(home, self._capped(cost)), dict(plan.controls), plan.net_kw)
        draft.gross_kw = draft.gross_kw_without(None)
        _take_turns(self._job_turns + self._power_turns if jobs else self._power_turns, draft, quick)
        for device in home.devices:
            if device.CURTAILS:
                draft.controls[device.id] = draft.site.curtailed_kw(draft.gross_kw, draft.pv_needed_kw())
        improved = home.plan(draft.controls)
        # The search only prices these bounds, and no price may buy a breach of them, or a worse one.
        breach_kw = self._breach_kw(improved)
        return improved if not breach_kw or breach_kw <= self._breach_kw(plan) else plan

    @cached_property
    def _job_turns(self) -> list[Turn]:
        return [turn for kind in self._home.kinds if kind.IS_JOB for turn in kind.turns(self._home)]

    @cached_property
    def _power_turns(self) -> list[Turn]:
        return [turn for kind in self._home.kinds if not kind.IS_JOB for turn in kind.turns(self._home)]

    def _breach_kw(self, plan: Plan) -> float:
        home = self._home
        if not self._home.has_caps and not home.exports_only_pv:
            return 0
        beyond_kw = np.maximum(plan.net_kw - home.max_import_kw, -plan.net_kw - home.max_export_kw)
        if home.exports_only_pv:
            curtailed_kw = sum(plan.controls[device.id] for device in home.devices if device.CURTAILS)
            beyond_kw = np.maximum(beyond_kw, curtailed_kw - plan.net_kw - home.pv_kw)
        return float(beyond_kw[beyond_kw > SLACK].sum())

    def _capped(self, cost: SlotCost) -> SlotCost:
        if not self._home.has_caps:
            return cost
        return cost.with_band(-self._home.max_export_kw, self._home.max_import_kw, cost.wall_price, cost.wall_price)


def _take_turns(turns: list[Turn], draft: Draft, quick: bool) -> None:
    """Twice round, but for a turn that would find all the others as it left them."""
    for turn in turns:
        turn(draft)
    if quick or len(turns) < 2:
        return
    gross_kw = draft.gross_kw
    if turns[0](draft) or len(turns) > 2:
        for turn in turns[1:]:
            turn(draft)
    else:
        draft.gross_kw = gross_kw  # the same but for rounding

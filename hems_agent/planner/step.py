"""The home's step, (18): improve a plan for one round's costs.

The devices take turns, each with the others held fixed, and PV is curtailed to suit whatever they
do. A turn is kept only if it helps, so the answer is always a plan that the home can keep. It is a
local optimum; the rounds do the wider search.
"""

import numpy as np

from hems_agent.planner.cost import SlotCost
from hems_agent.planner.household import Household, Plan
from hems_agent.planner.site import SLACK, Draft, Site


class Stepper:
    def __init__(self, home: Household) -> None:
        self._home = home
        self._turns = [turn for kind in home.kinds for turn in kind.turns(home)]
        self._has_caps = bool(np.isfinite([home.max_import_kw, home.max_export_kw]).any())

    def improve(self, plan: Plan, cost: SlotCost) -> Plan:
        home = self._home
        draft = Draft(Site(home, self._capped(cost)), dict(plan.controls), plan.net_kw)
        draft.gross_kw = draft.gross_kw_without(None)
        self._take_turns(draft)
        curtailed_kw = np.zeros(len(plan.net_kw))
        for device in home.devices:
            if device.CURTAILS:
                curtailed_kw = draft.controls[device.id] = draft.site.curtailed_kw(draft.gross_kw, draft.pv_needed_kw())
        improved = home.plan(draft.controls)
        # The search only prices these bounds, and no price may buy a breach of them.
        beyond_kw = np.maximum(improved.net_kw - home.max_import_kw, -improved.net_kw - home.max_export_kw)
        if home.exports_only_pv:
            beyond_kw = np.maximum(beyond_kw, curtailed_kw - improved.net_kw - home.pv_kw)
        return improved if beyond_kw.max() <= SLACK else plan

    def _take_turns(self, draft: Draft) -> None:
        """Twice round, but for a turn that would find all the others as it left them."""
        for turn in self._turns:
            turn(draft)
        if len(self._turns) < 2:
            return
        gross_kw = draft.gross_kw
        if self._turns[0](draft) or len(self._turns) > 2:
            for turn in self._turns[1:]:
                turn(draft)
        else:
            draft.gross_kw = gross_kw  # the same but for rounding

    def _capped(self, cost: SlotCost) -> SlotCost:
        if not self._has_caps:
            return cost
        return cost.with_band(-self._home.max_export_kw, self._home.max_import_kw, cost.wall_price, cost.wall_price)

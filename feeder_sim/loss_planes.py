"""The price of losses in the central model.

Losses are convex in the homes' power. On one tangent plane, piling all load onto the phase that was idle
looks free, so the planes of earlier solves are kept. In each slot

    losses = latest plane + beyond,    losses ≥ each earlier plane,    beyond ≥ 0

Where a lost kWh costs less than a surplus, the model would invent losses, so there `beyond` is zero.
"""

import numpy as np

from dno_server.feeder.network import Flow
from dno_server.optimisation.objective import Objective
from hems_agent.planner.program import Program
from interval_data.arrays import Floats, Ints

# Of the first balancing cost. More planes than are needed for this only slow the search.
_CLOSE_SHARE = 0.001


class LossPlanes:
    def __init__(self, objective: Objective, flow: Flow) -> None:
        self._objective = objective
        self._convex = (objective.loss_price > 0) & (objective.loss_price >= objective.market.surplus_price)
        at_stake = max(float(objective.market.balancing_cost(flow.total_kw)), objective.price_scale)
        self._negligible = _CLOSE_SHARE * at_stake / objective.market.tariff.slot_hours
        self._planes: list[tuple[Floats, Floats]] = []
        """Each is kW lost per kW by home and slot, and kW lost with the homes at zero."""
        self.close = False
        """Whether the planes foresaw the latest load flow's losses."""
        self.touch(flow)

    def touch(self, flow: Flow) -> None:
        """Add the plane that touches the losses at this load flow."""
        free = self._objective.has_agent
        net_kw, slope = flow.net_kw[free], self._objective.network.marginal_supply(flow)[free] - 1
        foreseen_kw = np.max([0 * flow.loss_kw, *(kw + (each * net_kw).sum(0) for each, kw in self._planes)], axis=0)
        missed_kw = np.maximum(flow.loss_kw - foreseen_kw, 0) * self._convex
        self.close = bool(missed_kw @ self._objective.loss_price <= self._negligible)
        self._planes.append((slope, flow.loss_kw - (slope * net_kw).sum(0)))

    def add_to(self, program: Program, imported: Ints, exported: Ints, balance: Ints) -> None:
        """`balance` is each slot's power balance, which already holds the latest plane."""
        price = self._objective.loss_price * self._objective.market.tariff.slot_hours
        if not price.any():
            return
        losses = program.variables(len(price), lower=-np.inf, cost=price)
        beyond = program.variables(len(price), upper=np.where(self._convex, np.inf, 0))
        program.add(balance, beyond, 1)

        def above(slope: Floats, lowest_kw: Floats, highest_kw: Floats) -> Ints:
            rows = program.constraints(len(price), lowest_kw, highest_kw)
            program.add(rows, losses, 1)
            program.add(rows, imported, -slope)
            program.add(rows, exported, slope)
            return rows

        *earlier, (slope, fixed_kw) = self._planes
        program.add(above(slope, fixed_kw, fixed_kw), beyond, -1)
        for slope, fixed_kw in earlier:
            above(slope, np.where(self._convex, fixed_kw, -np.inf), np.full(len(price), np.inf))

"""What a device sees in its turn of the step: the home under one round's costs, and the plan so far.

Gross power is net power before any PV is curtailed. Curtailment is not searched for: in each slot
it is whatever suits the gross power best.
"""

from dataclasses import dataclass

import numpy as np

from hems_agent.devices.device import Device
from hems_agent.planner.cost import SlotCost
from hems_agent.planner.household import Controls, Household
from interval_data.arrays import Floats

GAIN = 1e-7
SLACK = 1e-6
# Where a quadratic cost is sampled: across the range, and ever closer to the present power.
_ACROSS = np.linspace(0, 1, 6)[:, None]
_AROUND = np.array([-0.06, -0.008, -0.0005, 0, 0.0005, 0.008, 0.06])[:, None]


class Site:
    def __init__(self, home: Household, slot_cost: SlotCost) -> None:
        self.home, self._slot_cost = home, slot_cost
        self.bill_weight = slot_cost.bill_weight
        self._curtails = any(device.CURTAILS for device in home.devices)
        self._export_wall = slot_cost.wall_price if home.exports_only_pv else None

    def cost(self, gross_kw: Floats, pv_needed_kw: Floats | float) -> Floats:
        cost = self._slot_cost(self._raised_kw(gross_kw, pv_needed_kw) if self._curtails else gross_kw)
        if self._curtails and not self._slot_cost.convex:
            cost = np.minimum(cost, self._slot_cost(gross_kw))
        if self._export_wall is not None:
            cost += self._export_wall * np.maximum(-self.home.pv_kw - gross_kw, 0)
        return cost if self.home.first_share == 1 else cost * self.home.shares

    def curtailed_kw(self, gross_kw: Floats, pv_needed_kw: Floats | float) -> Floats:
        raised_kw = self._raised_kw(gross_kw, pv_needed_kw)
        return np.where(self._slot_cost(raised_kw) < self._slot_cost(gross_kw), raised_kw - gross_kw, 0)

    def points(self, least_kw: Floats, most_kw: Floats, present_kw: Floats, others_kw: Floats) -> Floats:
        """A device's powers at which to sample the cost: its ends, every kink, and more if the cost is curved."""
        cost = self._slot_cost
        kinks_kw = np.array([*cost.kinks_kw, *([cost.best_kw] if cost.rho or self._curtails else [])])
        parts = [least_kw, most_kw, np.zeros(len(others_kw)), kinks_kw - others_kw]
        if self._curtails:
            parts.append(kinks_kw - others_kw - self.home.pv_kw)
        if self._export_wall is not None:
            parts.append(-self.home.pv_kw - others_kw)
        if cost.rho:
            span_kw = most_kw - least_kw
            parts += [least_kw + span_kw * _ACROSS[1:-1], present_kw + span_kw * _AROUND]
        return np.sort(np.minimum(np.maximum(np.vstack(parts), least_kw), most_kw), axis=0)

    def _raised_kw(self, gross_kw: Floats, pv_needed_kw: Floats | float) -> Floats:
        """Net power with as much PV curtailed as brings it nearest to the slot's best."""
        spare_kw = np.maximum(self.home.pv_kw - pv_needed_kw, 0)
        return np.minimum(np.maximum(self._slot_cost.best_kw, gross_kw), gross_kw + spare_kw)


@dataclass
class Draft:
    site: Site
    controls: Controls
    gross_kw: Floats

    def gross_kw_without(self, kind: type[Device] | None) -> Floats:
        home = self.site.home
        gross_kw = home.load_kw - home.pv_kw
        for device in home.devices:
            if not device.CURTAILS and type(device) is not kind:
                gross_kw += device.power_kw(self.controls[device.id])
        return gross_kw

    def pv_needed_kw(self, but: Device | None = None) -> Floats | float:
        return sum(each.pv_needed_kw(self.controls[each.id]) for each in self.site.home.devices if each is not but)

    def set_power(self, device: Device, others_kw: Floats, power_kw: Floats) -> bool:
        changed = not np.array_equal(power_kw, self.controls[device.id])
        self.controls[device.id], self.gross_kw = power_kw, others_kw + power_kw
        return changed

"""What a device sees in its turn of the step: the home under one round's costs, and the plan so far.

Gross power is net power before any PV is curtailed. Curtailment is not searched for: in each slot
it is whatever suits the gross power best. Bounds on the home's power are *walls*: prices that outweigh all else.
"""

from collections.abc import Collection

import numpy as np

from hems_agent.devices.device import Device, DeviceId, PvClaim
from hems_agent.planner.cost import SlotCost
from hems_agent.planner.household import Controls, Household
from interval_data.arrays import Floats

GAIN = 1e-7
SLACK = 1e-6
# Passing a cap by more than the plan already does weighs this much more than passing it.
_WORSE = 10
# Where a quadratic cost is sampled: across the range, and ever closer to the present power.
_ACROSS = np.linspace(0, 1, 6)[:, None]
_AROUND = np.array([-0.06, -0.008, -0.0005, 0, 0.0005, 0.008, 0.06])[:, None]


class Site:
    def __init__(self, draft: "Draft", moving: Collection[DeviceId]) -> None:
        self.home = home = draft.home
        cost, self._passed_kw = draft.cost, draft.passed_kw
        if home.has_caps:
            self._wall = wall = cost.wall_price
            self._low_kw, self._high_kw = home.caps.range_kw(draft.controls, moving)
            low_kw, high_kw = self._low_kw.max(0), self._high_kw.min(0)
            cost = cost.with_band(low_kw, high_kw, wall, wall)
            if (passed_kw := self._passed_kw).any():
                cost = cost.with_band(low_kw - passed_kw[1], high_kw + passed_kw[0], _WORSE * wall, _WORSE * wall)
        self._slot_cost, self._curtails = cost, home.curtails
        self.floor_kw = home.floor_kw(draft.controls, moving)

    def cost(self, gross_kw: Floats, claim: PvClaim) -> Floats:
        if self._curtails:
            least_kw, raised_kw = self._curtailing(gross_kw, claim)
            cost = self._slot_cost(raised_kw)
            if not self._slot_cost.convex:
                cost = np.minimum(cost, self._slot_cost(least_kw))
        else:
            cost = self._slot_cost(gross_kw)
        if self.floor_kw is not None:
            cost += self._slot_cost.wall_price * np.maximum(self.floor_kw - gross_kw, 0)
        return cost if self.home.first_share == 1 else cost * self.home.shares

    def minute_cost(self, least_kw: Floats, most_kw: Floats, claim: PvClaim) -> Floats:
        """The caps' walls, for a gross power that swings so far. The last two axes are the caps' minutes and slots."""
        spare_kw = self.home.pv_kw - claim.needed_kw if self._curtails else 0
        beyond_kw = (most_kw + claim.shed_kw - self._high_kw, self._low_kw - least_kw - spare_kw)
        imports, exports = (
            np.maximum(kw, 0) + _WORSE * np.maximum(kw - passed_kw, 0)
            for kw, passed_kw in zip(beyond_kw, self._passed_kw, strict=True)
        )
        cost: Floats = self._wall * (imports + exports)
        return cost

    def room_kw(self, others_kw: Floats) -> Floats | float:
        """What the import cap leaves."""
        return np.maximum(self._high_kw.min(0) - others_kw, 0) if self.home.has_caps else np.inf

    def curtailed_kw(self, gross_kw: Floats, claim: PvClaim) -> Floats:
        least_kw, raised_kw = self._curtailing(gross_kw, claim)
        return np.where(self._slot_cost(raised_kw) < self._slot_cost(least_kw), raised_kw, least_kw) - gross_kw

    def points(
        self, least_kw: Floats, most_kw: Floats, present_kw: Floats, others_kw: Floats, *own_kinks_kw: Floats
    ) -> Floats:
        """A device's powers at which to sample the cost: its ends, every kink, and more if the cost is curved."""
        cost = self._slot_cost
        kinks_kw = np.array([*cost.kinks_kw, *([cost.best_kw] if cost.rho or self._curtails else [])])
        parts = [least_kw, most_kw, np.zeros(len(others_kw)), kinks_kw - others_kw, *own_kinks_kw]
        if self._curtails:
            parts.append(kinks_kw - others_kw - self.home.pv_kw)
            if self.home.always_shed_kw is not None:
                parts.append(kinks_kw - others_kw - self.home.always_shed_kw)
        if self.floor_kw is not None:
            parts.append(self.floor_kw - others_kw)
        if cost.rho:
            span_kw = most_kw - least_kw
            parts += [least_kw + span_kw * _ACROSS[1:-1], present_kw + span_kw * _AROUND]
        return np.sort(np.minimum(np.maximum(np.vstack(parts), least_kw), most_kw), axis=0)

    def _curtailing(self, gross_kw: Floats, claim: PvClaim) -> tuple[Floats, Floats]:
        """Net power with the least PV curtailed, and with as much as brings it nearest to the slot's best."""
        least_kw = gross_kw + claim.shed_kw if isinstance(claim.shed_kw, np.ndarray) else gross_kw
        spare_kw = np.maximum(self.home.pv_kw - claim.needed_kw, claim.shed_kw)
        return least_kw, np.minimum(np.maximum(self._slot_cost.best_kw, least_kw), gross_kw + spare_kw)


class Draft:
    def __init__(self, home: Household, cost: SlotCost, controls: Controls, passed_kw: Floats, *, quick: bool) -> None:
        """`passed_kw` is how far the caps may be passed at worst, as in `Caps.excess_kw`."""
        self.home, self.cost, self.controls, self.passed_kw, self.quick = home, cost, dict(controls), passed_kw, quick
        self.gross_kw = self.gross_kw_without(None)
        self._fixed_site = None if home.caps.feel_swings or home.shields_vehicles else Site(self, ())

    def site(self, *moving: Device) -> Site:
        """Its walls allow for what all the other devices do now."""
        return self._fixed_site or Site(self, {device.id for device in moving})

    def gross_kw_without(self, kind: type[Device] | None) -> Floats:
        gross_kw = self.home.load_kw - self.home.pv_kw
        for device in self.home.devices:
            if not device.CURTAILS and type(device) is not kind:
                gross_kw += device.power_kw(self.controls[device.id])
        return gross_kw

    def pv_claim(self) -> PvClaim:
        return self.home.pv_claim(self.controls)

    def set_power(self, device: Device, others_kw: Floats, power_kw: Floats) -> bool:
        changed = not np.array_equal(power_kw, self.controls[device.id])
        self.controls[device.id], self.gross_kw = power_kw, others_kw + power_kw
        return changed

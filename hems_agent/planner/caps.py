"""The connection's caps, which hold at every minute.

A device's *swing* is how far its power lies from the slot's mean within that slot. Every job starts on a slot
boundary, so it is enough to look at the few minutes of a slot at which some device changes its power. Arrays
here have a row for each of those minutes, and a column a slot.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from interval_data.arrays import Floats

if TYPE_CHECKING:
    from hems_agent.devices.device import DeviceId
    from hems_agent.planner.household import Controls, Household, Plan


@dataclass(frozen=True)
class Leeway:
    """How far a plan may pass caps that cannot be kept: at worst in each direction, and in all."""

    import_kw: float = 0.0
    export_kw: float = 0.0
    total_kwh: float = 0.0


class Caps:
    def __init__(self, home: Household) -> None:
        self._home = home
        self._swinging = [device for device in home.devices if home.has_caps and device.swing_minutes]
        self.minutes = np.array(sorted({0}.union(*(device.swing_minutes for device in self._swinging))))
        self.feel_swings = bool(self._swinging)

    def range_kw(self, controls: Controls, without: Collection[DeviceId] = ()) -> tuple[Floats, Floats]:
        """The lowest and the highest mean that leave room for the devices' swings."""
        rows = (len(self.minutes), 1)
        low_kw, high_kw = np.tile(-self._home.max_export_kw, rows), np.tile(self._home.max_import_kw, rows)
        for device in self._swinging:
            if device.id not in without:
                down_kw, up_kw = device.swing_kw(controls[device.id], self.minutes)
                low_kw, high_kw = low_kw - down_kw, high_kw - up_kw
        return low_kw, high_kw

    def excess_kw(self, plan: Plan) -> Floats:
        """In each slot's worst minute. One row is for import, and one for export."""
        low_kw, high_kw = self.range_kw(plan.controls)
        return np.array([plan.net_kw - high_kw.min(0), low_kw.max(0) - plan.net_kw]).clip(0)

    def leeway_for(self, plan: Plan) -> Leeway:
        excess_kw = self.excess_kw(plan)
        import_kw, export_kw = excess_kw.max(1).tolist()
        return Leeway(import_kw, export_kw, float(excess_kw.sum(0) @ self._home.slot_hours))

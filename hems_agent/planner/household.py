"""A home on one day (Appendix A), and a plan for it. Power is positive when drawn from the grid."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from hems_agent.devices.device import Device, DeviceId
from interval_data.arrays import Floats
from interval_data.days.day import Day

NOTICEABLE = 1e-5
Kind = TypeVar("Kind", bound=Device)
Controls = dict[DeviceId, Floats]


@dataclass(frozen=True)
class Plan:
    controls: Controls
    net_kw: Floats


@dataclass(frozen=True)
class Household:
    id: str
    day: Day
    load_kw: Floats
    pv_kw: Floats
    max_import_kw: Floats
    max_export_kw: Floats
    devices: list[Device]
    warnings: list[str] = field(default_factory=list)
    net_metered: bool = False
    """Its PV is only what the meter exports."""
    first_slot: int = 0
    """For the rest of a day: the slot at which every array begins, and how much of that slot is left."""
    first_share: float = 1.0

    @property
    def slot_count(self) -> int:
        return len(self.load_kw)

    @cached_property
    def shares(self) -> Floats:
        return np.append(self.first_share, np.ones(self.slot_count - 1))

    @cached_property
    def slot_hours(self) -> Floats:
        return self.day.slot_hours * self.shares

    def of(self, kind: type[Kind]) -> list[Kind]:
        return [device for device in self.devices if isinstance(device, kind)]

    @cached_property
    def has_caps(self) -> bool:
        return bool(np.isfinite([self.max_import_kw, self.max_export_kw]).any())

    @property
    def kinds(self) -> list[type[Device]]:
        return list(dict.fromkeys(map(type, self.devices)))

    @property
    def exports_only_pv(self) -> bool:
        return not all(device.may_export for device in self.devices)

    def wear_cost(self, plan: Plan) -> float:
        """The cents that the plan costs beside its bill. Whatever weighs the bill weighs this too."""
        planned = [device for device in self.devices if device.id in plan.controls]
        return sum((device.wear_cost(plan.controls[device.id], self.slot_hours) for device in planned), 0.0)

    def plan(self, controls: Controls) -> Plan:
        """Adds the devices up, (A.2)."""
        net_kw = self.load_kw - self.pv_kw
        # A negotiation turns on the last bit of a tie, so the order is fixed: powers, curtailment, then jobs.
        for device in sorted(self.devices, key=lambda device: (device.IS_JOB, device.CURTAILS)):
            net_kw += device.power_kw(controls[device.id])
        return Plan(controls, net_kw)

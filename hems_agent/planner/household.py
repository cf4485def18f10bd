"""A home on one day (Appendix A), and a plan for it. Power is positive when drawn from the grid."""

from dataclasses import dataclass, field
from typing import TypeVar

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

    def of(self, kind: type[Kind]) -> list[Kind]:
        return [device for device in self.devices if isinstance(device, kind)]

    @property
    def kinds(self) -> list[type[Device]]:
        return list(dict.fromkeys(map(type, self.devices)))

    @property
    def exports_only_pv(self) -> bool:
        return not all(device.may_export for device in self.devices)

    def plan(self, controls: Controls) -> Plan:
        """Adds the devices up, (A.2)."""
        net_kw = self.load_kw - self.pv_kw
        # A negotiation turns on the last bit of a tie, so the order is fixed: powers, curtailment, then jobs.
        for device in sorted(self.devices, key=lambda device: (device.IS_JOB, device.CURTAILS)):
            net_kw += device.power_kw(controls[device.id])
        return Plan(controls, net_kw)

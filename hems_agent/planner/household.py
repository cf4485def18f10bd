"""A home on one day (Appendix A), and a plan for it. Power is positive when drawn from the grid."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from hems_agent.devices.device import Device, DeviceId, PvClaim
from hems_agent.devices.jobs.job import Job
from hems_agent.planner.caps import Caps, Leeway
from hems_agent.planner.order import pairs_of
from interval_data.arrays import Floats
from interval_data.days.day import Day
from interval_data.settings.fields import MAX_HOME_KW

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
    most_given_now_kw: float = np.inf
    """What a store may feed at this instant, which can be less than the first slot's mean."""
    leeway: Leeway = field(default_factory=Leeway)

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

    @cached_property
    def caps(self) -> Caps:
        return Caps(self)

    @cached_property
    def order(self) -> list[tuple[Job, Job]]:
        return pairs_of(self.devices)

    @property
    def kinds(self) -> list[type[Device]]:
        return list(dict.fromkeys(map(type, self.devices)))

    @cached_property
    def curtails(self) -> bool:
        return any(device.CURTAILS for device in self.devices)

    @cached_property
    def exports_only_pv(self) -> bool:
        return not all(device.may_export for device in self.devices)

    @cached_property
    def shields_vehicles(self) -> bool:
        devices = self.devices
        return not all(each.may_feed_vehicles for each in devices) and any(each.IS_VEHICLE for each in devices)

    @cached_property
    def always_shed_kw(self) -> Floats | None:
        """The PV that is beyond a shared inverter."""
        limits_kw = [device.inverter_kw for device in self.devices if device.inverter_kw]
        return np.maximum(self.pv_kw - limits_kw[0], 0) if limits_kw else None

    @cached_property
    def pv_claimant(self) -> Device | None:
        """A home has one store, and nothing else claims PV."""
        return next((device for device in self.devices if self.curtails and device.claims_pv), None)

    def pv_claim(self, controls: Controls) -> PvClaim:
        return store.pv_claim(controls[store.id], self) if (store := self.pv_claimant) else PvClaim()

    def vehicles_kw(self, controls: Controls, without: Collection[DeviceId] = ()) -> Floats:
        charging = (controls[each.id] for each in self.devices if each.IS_VEHICLE and each.id not in without)
        return sum(charging, np.zeros(self.slot_count))

    def curtailed_kw(self, controls: Controls) -> Floats:
        return sum((controls[device.id] for device in self.devices if device.CURTAILS), np.zeros(self.slot_count))

    def floor_kw(self, controls: Controls, without: Collection[DeviceId] = ()) -> Floats | None:
        """The least net power, before any PV is curtailed, at which a store feeds nothing that it may not."""
        if not self.shields_vehicles:
            return -self.pv_kw if self.exports_only_pv else None
        vehicles_kw = self.vehicles_kw(controls, without)
        return np.where((vehicles_kw > NOTICEABLE) | self.exports_only_pv, vehicles_kw - self.pv_kw, -MAX_HOME_KW)

    def ending_at(self, final_kwh: float | None) -> "Household":
        return replace(self, devices=[device.ending_at(final_kwh) for device in self.devices])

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

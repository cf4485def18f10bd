"""A home on one day (Appendix A), and a plan for it. Power is positive when drawn from the grid."""

from dataclasses import dataclass, field

import numpy as np

from interval_data.arrays import Floats, Ints
from interval_data.days.day import Day


@dataclass(frozen=True)
class Appliance:
    name: str
    minutes: int
    cycle_kw: Floats
    starts: Ints
    """The slots in which a run may begin."""


@dataclass(frozen=True)
class Vehicle:
    name: str
    max_kw: Floats
    energy_kwh: float


@dataclass(frozen=True)
class Battery:
    """`min_kwh` and `max_kwh` hold at the end of each slot. Power is on the AC side, positive when charging."""

    capacity_kwh: float
    charge_kw: float
    discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    initial_kwh: float
    min_kwh: Floats
    max_kwh: Floats
    may_export: bool = True
    """If not, it gives no more than the home consumes."""
    may_charge_from_grid: bool = True
    """If not, it takes no more than the PV gives."""

    def stored_kw(self, power_kw: Floats) -> Floats:
        """The inverse of (A.1)."""
        return np.where(power_kw > 0, power_kw * self.charge_efficiency, power_kw / self.discharge_efficiency)

    def power_kw(self, stored_kw: Floats) -> Floats:
        return np.where(stored_kw > 0, stored_kw / self.charge_efficiency, stored_kw * self.discharge_efficiency)

    def energy_kwh(self, power_kw: Floats, slot_hours: float) -> Floats:
        return np.cumsum(self.stored_kw(power_kw) * slot_hours) + np.float64(self.initial_kwh)


@dataclass(frozen=True)
class Plan:
    starts: tuple[int, ...]
    """The first slot of each appliance's run."""
    vehicle_kw: Floats
    battery_kw: Floats
    curtailed_kw: Floats
    net_kw: Floats


@dataclass(frozen=True)
class Household:
    id: str
    day: Day
    load_kw: Floats
    pv_kw: Floats
    pv_curtailable: bool
    max_import_kw: Floats
    max_export_kw: Floats
    appliances: list[Appliance]
    vehicles: list[Vehicle]
    battery: Battery | None
    warnings: list[str] = field(default_factory=list)

    def plan(self, starts: tuple[int, ...], vehicle_kw: Floats, battery_kw: Floats, curtailed_kw: Floats) -> Plan:
        """Adds the devices up, (A.2)."""
        net_kw = self.load_kw - self.pv_kw + vehicle_kw.sum(0) + battery_kw + curtailed_kw
        for appliance, start in zip(self.appliances, starts, strict=True):
            net_kw[start : start + len(appliance.cycle_kw)] += appliance.cycle_kw
        return Plan(starts, vehicle_kw, battery_kw, curtailed_kw, net_kw)

"""A day's plan as the household sees it: by device name and time. It is stored, and never sent."""

import datetime as dt
from typing import Literal

import numpy as np
from pydantic import BaseModel

from hems_agent.planner.devices import Household, Plan
from interval_data.days.day import Day
from protocol.calendar import Calendar
from protocol.messages import Terms
from protocol.tariff import Tariff

# A negotiation for a day that has begun needs a moment, in which nothing much has happened yet.
_SETTLING_IN = dt.timedelta(minutes=5)


class NamedPlan(BaseModel):
    appliances: dict[str, str]
    """Each run's start, in ISO 8601."""
    vehicles: dict[str, list[float]]
    battery_kw: list[float]
    curtailed_kw: list[float]
    net_kw: list[float]


class Devices(BaseModel):
    """What is needed to read a plan once the home's file may have changed."""

    run_minutes: dict[str, int]
    vehicles: list[str]

    @classmethod
    def of(cls, home: Household) -> "Devices":
        return cls(
            run_minutes={appliance.name: appliance.minutes for appliance in home.appliances},
            vehicles=[vehicle.name for vehicle in home.vehicles],
        )

    def name(self, plan: Plan, day: Day) -> NamedPlan:
        return NamedPlan(
            appliances={name: day.labels[slot] for name, slot in zip(self.run_minutes, plan.starts, strict=True)},
            vehicles=dict(zip(self.vehicles, plan.vehicle_kw.tolist(), strict=True)),
            battery_kw=plan.battery_kw.tolist(),
            curtailed_kw=plan.curtailed_kw.tolist(),
            net_kw=plan.net_kw.tolist(),
        )

    def unname(self, named: NamedPlan, day: Day) -> Plan:
        return Plan(
            tuple(day.labels.index(named.appliances[name]) for name in self.run_minutes),
            np.array([named.vehicles[name] for name in self.vehicles]).reshape(-1, day.slot_count),
            np.array(named.battery_kw),
            np.array(named.curtailed_kw),
            np.array(named.net_kw),
        )


class Schedule(BaseModel):
    """The plan in force for one day: a committed offer if there are terms, and else the home's own."""

    format: Literal[1] = 1
    calendar: Calendar
    devices: Devices
    plan: NamedPlan
    uncoordinated_plan: NamedPlan
    import_price: list[float]
    feed_in_price: list[float]
    negotiation: str | None = None
    """None if no operator was heard for this day."""
    commit_sequence: int | None = None
    offer_round: int | None = None
    terms: Terms | None = None
    warnings: list[str] = []
    followed_since: dt.datetime | None = None
    """When the home first had a plan for this day."""

    @classmethod
    def alone(cls, home: Household, plan: Plan, tariff: Tariff, negotiation: str | None = None) -> "Schedule":
        devices = Devices.of(home)
        named = devices.name(plan, home.day)
        return cls(
            calendar=Calendar.of(home.day),
            devices=devices,
            plan=named,
            uncoordinated_plan=named,
            import_price=tariff.import_price.tolist(),
            feed_in_price=tariff.feed_in_price.tolist(),
            negotiation=negotiation,
            warnings=home.warnings,
        )

    def was_followed(self, now: dt.datetime) -> bool:
        """Not if its day is yet to come, or had ended before it was planned, as in a study of old data."""
        day = self.calendar.day()
        return day.start <= now and (self.followed_since or day.start) < day.end

    def can_switch_to(self, plan: NamedPlan, now: dt.datetime | None) -> bool:
        """Whether `plan` agrees with what the devices have done so far. If not, a job could run twice or never."""
        if not now or not self.followed_since or now - self.followed_since < _SETTLING_IN:
            return True
        day = self.calendar.day()
        slot = dt.timedelta(minutes=day.slot_minutes)
        done = np.array([self.followed_since - slot < start < now - _SETTLING_IN for start in day.slot_starts])
        passed = {label for label, is_done in zip(day.labels, done, strict=True) if is_done}

        def history(each: NamedPlan) -> dict[str, object]:
            powers = {f"car {name}": kw for name, kw in each.vehicles.items()} | {"battery": each.battery_kw}
            used = {name: np.round(kw, 3)[done] for name, kw in powers.items() if len(kw) == len(done)}
            started = {f"job {name}": start for name, start in each.appliances.items() if start in passed}
            return {name: kw.tolist() for name, kw in used.items() if kw.any()} | started

        return history(plan) == history(self.plan)

    @property
    def date(self) -> dt.date:
        return self.calendar.date

    @property
    def base_tariff(self) -> Tariff:
        return Tariff(np.array(self.import_price), np.array(self.feed_in_price), self.calendar.slot_minutes / 60)

    @property
    def uncoordinated_bill(self) -> float:
        return float(self.base_tariff.bill(np.array(self.uncoordinated_plan.net_kw)))

    @property
    def bill(self) -> float:
        return self.terms.bill if self.terms else self.uncoordinated_bill

    @property
    def saving(self) -> float:
        return self.uncoordinated_bill - self.bill

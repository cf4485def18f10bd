"""A day's plan as the household sees it: by device name and time. It is stored, and never sent."""

import datetime as dt
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from hems_agent.devices.device import Device
from hems_agent.home.settings import KINDS
from hems_agent.planner.household import Household, Plan
from interval_data.arrays import Floats
from interval_data.days.day import Day
from protocol.calendar import Calendar
from protocol.messages import Terms
from protocol.tariff import Tariff

# A negotiation for a day that has begun needs a moment, in which nothing much has happened yet.
_SETTLING_IN = dt.timedelta(minutes=5)


class NamedPlan(BaseModel):
    """The net power, and a field for each kind of device."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, list[float] | dict[str, str | list[float]]]
    net_kw: list[float]

    @classmethod
    def name(cls, plan: Plan, day: Day) -> "NamedPlan":
        by_kind: dict[str, dict[str, Floats]] = {kind.FIELD: {} for kind in KINDS}
        for (field, name), control in plan.controls.items():
            by_kind[field][name] = control
        stored = {kind.FIELD: kind.store(by_kind[kind.FIELD], day) for kind in KINDS}
        return cls(net_kw=plan.net_kw.tolist(), **stored)

    def unname(self, day: Day) -> Plan:
        controls = {
            (kind.FIELD, name): control
            for kind in KINDS
            if kind.FIELD in self.__pydantic_extra__
            for name, control in kind.restore(self.of(kind), day).items()
        }
        return Plan(controls, np.array(self.net_kw))

    def of(self, kind: type[Device]) -> Any:
        """Empty in a plan that was stored before there was such a kind."""
        return self.__pydantic_extra__.get(kind.FIELD, {})


class Schedule(BaseModel):
    """The plan in force for one day: a committed offer if there are terms, and else the home's own."""

    format: Literal[1] = 1
    calendar: Calendar
    devices: dict[str, Any]
    """What each kind needs to follow the plan once the home's file may have changed."""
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
        named = NamedPlan.name(plan, home.day)
        return cls(
            calendar=Calendar.of(home.day),
            devices={key: value for kind in KINDS for key, value in kind.describe(home).items()},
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
        curtailing = {kind.FIELD for kind in KINDS if kind.CURTAILS}

        def history(each: NamedPlan) -> dict[object, object]:
            controls = each.unname(day).controls if len(each.net_kw) == len(done) else {}
            used = {key: control.round(3)[done] for key, control in controls.items() if key[0] not in curtailing}
            return {key: control.tolist() for key, control in used.items() if control.any()}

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

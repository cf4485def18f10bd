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
        kinds = [kind for kind in KINDS if kind.IS_ALWAYS_STORED or by_kind[kind.FIELD]]
        stored = {kind.FIELD: kind.store(by_kind[kind.FIELD], day) for kind in kinds}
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
    """The plan in force for one day: a committed offer if there are terms, and else the home's own.

    As the day goes by, `plan` becomes what was done, followed by what is now planned.
    """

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
    revised_kw: list[float] | None = None
    """The power that the latest renegotiation agreed. The terms stay those of the day."""
    reports_wanted: bool = False
    claims_wanted: bool = False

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
        """Whether `plan` agrees on the jobs that have started so far. If not, one could run twice or never."""
        if not now or not self.followed_since:
            return True
        day = self.calendar.day()
        edges_s = day.edges_s
        done = (edges_s[1:] > self.followed_since.timestamp()) & (edges_s[:-1] <= now.timestamp())
        jobs = {kind.FIELD for kind in KINDS if kind.IS_JOB}

        def started(each: NamedPlan) -> object:
            controls = each.unname(day).controls if len(each.net_kw) == len(done) else {}
            return {key: int(own.argmax()) for key, own in controls.items() if key[0] in jobs and own[done].any()}

        return not done.any() or started(plan) == started(self.plan)

    @property
    def held_kw(self) -> list[float] | None:
        """The power that the home has agreed to."""
        return self.revised_kw or (self.terms.net_kw if self.terms else None)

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

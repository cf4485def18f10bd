"""A vehicle takes any power up to its charger's, and an exact energy inside its window. Its control is that power."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from hems_agent.devices.device import DayFacts, Device, DeviceKeys, Turn
from hems_agent.devices.keys import MAX_ENERGY_KWH, DeviceKw, EnergyKwh, NamesDiffer, Windowed
from hems_agent.home_assistant.entity import POWER, Entity, number_box, read_number
from hems_agent.planner import storage
from hems_agent.planner.household import Household
from hems_agent.planner.model import HomeModel
from hems_agent.planner.site import GAIN, Draft
from hems_agent.wishes.model import Wishes
from interval_data.arrays import Floats
from interval_data.days.day import Day

MAX_VEHICLES = 8


class VehicleSettings(Windowed):
    charger_kw: Annotated[DeviceKw, Field(gt=0)]
    energy_kwh: EnergyKwh

    @property
    def needed_minutes(self) -> float:
        return 60 * self.energy_kwh / self.charger_kw

    @model_validator(mode="after")
    def _can_charge(self) -> Self:
        most_kwh = self.charger_kw * self.window.minutes / 60
        if self.energy_kwh > most_kwh + 1e-9:
            raise ValueError(
                f"{self.name} needs {self.energy_kwh:g} kWh, but its window {self.window} "
                f"holds {most_kwh:g} at {self.charger_kw:g} kW"
            )
        return self


@dataclass(frozen=True)
class Vehicle(Device):
    FIELD = "vehicles"
    max_kw: Floats
    energy_kwh: float

    @classmethod
    def build(cls, keys: "Keys", facts: DayFacts) -> list[Self]:
        return [cls._of(each.with_skipped_hour(facts), facts) for each in keys.vehicles]

    @classmethod
    def _of(cls, settings: VehicleSettings, facts: DayFacts) -> Self:
        key, day, problems = f"vehicles[{settings.name}]", facts.day, facts.problems
        max_kw = np.where(settings.window.slots(day), settings.charger_kw, 0.0)
        most_kwh = float(max_kw.sum()) * day.slot_hours
        need_kwh = facts.wishes.need_kwh.get(settings.name, settings.energy_kwh)
        if need_kwh > most_kwh + 1e-9:
            cause = (
                f"{settings.name} needs {need_kwh:g} kWh, but on {day.date} the whole slots of its window "
                f"{settings.window} hold {most_kwh:g} at {settings.charger_kw:g} kW"
            )
            if settings.name in facts.wishes.need_kwh:  # one day's wish must not cost the home its whole plan
                problems.warn(key, f"{cause}; it gets that much")
            else:
                problems.add(key, cause)
            need_kwh = most_kwh
        if settings.window.spans_edge_of(day):
            problems.warn(
                key,
                f"the window {settings.window} spans the edge of the planned day ({day.starts_at:%H:%M}), so the "
                'charge is spread over two different nights; the operator can set day_starts_at = "12:00"',
            )
        return cls(settings.name, max_kw, need_kwh)

    def add_to(self, model: HomeModel) -> Callable[[Floats], Floats]:
        charging = model.add_draw(self.max_kw)
        need = model.program.constraints(1, self.energy_kwh, self.energy_kwh)
        model.program.add(need, charging, model.home.day.slot_hours)
        return lambda values: values[charging]

    @classmethod
    def turns(cls, home: Household) -> list[Turn]:
        return [each._charge for each in home.of(cls)]

    def _charge(self, draft: Draft) -> bool:
        site, present_kw = draft.site, draft.controls[self.id]
        others_kw, cost = draft.gross_kw - present_kw, partial(site.cost, pv_needed_kw=draft.pv_needed_kw())
        points_kw = site.points(np.zeros(len(others_kw)), self.max_kw, present_kw, others_kw)
        costs = cost(others_kw + points_kw)
        prices = storage.piece_prices(points_kw, costs)
        if not storage.is_convex(prices):
            prices = storage.hull_prices(points_kw, costs)
        power_kw = storage.fill(points_kw, prices, self.energy_kwh / site.home.day.slot_hours)
        before, after = cost(others_kw + np.array([present_kw, power_kw])).sum(1)
        return draft.set_power(self, others_kw, power_kw if after < before - GAIN else present_kw)

    @classmethod
    def store(cls, controls: dict[str, Floats], day: Day) -> dict[str, list[float]]:
        return {name: control.tolist() for name, control in controls.items()}

    @classmethod
    def restore(cls, stored: dict[str, list[float]], day: Day) -> dict[str, Floats]:
        return {name: np.array(power_kw) for name, power_kw in stored.items()}

    @classmethod
    def describe(cls, home: Household) -> dict[str, Any]:
        return {"vehicles": [each.name for each in home.of(cls)]}

    @classmethod
    def columns(cls, stored: dict[str, list[float]], day: Day) -> dict[str, list[float] | list[str]]:
        return {f"{name} charging kW": power_kw for name, power_kw in stored.items()}

    @classmethod
    def entities(cls, keys: "Keys") -> list[Entity]:
        return [entity for each in keys.vehicles for entity in _entities(each.name, each.energy_kwh)]


class Keys(DeviceKeys):
    kind: ClassVar[type[Device]] = Vehicle
    vehicles: Annotated[list[VehicleSettings], Field(max_length=MAX_VEHICLES), NamesDiffer] = []


def _entities(name: str, usual_kwh: float) -> list[Entity]:
    entity = partial(Entity.of_device, "vehicle", name)
    return [
        entity("power", "sensor", lambda present: present.control(Vehicle, name), POWER),
        entity(
            "need",
            "number",
            lambda present: present.waiting.need_kwh.get(name, usual_kwh),
            number_box(MAX_ENERGY_KWH, "kWh"),
            lambda text, _now: Wishes(need_kwh={name: read_number(text, MAX_ENERGY_KWH, "kWh")}),
        ),
    ]

"""A vehicle takes any power up to its charger's, and an exact energy inside its window. Its control is that power."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from hems_agent.devices.device import DayFacts, Device, DeviceKeys, Turn
from hems_agent.devices.keys import MAX_ENERGY_KWH, DeviceKw, EnergyKwh, NamesDiffer, Windowed
from hems_agent.home_assistant.entity import POWER, Entity, number_box, read_number, slug
from hems_agent.live.moment import Moment, Progress, Readings
from hems_agent.planner import storage
from hems_agent.planner.household import Household
from hems_agent.planner.model import HomeModel
from hems_agent.planner.site import GAIN, Draft
from hems_agent.wishes.model import Wishes
from interval_data.arrays import Floats
from interval_data.days.day import Day
from interval_data.days.window import DAY_MINUTES
from interval_data.series.history import PastDays

MAX_VEHICLES = 8
_SURPRISE_KWH = 0.5
# A weaker or shorter charge cannot be told from the rest of a house.
_LEAST_RECOGNISED_KW, _LEAST_RECOGNISED_MINUTES = 3, 55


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
    usual_kw: Floats
    """What `max_kw` is on the weekdays on which it is due."""
    next_night_slot: int
    """Where a window spans the edge of the day, the slot at which it opens again."""

    @classmethod
    def build(cls, keys: "Keys", facts: DayFacts) -> list[Self]:
        return [cls._of(each.with_skipped_hour(facts), facts) for each in keys.vehicles]

    @classmethod
    def _of(cls, settings: VehicleSettings, facts: DayFacts) -> Self:
        key, day, problems = f"vehicles[{settings.name}]", facts.day, facts.problems
        max_kw = np.where(settings.slots(day), settings.charger_kw, 0.0)
        most_kwh = float(max_kw.sum()) * day.slot_hours
        need_kwh = facts.wishes.need_kwh.get(settings.name, settings.energy_kwh) * settings.is_due_on(day)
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
        usual_kw, next_night_slot = np.where(settings.window.slots(day), settings.charger_kw, 0.0), day.slot_count
        if max_kw[0] and settings.window.spans_edge_of(day):
            problems.warn(key, settings.edge_warning(day, "the charge is spread over two different nights"))
            next_night_slot -= int(max_kw[::-1].argmin())
        return cls(settings.name, max_kw, need_kwh, usual_kw, next_night_slot)

    def add_to(self, model: HomeModel) -> Callable[[Floats], Floats]:
        charging = model.add_draw(self.max_kw)
        need = model.program.constraints(1, self.energy_kwh, self.energy_kwh)
        model.program.add(need, charging, model.home.slot_hours)
        return lambda values: values[charging]

    @classmethod
    def turns(cls, home: Household) -> list[Turn]:
        return [each._charge for each in home.of(cls)]

    def _charge(self, draft: Draft) -> bool:
        site, present_kw = draft.site, draft.controls[self.id]
        others_kw, cost = draft.gross_kw - present_kw, partial(site.cost, pv_needed_kw=draft.pv_needed_kw())
        points_kw = site.points(np.zeros(len(others_kw)), self.max_kw, present_kw, others_kw)
        costs, shares = cost(others_kw + points_kw), site.home.shares
        amounts = points_kw * shares
        prices = storage.piece_prices(amounts, costs)
        if not storage.is_convex(prices):
            prices = storage.hull_prices(amounts, costs)
        power_kw = storage.fill(amounts, prices, self.energy_kwh / site.home.day.slot_hours) / shares
        before, after = cost(others_kw + np.array([present_kw, power_kw])).sum(1)
        return draft.set_power(self, others_kw, power_kw if after < before - GAIN else present_kw)

    def begin(self, day_before: Progress) -> Progress:
        return {"given_kwh": 0.0}

    def power_over(self, progress: Progress, control: Floats, moment: Moment, seconds: float) -> float:
        return 0.0 if _is_away(progress, moment) else float(control[moment.slot])

    def carry_out(self, progress: Progress, power_kw: float, seconds: float) -> None:
        progress["given_kwh"] += power_kw * seconds / 3600

    def reading_ranges(self) -> dict[str, tuple[float, float]]:
        plugged, need, power = self._reading_keys
        return {plugged: (0, 1), need: (0, MAX_ENERGY_KWH), power: (0, 1.25 * float(self.usual_kw.max()) + 0.5)}

    def observe(self, progress: Progress, readings: Readings, moment: Moment) -> tuple[float | None, bool]:
        plugged, need_kwh, power_kw = (readings.get(key) for key in self._reading_keys)
        was_away, left_kwh = _is_away(progress, moment), self._left_kwh(progress)
        if plugged:
            progress.pop("unplugged_at_s", None)
        elif plugged is not None:
            progress["unplugged_at_s"] = moment.at_s
        is_away = _is_away(progress, moment)
        # Before its window a car may yet be driven, so what it needs then says little.
        if need_kwh is not None and not is_away and self.max_kw[moment.slot]:
            closes = self.next_night_slot if moment.slot < self.next_night_slot else len(self.max_kw)
            progress.update(wanted_kwh=progress["given_kwh"] + need_kwh, closes_slot=closes)
        return power_kw, is_away != was_away or abs(self._left_kwh(progress) - left_kwh) > _SURPRISE_KWH

    def rest(self, progress: Progress, moment: Moment, warnings: list[str]) -> Self | None:
        """A car that is away is expected in the next slot. A late one gets what its window still holds."""
        max_kw = self.max_kw[moment.slot :].copy()
        if (closes := int(progress.get("closes_slot", 0)) - moment.slot) > 0:
            max_kw[closes:] = 0  # what was read is for this stay, and not for the next night's
        max_kw[0] *= not _is_away(progress, moment)
        most_kwh = float(max_kw[1:].sum() + max_kw[0] * moment.share_left) * moment.day.slot_hours
        if (left_kwh := self._left_kwh(progress)) > most_kwh + _SURPRISE_KWH:
            warnings.append(f"{self.name} cannot get all that it needs in what is left of its window")
        need_kwh = min(left_kwh, most_kwh)
        return replace(self, max_kw=max_kw, energy_kwh=need_kwh) if need_kwh > 1e-6 else None

    def fitted(self, control: Floats, home: Household) -> Floats:
        """Less is taken off evenly, and more is spread over the room that is left."""
        power_kw = np.minimum(control, self.max_kw)
        given_kwh, room_kw = power_kw @ home.slot_hours, self.max_kw - power_kw
        if given_kwh >= self.energy_kwh:
            return power_kw * float(self.energy_kwh / given_kwh)
        return power_kw + room_kw * float((self.energy_kwh - given_kwh) / max(float(room_kw @ home.slot_hours), 1e-9))

    def taken_out_of(self, load: PastDays, warnings: list[str]) -> PastDays:
        """A charge shows as nearly the charger's power on top of the day's usual load, inside the window."""
        if not load or (charger_kw := self.usual_kw.max()) < _LEAST_RECOGNISED_KW:
            return load
        load_kw = np.array(list(load.values()))
        above_kw = np.nan_to_num(load_kw - max(np.nanmedian(load_kw), 0))
        charging = (above_kw > 0.85 * charger_kw) & (self.usual_kw > 0)
        charging &= charging.sum(1, keepdims=True) * DAY_MINUTES / len(self.max_kw) >= _LEAST_RECOGNISED_MINUTES
        if charging.any(1).mean() < 0.25:
            return load
        charging |= (np.roll(charging, 1, 1) | np.roll(charging, -1, 1)) & (self.usual_kw > 0)  # its part-slots
        warnings.append(f"the history seems to include the charging of {self.name}, which is taken out of it")
        return dict(zip(load, load_kw - charging * np.clip(above_kw, 0, charger_kw), strict=True))

    @cached_property
    def _reading_keys(self) -> list[str]:
        return [f"vehicle_{slug(self.name)}_{what}" for what in ("plugged", "need_kwh", "kw")]

    def _left_kwh(self, progress: Progress) -> float:
        return max(progress.get("wanted_kwh", self.energy_kwh) - progress["given_kwh"], 0)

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


def _is_away(progress: Progress, moment: Moment) -> bool:
    return "unplugged_at_s" in progress and moment.at_s - progress["unplugged_at_s"] < moment.pace.fresh_s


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

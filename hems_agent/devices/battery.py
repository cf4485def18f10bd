"""A battery, (A.1). Its control is its power on the AC side, positive when charging."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from hems_agent.devices.device import DayFacts, Device, DeviceKeys, PvClaim, Turn
from hems_agent.devices.keys import DeviceKw, EnergyKwh
from hems_agent.home_assistant.entity import POWER, Entity, Present, number_box, read_number
from hems_agent.live.moment import Moment, Progress, Readings
from hems_agent.planner import storage
from hems_agent.planner.cost import SlotCost
from hems_agent.planner.household import NOTICEABLE, Household
from hems_agent.planner.model import EXCESS_WEIGHT, HomeModel
from hems_agent.planner.site import GAIN, SLACK, Draft, Site
from hems_agent.planner.ties import CYCLING_PRICE, TIE_PRICE, lateness_price
from hems_agent.wishes.model import Reading, Wishes
from interval_data.arrays import Floats, Ints
from interval_data.days.day import Day
from interval_data.settings.fields import MAX_PRICE, Fraction, Settings

_SURPRISE_SOC = 0.03
_IDLE_KW = 0.05
_NOISE_KWH = 1e-9
# Of equally cheap charges to end a repeating day with, the fullest is the safest.
_RESERVE_PRICE = 10 * CYCLING_PRICE
Efficiency = Annotated[Fraction, Field(ge=0.1)]


class BatterySettings(Settings):
    capacity_kwh: Annotated[EnergyKwh, Field(gt=0)]
    charge_kw: DeviceKw
    discharge_kw: DeviceKw
    charge_efficiency: Efficiency = 0.95
    discharge_efficiency: Efficiency = 0.95
    min_soc: Fraction = 0.0
    max_soc: Fraction = 1.0
    initial_soc: Fraction = 0.5
    final_soc: Fraction | None = None
    may_export: bool = True
    """If not, it gives no more than the home consumes."""
    may_charge_from_grid: bool = True
    """If not, it takes no more than the PV gives."""
    may_feed_vehicles: bool = True
    """If not, then while a vehicle charges it gives no more than the rest of the home consumes."""
    shared_inverter_kw: Annotated[DeviceKw, Field(gt=0)] | None = None
    """The most that the PV and the battery give together."""
    wear_price: Annotated[float, Field(ge=0, le=MAX_PRICE)] = 0.0
    """Cents for each kWh discharged."""

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.min_soc > self.max_soc:
            raise ValueError(f"min_soc {self.min_soc:g} is above max_soc {self.max_soc:g}")
        return self


@dataclass(frozen=True)
class Battery(Device):
    FIELD = "battery_kw"
    ratings: BatterySettings
    initial_kwh: float
    min_kwh: Floats
    """At the end of each slot, as is `max_kwh`."""
    max_kwh: Floats
    end_is_open: bool
    """If so, the last of `min_kwh` is the most that may be chosen for it."""

    @classmethod
    def build(cls, keys: "Keys", facts: DayFacts) -> list[Self]:
        if not (ratings := keys.battery):
            return []
        start_soc = ratings.initial_soc if facts.start_soc is None else facts.start_soc
        if not ratings.min_soc - 1e-9 <= start_soc <= ratings.max_soc + 1e-9:
            cause = f"the battery starts at {start_soc:g}, outside min_soc to max_soc"
            facts.problems.warn("battery.initial_soc", f"{cause}; the plan brings it back as soon as it can")
        min_kwh = np.full(facts.day.slot_count, ratings.min_soc * ratings.capacity_kwh)
        final_soc = min(ratings.initial_soc, ratings.max_soc) if ratings.final_soc is None else ratings.final_soc
        min_kwh[-1] = max(ratings.min_soc, final_soc) * ratings.capacity_kwh
        max_kwh = np.full(facts.day.slot_count, ratings.max_soc * ratings.capacity_kwh)
        end_is_open = ratings.final_soc is None and "initial_soc" not in ratings.model_fields_set
        return [cls("", ratings, start_soc * ratings.capacity_kwh, min_kwh, max_kwh, end_is_open)]

    def energy_kwh(self, power_kw: Floats, slot_hours: Floats) -> Floats:
        return np.cumsum(self._stored_kw(power_kw) * slot_hours) + np.float64(self.initial_kwh)

    def _stored_kw(self, power_kw: Floats) -> Floats:
        ratings = self.ratings
        return np.where(power_kw > 0, power_kw * ratings.charge_efficiency, power_kw / ratings.discharge_efficiency)

    def _power_for(self, stored_kw: Floats) -> Floats:
        ratings = self.ratings
        return np.where(stored_kw > 0, stored_kw / ratings.charge_efficiency, stored_kw * ratings.discharge_efficiency)

    def wear_cost(self, control: Floats, slot_hours: Floats) -> float:
        return self.ratings.wear_price * float(np.maximum(-control, 0) @ slot_hours)

    @property
    def inverter_kw(self) -> float | None:
        return self.ratings.shared_inverter_kw

    @property
    def claims_pv(self) -> bool:
        return not self.ratings.may_charge_from_grid or bool(self.inverter_kw)

    def pv_claim(self, control: Floats, home: Household) -> PvClaim:
        needed_kw = 0.0 if self.ratings.may_charge_from_grid else np.maximum(control, 0)
        if not self.inverter_kw:
            return PvClaim(needed_kw)
        return PvClaim(needed_kw, np.maximum(home.pv_kw - np.minimum(control, 0) - self.inverter_kw, 0))

    @property
    def may_export(self) -> bool:
        return self.ratings.may_export

    @property
    def may_feed_vehicles(self) -> bool:
        return self.ratings.may_feed_vehicles

    @property
    def has_open_end(self) -> bool:
        return self.end_is_open

    def ending_at(self, final_kwh: float | None) -> Self:
        min_kwh = self.min_kwh
        if self.end_is_open and final_kwh is not None:
            min_kwh = np.append(min_kwh[:-1], np.clip(final_kwh, min_kwh[0], min_kwh[-1]))
        return replace(self, min_kwh=min_kwh, end_is_open=False)

    def add_to(self, model: HomeModel) -> Callable[[Floats], Floats]:
        program, count, home, ratings = model.program, model.slot_count, model.home, self.ratings
        cost = (ratings.wear_price + CYCLING_PRICE) * model.weighted_hours
        if model.purpose == "nearest":  # or it would burn a little of an excess export in its losses
            cost = EXCESS_WEIGHT / 2 * home.slot_hours * (home.pv_kw - home.load_kw > home.max_export_kw)
        charge = model.add_draw(self._most_kw(home))
        discharge = model.add_supply(self._most_given_kw(home), cost)
        energy, repeats = self._add_energy(model), model.purpose == "repeating"
        opening_kwh = np.append(0 if repeats else self.initial_kwh, np.zeros(count - 1))
        carried = program.constraints(count, opening_kwh, opening_kwh)
        program.add(carried, energy)
        program.add(carried[not repeats :], np.roll(energy, 1)[not repeats :], -1)
        program.add(carried, charge, -home.slot_hours * ratings.charge_efficiency)
        program.add(carried, discharge, home.slot_hours / ratings.discharge_efficiency)
        model.add_one_way(self.id, charge, ratings.charge_kw, discharge, ratings.discharge_kw)
        if not ratings.may_charge_from_grid:
            model.fed_by_pv.append(charge)
        if self.inverter_kw and home.curtails:
            model.beside_pv.append((discharge, self.inverter_kw))
        return lambda values: values[charge] - values[discharge]

    def _add_energy(self, model: HomeModel) -> Ints:
        program, count = model.program, model.slot_count
        if model.purpose == "nearest":  # not even a cap takes it further out of its range than it starts
            lowest_kwh = min(self.initial_kwh, self.ratings.min_soc * self.ratings.capacity_kwh)
            energy = program.variables(count, lowest_kwh, np.maximum(self.max_kwh, self.initial_kwh))
            model.add_elastic_bound(energy, -1, -self.min_kwh, 1)
            model.add_elastic_bound(energy, 1, self.max_kwh, 2)
            return energy
        if model.purpose == "repeating":
            before = program.variables(count - 1, self.min_kwh[:-1], self.max_kwh[:-1])
            model.final_kwh = int(program.variables(1, self.min_kwh[0], self.min_kwh[-1], -_RESERVE_PRICE)[0])
            return np.append(before, model.final_kwh)
        return program.variables(count, self.min_kwh, self.max_kwh)

    @classmethod
    def turns(cls, home: Household) -> list[Turn]:
        return [each._cycle for each in home.of(cls)]

    def _cycle(self, draft: Draft) -> bool:
        home, site, present_kw = draft.home, draft.site(self), draft.controls[self.id]
        others_kw, hours = draft.gross_kw - present_kw, home.slot_hours
        kinks_kw = [np.minimum(home.pv_kw - self.inverter_kw, 0)] if self.inverter_kw else []
        points_kw = site.points(self._least_now_kw(draft, site), self._most_kw(home), present_kw, others_kw, *kinks_kw)
        points_kwh = self._stored_kw(points_kw) * hours
        charge_price, discharge_price = self._own_prices(home, draft.cost)

        def cost(power_kw: Floats) -> Floats:
            own = np.maximum(charge_price * power_kw, -discharge_price * power_kw)
            return own + site.cost(others_kw + power_kw, home.pv_claim({self.id: power_kw}))

        def follow(prices: Floats) -> Floats:
            stored_kwh = storage.cycle(points_kwh, prices, self.initial_kwh, self.min_kwh, self.max_kwh)
            return self._power_for(stored_kwh * (np.abs(stored_kwh) > _NOISE_KWH) / hours)

        costs = cost(points_kw)
        prices = storage.piece_prices(points_kwh, costs)
        hull = prices if storage.is_convex(prices) else storage.hull_prices(points_kwh, costs)
        tried_kw = [follow(hull)]
        if (
            hull is not prices
            and storage.above_hull(points_kwh, prices, hull, self._stored_kw(tried_kw[0]) * hours) > GAIN
        ):
            near_kw = [present_kw, tried_kw[0]]
            if draft.cost.is_own and not draft.quick:
                explored_kwh = storage.explore(points_kwh, costs, self.initial_kwh, self.min_kwh, self.max_kwh)
                near_kw.append(self._power_for(explored_kwh / hours))
            tried_kw += [follow(storage.cautious_prices(points_kw, prices, kw)) for kw in near_kw]
        plans_kw = np.array([present_kw, *(kw for kw in tried_kw if self._stays_in_range(kw, hours))])
        totals = cost(plans_kw).sum(1)
        totals[0] -= GAIN
        return draft.set_power(self, others_kw, plans_kw[totals.argmin()])

    def _own_prices(self, home: Household, cost: SlotCost) -> tuple[Floats, Floats]:
        """Of charging and of discharging. Of equal plans it cycles least, and then fills and empties soonest."""
        wear_price = cost.bill_weight * self.ratings.wear_price
        if not cost.is_own:
            return 0 * home.shares, wear_price * home.shares
        lateness = lateness_price(home)
        return (lateness - TIE_PRICE) * home.shares, (lateness + wear_price + CYCLING_PRICE) * home.shares

    def _least_now_kw(self, draft: Draft, site: Site) -> Floats:
        """Beside what the other devices do in this draft."""
        home, present_kw = draft.home, draft.controls[self.id]
        others_kw = draft.gross_kw - present_kw
        least_kw: Floats = -self._most_given_kw(home)
        if site.floor_kw is not None:
            least_kw = np.clip(site.floor_kw - others_kw, least_kw, 0)
        if home.has_caps and not home.curtails:  # or it would burn a little of an excess export in its losses
            least_kw = np.maximum(least_kw, np.minimum(-home.max_export_kw - others_kw, np.minimum(present_kw, 0)))
        return least_kw

    def _most_given_kw(self, home: Household) -> Floats:
        most_kw: Floats = np.full(home.slot_count, self.ratings.discharge_kw)
        if self.inverter_kw:
            most_kw = np.minimum(most_kw, np.maximum(self.inverter_kw - (0 if home.curtails else home.pv_kw), 0))
        most_kw[0] = min(most_kw[0], home.most_given_now_kw)
        return most_kw

    def _most_kw(self, home: Household) -> Floats:
        most_kw: Floats = np.full(home.slot_count, self.ratings.charge_kw)
        if not self.ratings.may_charge_from_grid:
            most_kw = np.minimum(most_kw, np.minimum(home.pv_kw, self.inverter_kw or np.inf))
        return most_kw

    def _stays_in_range(self, power_kw: Floats, slot_hours: Floats) -> bool:
        energy_kwh = self.energy_kwh(power_kw, slot_hours)
        return bool(np.maximum(self.min_kwh - energy_kwh, energy_kwh - self.max_kwh).max() <= SLACK)

    def widened(self, control: Floats, home: Household) -> tuple[Self, list[str]]:
        energy_kwh, capacity_kwh = self.energy_kwh(control, home.slot_hours), self.ratings.capacity_kwh
        warning = (
            f"battery.final_soc: {self.min_kwh[-1] / capacity_kwh:g} cannot be reached; "
            f"the nearest plan ends at {energy_kwh[-1] / capacity_kwh:.3f}"
        )
        min_kwh, max_kwh = np.minimum(self.min_kwh, energy_kwh), np.maximum(self.max_kwh, energy_kwh)
        falls_short = bool(energy_kwh[-1] < self.min_kwh[-1] - NOTICEABLE)
        return replace(self, min_kwh=min_kwh, max_kwh=max_kwh), [warning] * falls_short

    def begin(self, day_before: Progress) -> Progress:
        return {"kwh": min(day_before.get("kwh", self.initial_kwh), self.ratings.capacity_kwh)}

    def carry_out(self, progress: Progress, power_kw: float, seconds: float) -> None:
        ratings = self.ratings
        stored_kw = power_kw * ratings.charge_efficiency if power_kw > 0 else power_kw / ratings.discharge_efficiency
        progress["kwh"] = min(max(progress["kwh"] + stored_kw * seconds / 3600, 0.0), ratings.capacity_kwh)

    def reading_ranges(self) -> dict[str, tuple[float, float]]:
        most_kw = 1.25 * max(self.ratings.charge_kw, self.ratings.discharge_kw) + 0.5
        return {"battery_kw": (-most_kw, most_kw), "battery_percent": (0, 100)}

    def observe(
        self, progress: Progress, readings: Readings, control: Floats, moment: Moment
    ) -> tuple[float | None, bool]:
        reckoned_kwh, capacity_kwh = progress["kwh"], self.ratings.capacity_kwh
        if "battery_percent" in readings:
            progress["kwh"] = readings["battery_percent"] / 100 * capacity_kwh
        return readings.get("battery_kw"), abs(progress["kwh"] - reckoned_kwh) > _SURPRISE_SOC * capacity_kwh

    def rest(self, progress: Progress, moment: Moment, warnings: list[str]) -> Self:
        min_kwh, max_kwh = self.min_kwh[moment.slot :], self.max_kwh[moment.slot :]
        return replace(self, initial_kwh=progress["kwh"], min_kwh=min_kwh, max_kwh=max_kwh, end_is_open=False)

    def within_reach(self, home: Household) -> Self:
        fullest_kwh = self.energy_kwh(self._most_kw(home), home.slot_hours)
        emptiest_kwh = self.energy_kwh(self._least_kw(home), home.slot_hours)
        max_kwh = np.maximum(self.max_kwh, emptiest_kwh)
        return replace(self, min_kwh=np.minimum(np.minimum(self.min_kwh, fullest_kwh), max_kwh), max_kwh=max_kwh)

    def fitted(self, control: Floats, home: Household) -> Floats:
        hours, least_kw, most_kw = home.slot_hours, -self._most_given_kw(home), self._most_kw(home)
        power_kw = np.clip(control, least_kw, most_kw)
        if self._stays_in_range(power_kw, hours):
            return power_kw
        # The least that it may hold after each slot, if it is to reach every later bound.
        gained_kwh = np.cumsum(self._stored_kw(most_kw) * hours)
        least_kwh = np.maximum.accumulate((self.min_kwh - gained_kwh)[::-1])[::-1] + gained_kwh
        levels_kwh = [self.initial_kwh]
        steps_kwh = (self._stored_kw(power_kw) * hours).tolist()
        for step_kwh, low_kwh, high_kwh in zip(steps_kwh, least_kwh.tolist(), self.max_kwh.tolist(), strict=True):
            levels_kwh.append(min(max(levels_kwh[-1] + step_kwh, low_kwh), high_kwh))
        return np.clip(self._power_for(np.diff(levels_kwh) / hours), least_kw, most_kw)

    def eased(self, control: Floats, excess_kw: Floats, home: Household, warnings: list[str]) -> Floats:
        least_kw = np.minimum(self._least_kw(home), control) if home.shields_vehicles else -np.inf
        without_aim = replace(self, min_kwh=np.minimum(self.min_kwh, self.ratings.min_soc * self.ratings.capacity_kwh))
        power_kw = without_aim.fitted(np.maximum(control - excess_kw, least_kw), home)
        short_kwh = self.min_kwh[-1] - self.energy_kwh(power_kw, home.slot_hours)[-1]
        if short_kwh > _SURPRISE_SOC * self.ratings.capacity_kwh:
            warnings.append("battery.final_soc gives way to max_import_kw")
        return power_kw

    def _least_kw(self, home: Household) -> Floats:
        """Whatever the other devices do."""
        least_kw, is_free = -self._most_given_kw(home), self.ratings.may_export and not home.shields_vehicles
        return least_kw if is_free else np.maximum(least_kw, -np.maximum(home.load_kw, 0))

    @classmethod
    def restore(cls, stored: list[float], day: Day) -> dict[str, Floats]:
        return {"": np.array(stored)}

    @classmethod
    def describe(cls, home: Household) -> dict[str, Any]:
        if not (own := next(iter(home.of(cls)), None)):
            return {}
        ratings = own.ratings.model_dump(include={"capacity_kwh", "charge_efficiency", "discharge_efficiency"})
        return {"battery": ratings | {"initial_kwh": own.initial_kwh, "final_kwh": float(own.min_kwh[-1])}}

    @classmethod
    def columns(cls, stored: list[float], day: Day) -> dict[str, list[float] | list[str]]:
        return {"Battery kW": stored} if any(stored) else {}

    @classmethod
    def entities(cls, keys: "Keys") -> list[Entity]:
        return _ENTITIES if keys.battery else []


class Keys(DeviceKeys):
    kind: ClassVar[type[Device]] = Battery
    battery: BatterySettings | None = None

    @field_validator("battery", mode="before")
    @classmethod
    def _is_one(cls, tables: object) -> object:
        if isinstance(tables, list) and len(tables) > 1:
            raise ValueError("only one battery is supported; add up their capacities and powers in one [battery]")
        return tables


def _mode(present: Present) -> str | None:
    """Fixed watts would export stored energy whenever the kettle is off, so an inverter is better told what for."""
    power_kw, net_kw = present.control(Battery), present.in_slot(lambda schedule: schedule.plan.net_kw)
    if power_kw is None or net_kw is None:
        return None
    if abs(power_kw) < _IDLE_KW:
        return "hold"
    return "follow_house" if abs(net_kw) < _IDLE_KW else "charge" if power_kw > 0 else "discharge"


_MODES: dict[str, object] = {"device_class": "enum", "options": ["follow_house", "hold", "charge", "discharge"]}
_ENTITIES = [
    Entity("battery_mode", "Battery mode", "sensor", _mode, _MODES),
    Entity("battery_power", "Battery power", "sensor", lambda present: present.control(Battery), POWER),
    Entity(
        "battery_charge",
        "Battery charge",
        "number",
        lambda present: reading.soc * 100 if (reading := present.waiting.reading) else None,
        number_box(100, "%"),
        lambda text, now: Wishes(reading=Reading(soc=read_number(text, 100, "%") / 100, at=now)),
    ),
]

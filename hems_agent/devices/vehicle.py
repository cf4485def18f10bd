"""A vehicle takes any power in its charger's range, and an exact energy in its window. Its control is that power."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from hems_agent.devices.device import DayFacts, Device, DeviceKeys, PvClaim, Turn
from hems_agent.devices.keys import MAX_ENERGY_KWH, DeviceKw, EnergyKwh, NamesDiffer, Windowed
from hems_agent.home_assistant.entity import POWER, Entity, Present, number_box, read_number, slug
from hems_agent.live.moment import DEADBAND_KW, Moment, Progress, Readings
from hems_agent.planner import charging
from hems_agent.planner.household import Household
from hems_agent.planner.model import HomeModel
from hems_agent.planner.site import GAIN, SLACK, Draft, Site
from hems_agent.planner.ties import TIE_PRICE, lateness_price
from hems_agent.wishes.model import Wishes
from interval_data.arrays import Floats, Ints
from interval_data.days.day import Day
from interval_data.days.window import DAY_MINUTES
from interval_data.series.history import PastDays

MAX_VEHICLES = 8
_SURPRISE_KWH = 0.5
_FULL_KWH = 1e-6
# A charger that sets whole amperes may give up to 0.7 kW less than it is told. Below the other, a car is not charging.
_SHORT_KW, _CHARGING_KW = 0.75, 1.0
# A weaker or shorter charge cannot be told from the rest of a house.
_LEAST_RECOGNISED_KW, _LEAST_RECOGNISED_MINUTES = 3, 55


class VehicleSettings(Windowed):
    charger_kw: Annotated[DeviceKw, Field(gt=0)]
    energy_kwh: EnergyKwh
    min_kw: DeviceKw = 0.0
    """The charger gives this much or nothing. In the slot in which it finishes, it does so for a part of the time."""

    @property
    def needed_minutes(self) -> float:
        return 60 * self.energy_kwh / self.charger_kw

    @model_validator(mode="after")
    def _can_charge(self) -> Self:
        if self.min_kw > self.charger_kw:
            raise ValueError(f"min_kw {self.min_kw:g} is above charger_kw {self.charger_kw:g}")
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
    IS_VEHICLE = True
    min_kw: float
    max_kw: Floats
    energy_kwh: float
    usual_kw: Floats
    """What `max_kw` is on the weekdays on which it is due."""
    next_night_slot: int
    """Where a window spans the edge of the day, the slot at which it opens again."""
    after_edge_kwh: float
    """What may be left to the part of that night that lies in the next day."""
    takes_every_slot: bool = False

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
        after_edge_kwh = 0.0
        if (max_kw[0] or max_kw[-1]) and settings.window.spans_edge_of(day):
            problems.warn(key, settings.edge_warning(day, "the charge is spread over two different nights"))
            next_night_slot -= int(max_kw[::-1].argmin())
            # Half of what that holds, so that the next day still has a choice.
            after_edge_kwh = int(settings.slots(day.shifted(1)).argmin()) * day.slot_hours * settings.charger_kw / 2
        return cls(settings.name, settings.min_kw, max_kw, need_kwh, usual_kw, next_night_slot, after_edge_kwh)

    @property
    def swing_minutes(self) -> frozenset[int]:
        return frozenset([0] if self.min_kw else [])

    def swing_kw(self, control: Floats, minutes: Ints) -> tuple[Floats, Floats]:
        finishes = (control > charging.IDLE_KW) & (control < self.min_kw - charging.IDLE_KW)
        return -control * finishes, (self.min_kw - control) * finishes

    def rounded(self, control: Floats, home: Household) -> Floats:
        """Too low a power becomes bursts that give the same energy at nearly the same time, for a store to even out."""
        if not self.min_kw:
            return control
        return self.fitted(charging.in_bursts(control, self.max_kw, self.min_kw), home)

    def pinned(self, control: Floats) -> Self:
        if not self.min_kw:
            return self
        return replace(self, max_kw=np.where(control > charging.IDLE_KW, self.max_kw, 0), takes_every_slot=True)

    def add_to(self, model: HomeModel) -> Callable[[Floats], Floats]:
        power = model.add_draw(self.max_kw)
        need = model.program.constraints(1, self.energy_kwh, self.energy_kwh)
        model.program.add(need, power, model.home.slot_hours)
        model.vehicles.append((power, self.max_kw))
        if self.min_kw:
            self._add_minimum(model, power)
        return lambda values: values[power]

    def _add_minimum(self, model: HomeModel, power: Ints) -> None:
        """In a slot it is on, or it finishes with a tail below the minimum. After that it is neither."""
        program, slots, model.can_be_rounded = model.program, np.flatnonzero(self.max_kw), False
        count = len(slots)
        is_on = program.variables(count, self.takes_every_slot & (np.arange(count) < count - 1), 1, integer=True)
        finishes = program.variables(count, upper=1, integer=True)
        tail, has_finished = program.variables(count), program.variables(count, upper=1)
        for sign, bound_kw in ((1, self.max_kw[slots]), (-1, self.min_kw)):
            program.add(rows := program.constraints(count, upper=0), power[slots], sign)
            program.add(rows, tail, -sign)
            program.add(rows, is_on, -sign * bound_kw)
        program.add(rows := program.constraints(count, upper=0), tail)
        program.add(rows, finishes, -self.min_kw)
        program.add(rows := program.constraints(count, 0, 0), has_finished)
        program.add(rows, finishes, -1)
        program.add(rows[1:], has_finished[:-1], -1)
        program.add(program.constraints(count, upper=1), np.array([is_on, has_finished]))
        model.add_swing(slots, finishes, 0, self.min_kw)
        model.add_swing(slots, tail, -1, -1)

    @classmethod
    def turns(cls, home: Household) -> list[Turn]:
        return [each._charge for each in home.of(cls) if each.energy_kwh]

    def _charge(self, draft: Draft) -> bool:
        home, site, present_kw, claim = draft.home, draft.site(self), draft.controls[self.id], draft.pv_claim()
        others_kw, most_kw = draft.gross_kw - present_kw, self.max_kw
        if home.shields_vehicles:  # it may not begin where a battery would feed it
            is_fed = others_kw + home.pv_kw < home.vehicles_kw(draft.controls, [self.id]) - SLACK
            most_kw = np.where(is_fed & (present_kw <= charging.IDLE_KW), 0, most_kw)
        kinks_kw = [np.full(home.slot_count, self.min_kw)] if self.min_kw else []
        points_kw = site.points(np.zeros(len(others_kw)), most_kw, present_kw, others_kw, *kinks_kw)
        shares, total, is_own = home.shares, self.energy_kwh / home.day.slot_hours, draft.cost.is_own
        costs = site.cost(others_kw + points_kw, claim)
        if is_own:
            costs += lateness_price(home) * shares * points_kw
        ways_kw = np.array(
            [present_kw, *charging.ways_to_charge(points_kw, costs, shares, total, self.min_kw, present_kw)]
        )
        # A quick step only keeps a charge in one piece, and does not look for a way to join one up.
        if is_own and (not draft.quick or charging.piece_count(present_kw) == 1):
            most_kw = np.minimum(most_kw, site.room_kw(others_kw))
            ways_kw = np.vstack([ways_kw, charging.in_one_piece(most_kw, shares, total, self.min_kw)])
        totals = self._totals(ways_kw, others_kw, site, claim)
        if is_own:  # of the cheapest, that with the fewest pieces, and then the soonest
            lateness = ways_kw @ (lateness_price(home) * shares) / (TIE_PRICE * total)
            totals = np.where(totals <= totals.min() + GAIN, charging.piece_count(ways_kw) + lateness, np.inf)
        totals[0] -= GAIN
        return draft.set_power(self, others_kw, ways_kw[totals.argmin()])

    def _totals(self, ways_kw: Floats, others_kw: Floats, site: Site, claim: PvClaim) -> Floats:
        totals: Floats = site.cost(gross_kw := others_kw + ways_kw, claim).sum(1)
        if self.min_kw and site.home.has_caps:
            down_kw, up_kw = self.swing_kw(ways_kw, site.home.caps.minutes)
            totals += site.minute_cost((gross_kw + down_kw)[:, None], (gross_kw + up_kw)[:, None], claim).max(1).sum(1)
        return totals

    def begin(self, day_before: Progress) -> Progress:
        return {"given_kwh": 0.0}

    def power_over(self, progress: Progress, control: Floats, moment: Moment, seconds: float) -> float:
        if _is_away(progress, moment):
            return 0.0
        power_kw = _commanded_kw(float(control[moment.slot]), self.min_kw, left_kwh := self._left_kwh(progress))
        if seconds:
            power_kw = min(power_kw, progress.get("takes_kw", np.inf))
        return min(power_kw, left_kwh * 3600 / seconds) if seconds and power_kw > control[moment.slot] else power_kw

    def carry_out(self, progress: Progress, power_kw: float, seconds: float) -> None:
        progress["given_kwh"] += power_kw * seconds / 3600
        self._note_left(progress)

    def reading_ranges(self) -> dict[str, tuple[float, float]]:
        plugged, need, power = self._reading_keys
        return {plugged: (0, 1), need: (0, MAX_ENERGY_KWH), power: (0, 1.25 * float(self.usual_kw.max()) + 0.5)}

    def observe(
        self, progress: Progress, readings: Readings, control: Floats, moment: Moment
    ) -> tuple[float | None, bool]:
        plugged, need_kwh, power_kw = (readings.get(key) for key in self._reading_keys)
        was_away, left_kwh = _is_away(progress, moment), self._left_kwh(progress)
        if plugged:
            progress.pop("unplugged_at_s", None)
        elif plugged is not None:
            progress["unplugged_at_s"] = moment.at_s
        is_away = _is_away(progress, moment)
        if "next_night_kwh" in progress and not self.max_kw[moment.slot : self.next_night_slot].any():
            self._want(progress, progress.pop("next_night_kwh"), len(self.max_kw))
        # Before its window a car may yet be driven, so what it needs then says little.
        if need_kwh is not None and not is_away and self.max_kw[moment.slot]:
            if moment.slot >= self.next_night_slot:  # it keeps to its share of the night, if that will do
                share_kwh = max(self._left_kwh(progress), need_kwh - self.after_edge_kwh)
                self._want(progress, min(share_kwh, need_kwh), len(self.max_kw))
            else:
                if self.next_night_slot < len(self.max_kw):
                    planned_kwh = float(control[self.next_night_slot :].sum()) * moment.day.slot_hours
                    progress.setdefault("next_night_kwh", planned_kwh)
                self._want(progress, need_kwh, self.next_night_slot)
        return power_kw, is_away != was_away or abs(self._left_kwh(progress) - left_kwh) > _SURPRISE_KWH

    def _want(self, progress: Progress, need_kwh: float, closes_slot: int) -> None:
        progress.update(wanted_kwh=progress["given_kwh"] + need_kwh, closes_slot=closes_slot)
        self._note_left(progress)

    def drew(self, progress: Progress, told_kw: float, read_kw: float) -> bool:
        before_kw = progress.get("takes_kw", self.usual_kw.max())
        if told_kw - read_kw > _SHORT_KW:
            progress["takes_kw"] = read_kw
        elif read_kw > before_kw + DEADBAND_KW:
            progress.pop("takes_kw", None)
        return bool(abs(progress.get("takes_kw", self.usual_kw.max()) - before_kw) > DEADBAND_KW)

    def rest(self, progress: Progress, moment: Moment, warnings: list[str]) -> Self | None:
        """A car that is away is expected in the next slot. A late one gets what its window still holds."""
        max_kw = self.max_kw[moment.slot :].copy()
        if (closes := int(progress.get("closes_slot", 0)) - moment.slot) > 0:
            max_kw[closes:] = 0  # what was read is for this stay, and not for the next night's
        max_kw[0] *= not _is_away(progress, moment)
        left_kwh = self._left_kwh(progress)
        if (takes_kw := progress.get("takes_kw", 0)) >= _CHARGING_KW:
            slow_kw = np.minimum(max_kw, max(takes_kw, self.min_kw))
            is_offered_more = int(_most_kwh(slow_kw, moment) < left_kwh)  # now, in case it will take that again
            max_kw[is_offered_more:] = slow_kw[is_offered_more:]
        if left_kwh > (most_kwh := _most_kwh(max_kw, moment)) + _SURPRISE_KWH:
            warnings.append(f"{self.name} cannot get all that it needs in what is left of its window")
        need_kwh = min(left_kwh, most_kwh)
        return replace(self, max_kw=max_kw, energy_kwh=need_kwh) if need_kwh > _FULL_KWH else None

    def fitted(self, control: Floats, home: Household) -> Floats:
        """Less is taken off evenly, and more is spread over the room that is left."""
        power_kw = np.minimum(control, self.max_kw)
        given_kwh, room_kw = power_kw @ home.slot_hours, self.max_kw - power_kw
        if self.min_kw:
            return self._fitted_above_minimum(power_kw, home)
        if given_kwh >= self.energy_kwh:
            return power_kw * float(self.energy_kwh / given_kwh)
        return power_kw + room_kw * float((self.energy_kwh - given_kwh) / max(float(room_kw @ home.slot_hours), 1e-9))

    def _fitted_above_minimum(self, near_kw: Floats, home: Household) -> Floats:
        def distance(power_kw: Floats) -> Floats:
            return (np.abs(power_kw - near_kw) + lateness_price(home) * power_kw) * home.shares

        points_kw = np.sort([0 * near_kw, near_kw, np.minimum(self.max_kw, self.min_kw), self.max_kw], axis=0)
        total = self.energy_kwh / home.day.slot_hours
        ways_kw = charging.ways_to_charge(points_kw, distance(points_kw), home.shares, total, self.min_kw, near_kw)
        return min([*ways_kw, charging.at_once(self.max_kw, home.shares, total)], key=lambda kw: distance(kw).sum())

    def eased(self, control: Floats, excess_kw: Floats, home: Household, warnings: list[str]) -> Floats:
        power_kw = control - excess_kw
        power_kw[(excess_kw > 0) & (power_kw < self.min_kw)] = 0
        if (control - power_kw) @ home.slot_hours > _SURPRISE_KWH:
            warnings.append(f"{self.name} cannot get all that it needs within max_import_kw")
        return power_kw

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

    def _note_left(self, progress: Progress) -> None:
        """For the entity that has to stop the charger within a slot."""
        if self.min_kw:
            progress["left_kwh"] = self._left_kwh(progress)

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
        return [entity for each in keys.vehicles for entity in _entities(each)]


class Keys(DeviceKeys):
    kind: ClassVar[type[Device]] = Vehicle
    vehicles: Annotated[list[VehicleSettings], Field(max_length=MAX_VEHICLES), NamesDiffer] = []


def _most_kwh(max_kw: Floats, moment: Moment) -> float:
    return float(max_kw[1:].sum() + max_kw[0] * moment.share_left) * moment.day.slot_hours


def _is_away(progress: Progress, moment: Moment) -> bool:
    return "unplugged_at_s" in progress and moment.at_s - progress["unplugged_at_s"] < moment.pace.fresh_s


def _commanded_kw(mean_kw: float, min_kw: float, left_kwh: float) -> float:
    if not charging.IDLE_KW < mean_kw < min_kw:
        return mean_kw
    return min_kw if left_kwh > _FULL_KWH else 0.0


def _entities(settings: VehicleSettings) -> list[Entity]:
    name, usual_kwh = settings.name, settings.energy_kwh

    def power_kw(present: Present) -> float | None:
        if not (mean_kw := present.control(Vehicle, name)) or not settings.min_kw or not present.schedule:
            return mean_kw
        progress = present.progress(Vehicle, name).get(present.schedule.date, {})
        return _commanded_kw(mean_kw, settings.min_kw, progress.get("left_kwh", np.inf))

    entity = partial(Entity.of_device, "vehicle", name)
    return [
        entity("power", "sensor", power_kw, POWER),
        entity(
            "need",
            "number",
            lambda present: present.waiting.need_kwh.get(name, usual_kwh),
            number_box(MAX_ENERGY_KWH, "kWh"),
            lambda text, _now: Wishes(need_kwh={name: read_number(text, MAX_ENERGY_KWH, "kWh")}),
        ),
    ]

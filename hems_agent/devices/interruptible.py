"""An appliance that may be switched off and on again, such as hot water. Its control is 1 in each slot that it takes.

It runs through each of those slots but the last, in which it stops when its minutes are done.
"""

import datetime as dt
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np

from hems_agent.devices.device import DayFacts, Device, Turn
from hems_agent.devices.jobs.entities import Run, begun_run, job_entities
from hems_agent.devices.jobs.job import GRACE_S, OVERRUN_S, Job, soonest_slot
from hems_agent.devices.jobs.settings import ApplianceSettings, JobKeys
from hems_agent.home_assistant.entity import Entity, Present
from hems_agent.live.moment import Moment, Progress
from hems_agent.planner.charging import piece_count
from hems_agent.planner.household import Household
from hems_agent.planner.model import HomeModel
from hems_agent.planner.order import room_for
from hems_agent.planner.site import GAIN, Draft
from hems_agent.planner.spells import Spells
from hems_agent.planner.ties import TIE_PRICE, lateness_price
from interval_data.arrays import Flags, Floats, Ints
from interval_data.days.day import Day

_MINUTES = "interruptible_minutes"


@dataclass(frozen=True)
class Interruptible(Job):
    FIELD = "interruptible"
    IS_ALWAYS_STORED = False
    rated_kw: float
    minutes: int
    min_run_minutes: int
    allowed: Flags
    run_so_far_minutes: int | None = None
    """If it is on in the first slot for certain, how long it had then been on."""

    @classmethod
    def build(cls, keys: "Keys", facts: DayFacts) -> list[Self]:
        return [cls._of(each, after, facts) for each, after in keys.due_jobs(facts, interruptible=True)]

    @classmethod
    def _of(cls, settings: ApplianceSettings, after: tuple[str, ...], facts: DayFacts) -> Self:
        day, (stage,), least_minutes = facts.day, settings.stages, settings.shortest_run_minutes
        if not settings.fits(day):
            runs = f" in runs of {least_minutes} or more" * bool(settings.min_run_minutes)
            facts.problems.add(
                f"appliances[{settings.name}]",
                f"{settings.name} needs {stage.minutes} minutes{runs}, but on {day.date} the whole "
                f"{day.slot_minutes}-minute slots of its window {settings.window} do not hold that",
            )
        return cls(
            settings.name, after, day.slot_minutes, stage.power_kw, stage.minutes, least_minutes, settings.slots(day)
        )

    @cached_property
    def _spells(self) -> Spells:
        return Spells.of(self.minutes, self.min_run_minutes, self.slot_minutes, self.run_so_far_minutes)

    @property
    def _last_minutes(self) -> int:
        return self.minutes % self.slot_minutes or self.slot_minutes

    @property
    def _last_kw(self) -> float:
        return self.rated_kw * self._last_minutes / self.slot_minutes

    def power_kw(self, control: Floats) -> Floats:
        return self.rated_kw / self.slot_minutes * _minutes_in_each(control, self.minutes, self.slot_minutes)

    @property
    def swing_minutes(self) -> frozenset[int]:
        return frozenset({self.minutes % self.slot_minutes} - {0})

    def swing_kw(self, control: Floats, minutes: Ints) -> tuple[Floats, Floats]:
        swing_kw = self._last_swing_kw(minutes) * (np.arange(len(control)) == self.span(control)[1] - 1)
        return swing_kw, swing_kw

    def _last_swing_kw(self, minutes: Ints) -> Floats:
        return np.where(minutes[:, None] < self._last_minutes, self.rated_kw, 0.0) - np.float64(self._last_kw)

    def span(self, control: Floats) -> tuple[int, int]:
        return int(control.argmax()), len(control) - int(control[::-1].argmax())

    def between(self, first: int, end: int) -> Self | None:
        held = replace(self, allowed=self._allowed_between(first, end))
        return held if self._spells.fit(held.allowed) else None

    def _allowed_between(self, first: int, end: int) -> Flags:
        slots = np.arange(len(self.allowed))
        return self.allowed & (first <= slots) & (slots < end)

    @property
    def earliest_end(self) -> int:
        return self._spells.earliest_end(self.allowed)

    @property
    def latest_start(self) -> int:
        count = len(self.allowed)
        return bisect_left(range(count), True, key=lambda first: not self.between(first, count)) - 1

    def pinned(self, control: Floats) -> Self:
        return replace(self, allowed=control > 0)

    def add_to(self, model: HomeModel) -> Callable[[Floats], Floats]:
        program, count, spells, model.can_be_rounded = model.program, model.slot_count, self._spells, False
        slots = np.arange(count)
        is_on = program.variables(count, slots < min(spells.under_way, spells.count), self.allowed, integer=True)
        program.add(program.constraints(1, spells.count, spells.count), is_on)
        model.begun[self.id] = model.unfinished[self.id] = (slots, is_on)
        if spells.shortest > 1:  # a slot is on if a spell began shortly before it
            begins = program.variables(count, upper=slots <= count - spells.shortest)
            first = int(bool(spells.under_way))
            program.add(rows := program.constraints(count - first, lower=0), begins[first:])
            program.add(rows, is_on[first:], -1)
            program.add(rows[1 - first :], is_on[:-1])
            program.add(rows := program.constraints(count, lower=0), is_on)
            for ago in range(min(spells.shortest, count)):
                program.add(rows[ago:], begins[: count - ago], -1)
        last = [(slots, self._add_last_slot(model, is_on), self._last_kw - self.rated_kw)] if self.swing_minutes else []
        model.add_load(np.where(self.allowed, self.rated_kw, 0.0), (slots, is_on, self.rated_kw), *last)
        return lambda values: values[is_on].round(3)

    def _add_last_slot(self, model: HomeModel, is_on: Ints) -> Ints:
        program, count, spells = model.program, model.slot_count, self._spells
        slots = np.arange(count)
        may_be_last = self.allowed & (bool(spells.under_way) | (slots >= spells.shortest_last - 1))
        is_last = program.variables(count, upper=may_be_last, integer=True)
        program.add(program.constraints(1, 1, 1), is_last)
        model.add_swing(slots, is_last, *[self._last_swing_kw(model.home.caps.minutes)] * 2)
        # A slot is on only if the last is not before it, and always if the last is soon after it.
        slot, last = np.triu_indices(count)
        is_soon = last - slot < spells.shortest_last
        for sign, chosen in ((1, np.ones_like(is_soon)), (-1, is_soon)):
            program.add(rows := program.constraints(count, upper=0), is_on, sign)
            program.add(rows[slot[chosen]], is_last[last[chosen]], -sign)
        return is_last

    @classmethod
    def turns(cls, home: Household) -> list[Turn]:
        return [each._spread for each in home.of(cls)]

    def _spread(self, draft: Draft) -> bool:
        home, site, present, claim = draft.home, draft.site(self), draft.controls[self.id], draft.pv_claim()
        others_kw = draft.gross_kw - self.power_kw(present)
        gross_kw = others_kw + np.array([[0], [self.rated_kw], [self._last_kw]])
        costs = site.cost(gross_kw, claim)
        if home.has_caps and self.swing_minutes:
            by_minute_kw = (
                gross_kw[:, None] + self._last_swing_kw(home.caps.minutes) * np.array([0, 0, 1])[:, None, None]
            )
            costs += site.minute_cost(by_minute_kw, by_minute_kw, claim).max(1)
        # Of equal plans it takes the one with the fewest spells, and then the soonest.
        spell_cost, allowed = (
            TIE_PRICE * self._spells.count,
            self._allowed_between(*room_for(self, home.order, draft.controls)),
        )
        whole, last = np.where(allowed, costs[1:] - costs[0] + lateness_price(home), np.inf)

        def total(control: Floats) -> float:
            taken = np.flatnonzero(control)
            return float(whole[taken[:-1]].sum() + last[taken[-1]] + spell_cost * piece_count(control))

        best = self._spells.cheapest(whole, last, spell_cost)
        if best is None or total(best) >= total(present) - GAIN:
            return False
        draft.controls[self.id], draft.gross_kw = best, others_kw + self.power_kw(best)
        return True

    def is_pending(self, progress: Progress, control: Floats) -> bool:
        if not progress:
            return bool(control.any())
        return bool(progress["left_minutes"] and control[int(progress["slot"]) + 1 :].any())

    def start_if_due(self, progress: Progress, control: Floats, moment: Moment, free_at_s: float) -> bool:
        """It is started anew in each slot. One that it has missed waits for the next plan."""
        if not control[moment.slot] or progress.get("slot") == moment.slot:
            return False
        at_s = max(moment.at_s, free_at_s, progress.get("ends_at_s", -np.inf))
        left_minutes = progress.get("left_minutes", self.minutes)
        if not left_minutes or at_s - moment.start_of(moment.slot) > GRACE_S:
            return False
        minutes = min(left_minutes, self.slot_minutes)
        if not self.allowed[moment.slot + 1 : moment.slot + 2].any():  # its window closes
            minutes = min(minutes, self.slot_minutes - (at_s - moment.start_of(moment.slot)) // OVERRUN_S)
        if progress.get("ends_at_s") == at_s:
            progress["run_so_far_minutes"] += progress["minutes"]
        else:
            progress.update(starts_at_s=at_s, run_so_far_minutes=0)
        progress.update(
            slot=moment.slot, minutes=minutes, left_minutes=left_minutes - minutes, ends_at_s=at_s + 60 * minutes
        )
        return True

    def means_kw(self, progress: Progress, edges_s: Floats) -> Floats:
        on_s = np.diff(np.clip(edges_s, progress["starts_at_s"], progress["ends_at_s"]))
        return self.rated_kw * on_s / np.diff(edges_s)

    def power_over(self, progress: Progress, control: Floats, moment: Moment, seconds: float) -> float:
        if not progress or progress["ends_at_s"] <= moment.at_s:
            return 0.0
        if not seconds:
            return self.rated_kw * (progress["starts_at_s"] <= moment.at_s)
        return float(self.means_kw(progress, np.array([moment.at_s, moment.at_s + seconds]))[0])

    def rest(self, progress: Progress, moment: Moment, warnings: list[str]) -> Self | None:
        allowed, minutes = self.allowed[moment.slot :].copy(), int(progress.get("left_minutes", self.minutes))
        allowed[0] &= soonest_slot(moment) == moment.slot
        left = replace(self, allowed=allowed, minutes=minutes)
        if progress.get("slot") == moment.slot:
            allowed[0], minutes = True, minutes + int(progress["minutes"])
            left = replace(left, after=(), minutes=minutes, run_so_far_minutes=int(progress["run_so_far_minutes"]))
        while left.minutes and not left._spells.fit(allowed):
            left = replace(left, minutes=left.minutes - left._last_minutes)
        if left.minutes < minutes:
            warnings.append(f"{self.name} cannot run for all its minutes in what is left of its window")
        return left if left.minutes else None

    def fitted(self, control: Floats, home: Household) -> Floats:
        costs = np.where(self.allowed, 1 - control + lateness_price(home), np.inf)
        nearest = self._spells.cheapest(costs, costs, TIE_PRICE * self._spells.count)
        assert nearest is not None, "what is left of it fits"
        return nearest

    @classmethod
    def store(cls, controls: dict[str, Floats], day: Day) -> dict[str, list[float]]:
        return {name: control.tolist() for name, control in controls.items()}

    @classmethod
    def restore(cls, stored: dict[str, list[float]], day: Day) -> dict[str, Floats]:
        return {name: np.array(control) for name, control in stored.items()}

    @classmethod
    def describe(cls, home: Household) -> dict[str, Any]:
        return {_MINUTES: minutes} if (minutes := {job.name: job.minutes for job in home.of(cls)}) else {}

    @classmethod
    def columns(cls, stored: dict[str, list[float]], day: Day) -> dict[str, list[float] | list[str]]:
        return {name: ["on" * bool(slot) for slot in control] for name, control in stored.items()}

    @classmethod
    def entities(cls, keys: "Keys") -> list[Entity]:
        names = [each.name for each in keys.appliances if each.interruptible]
        return [entity for name in names for entity in job_entities(name, partial(_runs, name))]


class Keys(JobKeys):
    kind: ClassVar[type[Device]] = Interruptible


def _minutes_in_each(control: Floats, minutes: float, slot_minutes: int) -> Floats:
    in_each: Floats = control * np.clip(minutes - slot_minutes * (control.cumsum() - 1), 0, slot_minutes)
    return in_each


def _runs(name: str, present: Present) -> list[Run]:
    """The one that began last, and those that are planned after it."""
    begun = {date: own for date, own in present.progress(Interruptible, name).items() if own}
    runs: list[Run] = []
    for date in sorted(begun.keys() | present.schedules.keys()):
        own, schedule = begun.get(date, {}), present.schedules.get(date)
        runs += begun_run(own, date, present) if own else []
        if not schedule or not (stored := schedule.plan.of(Interruptible).get(name)):
            continue
        day, first = schedule.calendar.day(), int(own.get("slot", -1)) + 1
        left_minutes = own.get("left_minutes", schedule.devices[_MINUTES][name])
        in_each = _minutes_in_each(np.array(stored[first:]), left_minutes, day.slot_minutes)
        for slot in np.flatnonzero(in_each).tolist():
            start = dt.datetime.fromisoformat(day.labels[first + slot])
            end = start + dt.timedelta(minutes=in_each[slot])
            runs.append((runs.pop()[0] if runs and runs[-1][0] <= start <= runs[-1][1] else start, end))
    return runs

"""An appliance runs once a day, in one piece, from a slot boundary inside its window. Its control is 1 at the start."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from hems_agent.devices.device import DayFacts, Device, DeviceKeys, Turn
from hems_agent.devices.keys import DeviceKw, NamesDiffer, Windowed
from hems_agent.home_assistant.entity import Entity, Present, read_switch
from hems_agent.live.moment import Moment, Progress
from hems_agent.planner.household import Household
from hems_agent.planner.model import HomeModel
from hems_agent.planner.moves import Runs
from hems_agent.planner.site import Draft
from hems_agent.wishes.model import Wishes
from interval_data.arrays import Floats, Ints
from interval_data.days.day import Day
from interval_data.days.window import DAY_MINUTES
from interval_data.settings.fields import Settings

MAX_APPLIANCES = 32
# A run that starts this late, after a restart say, still counts as on time.
_GRACE_S = 240
Minutes = Annotated[int, Field(gt=0, le=DAY_MINUTES)]


class Stage(Settings):
    power_kw: DeviceKw
    minutes: Minutes


class ApplianceSettings(Windowed):
    power_kw: DeviceKw | None = None
    minutes: Minutes | None = None
    profile: list[Stage] | None = Field(default=None, min_length=1, max_length=DAY_MINUTES)

    @property
    def stages(self) -> list[Stage]:
        if self.power_kw is not None and self.minutes is not None:
            return [Stage(power_kw=self.power_kw, minutes=self.minutes)]
        return self.profile or []

    @property
    def needed_minutes(self) -> float:
        return sum(stage.minutes for stage in self.stages)

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if [self.power_kw is None, self.minutes is None] != [self.profile is not None] * 2:
            raise ValueError("give power_kw and minutes, or else a profile")
        if (minutes := self.needed_minutes) > (held := max(window.minutes for window in self.window.each)):
            raise ValueError(f"{self.name} needs {minutes} minutes, but its window {self.window} holds {held}")
        return self

    def fits(self, day: Day) -> bool:
        return bool(len(self.starts(day)))

    def starts(self, day: Day) -> Ints:
        slot_count, inside_so_far = (
            -(-int(self.needed_minutes) // day.slot_minutes),
            np.append(0, self.slots(day).cumsum()),
        )
        return np.flatnonzero(inside_so_far[slot_count:] - inside_so_far[:-slot_count] == slot_count)


@dataclass(frozen=True)
class Appliance(Device):
    FIELD = "appliances"
    IS_JOB = True
    by_minute_kw: Floats
    cycle_kw: Floats
    starts: Ints
    """The slots in which a run may begin."""

    @classmethod
    def build(cls, keys: "Keys", facts: DayFacts) -> list[Self]:
        wanted = [
            each for each in keys.appliances if each.is_due_on(facts.day) and not facts.wishes.skip.get(each.name)
        ]
        return [cls._of(each.with_skipped_hour(facts), facts) for each in wanted]

    @classmethod
    def _of(cls, settings: ApplianceSettings, facts: DayFacts) -> Self:
        day, stages = facts.day, settings.stages
        by_minute_kw = np.repeat([stage.power_kw for stage in stages], [stage.minutes for stage in stages])
        slot_count = -(-len(by_minute_kw) // day.slot_minutes)
        cycle_kw = np.bincount(np.arange(len(by_minute_kw)) // day.slot_minutes, by_minute_kw) / day.slot_minutes
        if not len(starts := settings.starts(day)):
            edge = " on one side of the day's edge" if settings.window.spans_edge_of(day) else ""
            slots = f"{slot_count} whole {day.slot_minutes}-minute slot{'s' * (slot_count > 1)}"
            facts.problems.add(
                f"appliances[{settings.name}]",
                f"{settings.name} needs {len(by_minute_kw)} minutes, but on {day.date} its window {settings.window} "
                f"does not hold {slots} in a row{edge}",
            )
        elif slot_count > 1 and settings.window.spans_edge_of(day):
            facts.problems.warn(f"appliances[{settings.name}]", settings.edge_warning(day, "no run can cross it"))
        return cls(settings.name, by_minute_kw.astype(float), cycle_kw.astype(float), starts)

    @property
    def minutes(self) -> int:
        return len(self.by_minute_kw)

    def power_kw(self, control: Floats) -> Floats:
        power_kw, start = np.zeros(len(control)), int(control.argmax())
        power_kw[start : start + len(self.cycle_kw)] = control[start] * self.cycle_kw
        return power_kw

    def add_to(self, model: HomeModel) -> Callable[[Floats], Floats]:
        program = model.program
        picks = program.variables(len(self.starts), upper=1, integer=True)
        program.add(program.constraints(1, 1, 1), picks)
        slots = self.starts[:, None] + np.arange(len(self.cycle_kw))
        program.add(model.balance[slots], picks[:, None], -self.cycle_kw)
        model.most_kw[np.unique(slots)] += self.cycle_kw.max()
        return lambda values: starting_at(self.starts[values[picks].argmax()], model.slot_count)

    @classmethod
    def turns(cls, home: Household) -> list[Turn]:
        """One for all of them, since two may have to trade places."""
        jobs, slot_count = home.of(cls), home.slot_count
        runs = Runs([(job.cycle_kw, job.starts) for job in jobs], slot_count)

        def move(draft: Draft) -> bool:
            before = runs.at([int(draft.controls[job.id].argmax()) for job in jobs])
            others_kw = draft.gross_kw_without(cls)
            after = runs.improve(before, others_kw, partial(draft.site.cost, pv_needed_kw=draft.pv_needed_kw()))
            for job, start in zip(jobs, runs.starts(after), strict=True):
                draft.controls[job.id] = starting_at(start, slot_count)
            draft.gross_kw = others_kw + runs.total_kw(after)
            return bool((after != before).any())

        return [move]

    def start_if_due(self, progress: Progress, control: Floats, moment: Moment) -> bool:
        """A start that was missed waits for the next plan, unless this is its last chance to end inside its window."""
        if progress or not control[planned := int(control.argmax())] or planned > moment.slot:
            return False
        window_ends_s = moment.start_of(int(self.starts[-1]) + len(self.cycle_kw))
        is_last_chance = self.starts[-1] <= moment.slot and moment.at_s + 60 * self.minutes <= window_ends_s
        if moment.at_s - moment.start_of(planned) > _GRACE_S and not is_last_chance:
            return False
        progress.update(starts_at_s=moment.at_s, ends_at_s=moment.at_s + 60 * self.minutes)
        return True

    def power_over(self, progress: Progress, control: Floats, moment: Moment, seconds: float) -> float:
        if not progress or not progress["starts_at_s"] <= moment.at_s < progress["ends_at_s"]:
            return 0.0
        if not seconds:
            return float(self.by_minute_kw[min(int((moment.at_s - progress["starts_at_s"]) // 60), self.minutes - 1)])
        return float(self._means_kw(progress, np.array([moment.at_s, moment.at_s + seconds]))[0])

    def rest(self, progress: Progress, moment: Moment, warnings: list[str]) -> Self | Floats | None:
        if progress:
            is_over = progress["ends_at_s"] <= moment.start_of(moment.slot)
            return None if is_over else self._means_kw(progress, moment.day.edges_s[moment.slot :])
        soonest = moment.slot + (not moment.first_plan or moment.into_slot_s > _GRACE_S / 2)
        if self.starts[-1] < soonest:
            warnings.append(f"{self.name} is left out: what is left of its window is too short")
            return None
        return replace(self, starts=self.starts[self.starts >= soonest] - moment.slot)

    def fitted(self, control: Floats, home: Household) -> Floats:
        planned = int(control.argmax())
        if control[planned] and planned in self.starts.tolist():
            return control
        return starting_at(self.starts[np.abs(self.starts - planned).argmin()], len(control))

    def _means_kw(self, progress: Progress, edges_s: Floats) -> Floats:
        """Of a run that has started."""
        minutes = (edges_s - progress["starts_at_s"]) / 60
        so_far = np.interp(minutes, np.arange(self.minutes + 1), np.append(0, self.by_minute_kw.cumsum()))
        means_kw: Floats = (so_far[1:] - so_far[:-1]) / np.maximum(minutes[1:] - minutes[:-1], 1e-9)
        return means_kw

    @classmethod
    def store(cls, controls: dict[str, Floats], day: Day) -> dict[str, str]:
        return {name: day.labels[control.argmax()] for name, control in controls.items() if control.any()}

    @classmethod
    def restore(cls, stored: dict[str, str], day: Day) -> dict[str, Floats]:
        return {name: starting_at(day.labels.index(start), day.slot_count) for name, start in stored.items()}

    @classmethod
    def describe(cls, home: Household) -> dict[str, Any]:
        return {"run_minutes": {job.name: job.minutes for job in home.of(cls)}}

    @classmethod
    def columns(cls, stored: dict[str, str], day: Day) -> dict[str, list[float] | list[str]]:
        return {"Starts": [", ".join(name for name in stored if stored[name] == label) for label in day.labels]}

    @classmethod
    def entities(cls, keys: "Keys") -> list[Entity]:
        return [entity for each in keys.appliances for entity in _entities(each.name)]


class Keys(DeviceKeys):
    kind: ClassVar[type[Device]] = Appliance
    appliances: Annotated[list[ApplianceSettings], Field(max_length=MAX_APPLIANCES), NamesDiffer] = []


def starting_at(slot: int, slot_count: int) -> Floats:
    control = np.zeros(slot_count)
    control[slot] = 1
    return control


def _entities(name: str) -> list[Entity]:
    def runs(present: Present) -> list[tuple[dt.datetime, dt.datetime]]:
        """As they really began, and else as they are planned."""
        begun = {date: own for date, own in present.progress(Appliance, name).items() if own}
        found = []
        for date in sorted(begun.keys() | present.schedules.keys()):
            schedule = present.schedules.get(date)
            if own := begun.get(date):
                zone = schedule.calendar.day().zone if schedule else dt.UTC
                start, end = (dt.datetime.fromtimestamp(own[key], zone) for key in ("starts_at_s", "ends_at_s"))
                if schedule or end > present.now:
                    found.append((start.replace(microsecond=0), end.astimezone(dt.UTC)))
            elif schedule and (label := schedule.plan.of(Appliance).get(name)):
                start = dt.datetime.fromisoformat(label)
                found.append((start, start + dt.timedelta(minutes=schedule.devices["run_minutes"][name])))
        return found

    def next_start(present: Present) -> str | None:
        """Today's start stays on show until there is a next one."""
        coming = [start for start, end in runs(present) if end > present.now] or [start for start, _ in runs(present)]
        return coming[0].isoformat() if coming else None

    entity = partial(Entity.of_device, "appliance", name)
    return [
        entity("start", "sensor", next_start, {"device_class": "timestamp"}),
        entity(
            "run",
            "binary_sensor",
            lambda present: any(start <= present.now < end for start, end in runs(present)),
            {"device_class": "running"},
        ),
        entity(
            "skip",
            "switch",
            lambda present: present.waiting.skip.get(name, False),
            {},
            lambda text, _now: Wishes(skip={name: read_switch(text)}),
        ),
    ]

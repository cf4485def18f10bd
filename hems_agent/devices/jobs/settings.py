"""The `[[appliances]]` tables of the home's file."""

from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from hems_agent.devices.device import DayFacts, DeviceKeys
from hems_agent.devices.keys import DeviceKw, NamesDiffer, Windowed
from hems_agent.planner.spells import Spells
from interval_data.arrays import Ints
from interval_data.days.day import Day
from interval_data.days.window import DAY_MINUTES
from interval_data.settings.fields import Name, Settings, suggestion

MAX_APPLIANCES = 32
Minutes = Annotated[int, Field(gt=0, le=DAY_MINUTES)]


class Stage(Settings):
    power_kw: DeviceKw
    minutes: Minutes


class ApplianceSettings(Windowed):
    power_kw: DeviceKw | None = None
    minutes: Minutes | None = None
    profile: list[Stage] | None = Field(default=None, min_length=1, max_length=DAY_MINUTES)
    interruptible: bool = False
    min_run_minutes: Minutes | None = None
    after: Name | None = None

    @property
    def stages(self) -> list[Stage]:
        if self.power_kw is not None and self.minutes is not None:
            return [Stage(power_kw=self.power_kw, minutes=self.minutes)]
        return self.profile or []

    @property
    def needed_minutes(self) -> int:
        return sum(stage.minutes for stage in self.stages)

    @property
    def shortest_run_minutes(self) -> int:
        return self.min_run_minutes or 1 if self.interruptible else self.needed_minutes

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if [self.power_kw is None, self.minutes is None] != [self.profile is not None] * 2:
            raise ValueError("give power_kw and minutes, or else a profile")
        if self.interruptible and self.profile:
            raise ValueError("a profile cannot be interrupted; give power_kw and minutes")
        if self.min_run_minutes and not self.interruptible:
            raise ValueError("min_run_minutes needs interruptible = true; without that the job runs in one piece")
        if self.shortest_run_minutes > (minutes := self.needed_minutes):
            raise ValueError(f"min_run_minutes {self.min_run_minutes} is above minutes {minutes}")
        held = self.window.minutes if self.interruptible else max(window.minutes for window in self.window.each)
        if minutes > held:
            raise ValueError(f"{self.name} needs {minutes} minutes, but its window {self.window} holds {held}")
        return self

    def fits(self, day: Day) -> bool:
        if not self.interruptible:
            return bool(len(self.starts(day)))
        return Spells.of(self.needed_minutes, self.shortest_run_minutes, day.slot_minutes).fit(self.slots(day))

    def starts(self, day: Day) -> Ints:
        """The slots from which it can run in one piece."""
        slot_count = -(-self.needed_minutes // day.slot_minutes)
        inside_so_far = np.append(0, self.slots(day).cumsum())
        return np.flatnonzero(inside_so_far[slot_count:] - inside_so_far[:-slot_count] == slot_count)


def _before(job: ApplianceSettings, jobs: list[ApplianceSettings]) -> tuple[str, ...]:
    """The job that it waits for, the one before that, and so on."""
    after, names = {each.name: each.after for each in jobs}, [job.name]
    while name := after[names[-1]]:
        if name not in after:
            raise ValueError(
                f"{names[-1]} is after {name!r}, but no appliance has that name{suggestion(name, [*after])}"
            )
        if name in names:
            raise ValueError(f"{' after '.join([*names[names.index(name) :], name])}: none of these could be first")
        names.append(name)
    return tuple(names[1:])


def _have_an_order(jobs: list[ApplianceSettings]) -> list[ApplianceSettings]:
    for job in jobs:
        _before(job, jobs)
    return jobs


class JobKeys(DeviceKeys):
    appliances: Annotated[
        list[ApplianceSettings], Field(max_length=MAX_APPLIANCES), NamesDiffer, AfterValidator(_have_an_order)
    ] = []

    def due_jobs(self, facts: DayFacts, *, interruptible: bool) -> list[tuple[ApplianceSettings, tuple[str, ...]]]:
        """Those of one kind that run on this day, each with the names of the jobs before it."""
        return [
            (job.with_skipped_hour(facts), _before(job, self.appliances) if job.after else ())
            for job in self.appliances
            if job.interruptible == interruptible and job.is_due_on(facts.day) and not facts.wishes.skip.get(job.name)
        ]

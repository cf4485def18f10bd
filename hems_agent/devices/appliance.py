"""An appliance runs once a day, in one piece, from a slot boundary inside its window. Its control is 1 at the start."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np

from hems_agent.devices.device import DayFacts, Device, PvClaim, Turn
from hems_agent.devices.jobs.entities import Run, begun_run, job_entities
from hems_agent.devices.jobs.job import GRACE_S, OVERRUN_S, Job, soonest_slot
from hems_agent.devices.jobs.settings import ApplianceSettings, JobKeys
from hems_agent.home_assistant.entity import Entity, Present
from hems_agent.live.moment import Moment, Progress
from hems_agent.planner.household import Household
from hems_agent.planner.model import HomeModel
from hems_agent.planner.moves import Grid, Runs, View
from hems_agent.planner.order import room_for
from hems_agent.planner.site import Draft, Site
from interval_data.arrays import Floats, Ints
from interval_data.days.day import Day


@dataclass(frozen=True)
class Appliance(Job):
    FIELD = "appliances"
    IS_ONE_CHOICE = True
    BREAKS_TIES = False
    by_minute_kw: Floats
    cycle_kw: Floats
    starts: Ints
    """The slots in which a run may begin."""

    @classmethod
    def build(cls, keys: "Keys", facts: DayFacts) -> list[Self]:
        return [cls._of(each, after, facts) for each, after in keys.due_jobs(facts, interruptible=False)]

    @classmethod
    def _of(cls, settings: ApplianceSettings, after: tuple[str, ...], facts: DayFacts) -> Self:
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
        elif slot_count > 1 and settings.window.spans_edge_of(day, at_night=True):
            facts.problems.warn(f"appliances[{settings.name}]", settings.edge_warning(day, "no run can cross it"))
        return cls(settings.name, after, day.slot_minutes, by_minute_kw.astype(float), cycle_kw.astype(float), starts)

    @property
    def minutes(self) -> int:
        return len(self.by_minute_kw)

    def power_kw(self, control: Floats) -> Floats:
        power_kw, start = np.zeros(len(control)), int(control.argmax())
        power_kw[start : start + len(self.cycle_kw)] = control[start] * self.cycle_kw
        return power_kw

    @cached_property
    def _by_slot_kw(self) -> Floats:
        """A row for each minute of a slot, and a column for each slot of the run."""
        return (
            np.append(self.by_minute_kw, np.zeros(-self.minutes % self.slot_minutes)).reshape(-1, self.slot_minutes).T
        )

    @cached_property
    def swing_minutes(self) -> frozenset[int]:
        return frozenset((np.flatnonzero(np.diff(self._by_slot_kw, axis=0).any(1)) + 1).tolist())

    def swing_kw(self, control: Floats, minutes: Ints) -> tuple[Floats, Floats]:
        swing_kw = np.zeros((len(minutes), len(control)))
        swing_kw[:, slice(*self.span(control))] = self._by_slot_kw[minutes] - self.cycle_kw
        return swing_kw, swing_kw

    def span(self, control: Floats) -> tuple[int, int]:
        return (start := int(control.argmax())), start + len(self.cycle_kw)

    def between(self, first: int, end: int) -> Self | None:
        starts = self.starts[(first <= self.starts) & (self.starts + len(self.cycle_kw) <= end)]
        return replace(self, starts=starts) if len(starts) else None

    @property
    def earliest_end(self) -> int:
        return int(self.starts[0]) + len(self.cycle_kw)

    @property
    def latest_start(self) -> int:
        return int(self.starts[-1])

    def pinned(self, control: Floats) -> Self:
        return replace(self, starts=np.flatnonzero(control))

    def add_to(self, model: HomeModel) -> Callable[[Floats], Floats]:
        program, home = model.program, model.home
        picks = program.one_of(len(self.starts))
        slots = self.starts[:, None] + np.arange(len(self.cycle_kw))
        most_kw = np.zeros(model.slot_count)
        most_kw[slots] = self.cycle_kw.max()
        model.add_load(most_kw, (slots, picks[:, None], self.cycle_kw))
        if home.caps.feel_swings:
            model.add_swing(
                slots, picks[:, None], *[(self._by_slot_kw[home.caps.minutes] - self.cycle_kw)[:, None]] * 2
            )
        if home.order:
            every = np.arange(model.slot_count)[:, None]
            for terms, holds in ((model.begun, every >= self.starts), (model.unfinished, every <= slots[:, -1])):
                slot, pick = np.nonzero(holds)
                terms[self.id] = (slot, picks[pick])
        return lambda values: starting_at(self.starts[values[picks].argmax()], model.slot_count)

    @classmethod
    def turns(cls, home: Household) -> list[Turn]:
        """One for all of them, since two may have to trade places."""
        return [_Mover(home)]

    def start_if_due(self, progress: Progress, control: Floats, moment: Moment, free_at_s: float) -> bool:
        """A start that was missed waits for the next plan, unless this is its last chance to end inside its window."""
        if progress or not control[planned := int(control.argmax())] or planned > moment.slot:
            return False
        at_s, start = max(moment.at_s, free_at_s), min(moment.slot, self.latest_start)
        if at_s - moment.start_of(planned) > GRACE_S and start < self.latest_start:
            return False
        overrun_s = at_s + 60 * self.minutes - moment.start_of(start + len(self.cycle_kw))
        if overrun_s >= OVERRUN_S and start + 1 not in self.starts:
            return False
        progress.update(starts_at_s=at_s, ends_at_s=at_s + 60 * self.minutes)
        return True

    def power_over(self, progress: Progress, control: Floats, moment: Moment, seconds: float) -> float:
        if not progress or not progress["starts_at_s"] - seconds <= moment.at_s < progress["ends_at_s"]:
            return 0.0
        if not seconds:
            return float(self.by_minute_kw[min(int((moment.at_s - progress["starts_at_s"]) // 60), self.minutes - 1)])
        return float(self.means_kw(progress, np.array([moment.at_s, moment.at_s + seconds]))[0])

    def rest(self, progress: Progress, moment: Moment, warnings: list[str]) -> Self | Floats | None:
        if progress:
            is_over = progress["ends_at_s"] <= moment.start_of(moment.slot)
            return None if is_over else self.means_kw(progress, moment.day.edges_s[moment.slot :])
        if self.latest_start < (soonest := soonest_slot(moment)):
            warnings.append(self.left_out_warning)
            return None
        return replace(self, starts=self.starts[self.starts >= soonest] - moment.slot)

    def fitted(self, control: Floats, home: Household) -> Floats:
        planned = int(control.argmax())
        if control[planned] and planned in self.starts.tolist():
            return control
        return starting_at(self.starts[np.abs(self.starts - planned).argmin()], len(control))

    def means_kw(self, progress: Progress, edges_s: Floats) -> Floats:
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
        names = [each.name for each in keys.appliances if not each.interruptible]
        return [entity for name in names for entity in job_entities(name, partial(_runs, name))]


class Keys(JobKeys):
    kind: ClassVar[type[Device]] = Appliance


class _Mover:
    def __init__(self, home: Household) -> None:
        self._jobs = jobs = home.of(Appliance)
        starts, place = [job.starts for job in jobs], {job.id: number for number, job in enumerate(jobs)}
        own = [(place[first.id], place[then.id]) for first, then in home.order if {first.id, then.id} <= place.keys()]
        self._with_other_kinds = [pair for pair in home.order if not {job.id for job in pair} <= place.keys()]
        self._runs = Runs([len(job.cycle_kw) for job in jobs], starts, home.slot_count, own)
        self._means = Grid([job.cycle_kw[None] for job in jobs], starts, home.slot_count)
        self._minutes = None
        if home.caps.feel_swings and any(job.swing_minutes for job in jobs):
            self._minutes = Grid([job._by_slot_kw[home.caps.minutes] for job in jobs], starts, home.slot_count)

    def __call__(self, draft: Draft) -> bool:
        jobs, runs, site, claim = self._jobs, self._runs, draft.site(*self._jobs), draft.pv_claim()
        before = runs.at([int(draft.controls[job.id].argmax()) for job in jobs])
        others_kw, barred = draft.gross_kw_without(Appliance), None
        views = [View(self._means, others_kw, partial(site.cost, claim=claim))]
        if self._minutes:
            by_minute_kw = np.tile(others_kw, len(draft.home.caps.minutes))
            views.append(View(self._minutes, by_minute_kw, partial(_minute_cost, site, claim)))
        if self._with_other_kinds:
            barred = runs.outside([room_for(job, self._with_other_kinds, draft.controls) for job in jobs])
        after = runs.improve(before, views, barred)
        if (starts := runs.starts(after)) == runs.starts(before):
            return False
        for job, start in zip(jobs, starts, strict=True):
            draft.controls[job.id] = starting_at(start, draft.home.slot_count)
        draft.gross_kw = others_kw + self._means.kw[after].sum(0)
        return True


def _minute_cost(site: Site, claim: PvClaim, gross_kw: Floats) -> Floats:
    by_minute_kw = gross_kw.reshape(len(gross_kw), len(site.home.caps.minutes), site.home.slot_count)
    return site.minute_cost(by_minute_kw, by_minute_kw, claim).reshape(gross_kw.shape)


def starting_at(slot: int, slot_count: int) -> Floats:
    control = np.zeros(slot_count)
    control[slot] = 1
    return control


def _runs(name: str, present: Present) -> list[Run]:
    """As they really began, and else as they are planned."""
    begun = {date: own for date, own in present.progress(Appliance, name).items() if own}
    runs = []
    for date in sorted(begun.keys() | present.schedules.keys()):
        schedule = present.schedules.get(date)
        if own := begun.get(date):
            runs += begun_run(own, date, present)
        elif schedule and (label := schedule.plan.of(Appliance).get(name)):
            start = dt.datetime.fromisoformat(label)
            runs.append((start, start + dt.timedelta(minutes=schedule.devices["run_minutes"][name])))
    return runs

"""Jobs that wait for each other."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from hems_agent.devices.device import Device
from hems_agent.devices.jobs.job import Job

if TYPE_CHECKING:
    from hems_agent.planner.household import Controls, Household

NEVER = 10**6


def pairs_of(devices: list[Device]) -> list[tuple[Job, Job]]:
    """Each job that waits, behind the one that it waits for. A pair comes after those that it depends on."""
    jobs = {device.name: device for device in devices if isinstance(device, Job)}
    waiting = sorted((job for job in jobs.values() if job.after), key=lambda job: len(job.after))
    return [(first, job) for job in waiting if (first := _awaited(job, jobs))]


def in_order(devices: list[Device], busy_until: Mapping[str, int]) -> tuple[list[Device], list[Job]]:
    """With each job held to the slots that leave room for the others; and the jobs for which there are none.

    `busy_until` has the slots at which jobs that are already running end.
    """
    jobs = {device.name: device for device in devices if isinstance(device, Job)}
    left_out = []
    for job in sorted((job for job in jobs.values() if job.after), key=lambda job: len(job.after)):
        first = _awaited(job, jobs)
        soonest = max(first.earliest_end if first else 0, *(busy_until.get(name, 0) for name in job.after))
        if held := job.between(soonest, NEVER):
            jobs[job.name] = held
        else:
            left_out.append(jobs.pop(job.name))
    for first, then in reversed(pairs_of([*jobs.values()])):
        jobs[first.name] = jobs[first.name].between(0, jobs[then.name].latest_start) or jobs[first.name]
    kept = [jobs.get(device.name) if isinstance(device, Job) else device for device in devices]
    return [device for device in kept if device], left_out


def room_for(job: Job, pairs: list[tuple[Job, Job]], controls: Controls) -> tuple[int, int]:
    """The slots between the job before it and those after it."""
    ends = [first.span(controls[first.id])[1] for first, then in pairs if then is job]
    starts = [then.span(controls[then.id])[0] for first, then in pairs if first is job]
    return max(ends, default=0), min(starts, default=NEVER)


def put_in_order(home: Household, controls: Controls) -> None:
    """Move each job that would start too soon."""
    for first, then in home.order:
        end = first.span(controls[first.id])[1]
        if then.span(controls[then.id])[0] < end and (held := then.between(end, NEVER)):
            controls[then.id] = held.fitted(controls[then.id], home)


def _awaited(job: Job, jobs: Mapping[str, Job]) -> Job | None:
    return next((jobs[name] for name in job.after if name in jobs), None)

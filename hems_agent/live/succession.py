"""Fits a plan to a home whose file has been edited since.

A device that is new takes the place of one of its kind that is gone, with that one's plan and progress. So a job that
was only renamed is neither lost nor repeated. Any other new device joins the rest of the day.
"""

from collections.abc import Collection

from hems_agent.devices.device import DeviceId
from hems_agent.planner.household import Household, Plan
from hems_agent.state.schedule import NamedPlan, Schedule


def successors(known: Collection[DeviceId], home: Household) -> dict[DeviceId, DeviceId | None]:
    """Of each known device that the home no longer has."""
    present = [device.id for device in home.devices]
    new = [device for device in present if device not in known]
    found: dict[DeviceId, DeviceId | None] = {}
    for gone in known:
        if gone not in present:
            found[gone] = next((each for each in new if each[0] == gone[0] and each not in found.values()), None)
    return found


def fitted_to(schedule: Schedule, home: Household) -> Schedule:
    """The same schedule if nothing has changed."""
    plan, warnings, described = schedule.plan.unname(home.day), [], dict(schedule.devices)
    controls = dict(plan.controls)
    for (field, name), successor in successors(plan.controls, home).items():
        if name:
            control = controls.pop((field, name))
            outcome = f"{successor[1]} takes its place" if successor else "it is left out"
            warnings.append(f"{home.id}: {name} is no longer in the home's file, so {outcome}")
            if successor:
                controls[successor] = control
    for kind in {type(device) for device in home.devices if device.id not in plan.controls}:
        described |= kind.describe(home)
    if not warnings and described == schedule.devices:
        return schedule
    named = NamedPlan.name(Plan(controls, plan.net_kw), home.day)
    return schedule.model_copy(update={"plan": named, "devices": described, "warnings": schedule.warnings + warnings})

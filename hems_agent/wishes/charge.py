"""Estimates the battery's charge at one moment from its charge at another, supposing that it follows the plans."""

import datetime as dt
from collections.abc import Iterable

from hems_agent.devices.battery import Battery, BatterySettings
from hems_agent.state.schedule import Schedule
from hems_agent.wishes.model import Reading


def soc_at(moment: dt.datetime, known: Reading, schedules: Iterable[Schedule], battery: BatterySettings) -> float:
    """Where no plan is in force, the battery rests. `moment` may lie before the reading."""
    steps = _steps(min(known.at, moment), max(known.at, moment), schedules, battery)
    soc = known.soc
    for step in steps if moment >= known.at else [-step for step in reversed(steps)]:
        # A battery that is emptier or fuller than planned stops at its limits.
        soc = min(max(soc + step, min(soc, battery.min_soc)), max(soc, battery.max_soc))
    return round(soc, 9)


def _steps(
    since: dt.datetime, until: dt.datetime, schedules: Iterable[Schedule], battery: BatterySettings
) -> list[float]:
    """The planned change of charge in each slot, or part of one, in time order."""
    steps = []
    for schedule in sorted(schedules, key=lambda schedule: schedule.date):
        day = schedule.calendar.day()
        for start, power_kw in zip(day.slot_starts, schedule.plan.of(Battery), strict=True):
            end = min(start + dt.timedelta(minutes=day.slot_minutes), until)
            if end > (start := max(start, since)):
                efficiency = battery.charge_efficiency if power_kw > 0 else 1 / battery.discharge_efficiency
                steps.append(power_kw * efficiency * (end - start).total_seconds() / 3600 / battery.capacity_kwh)
                since = end  # two plans overlap on the day when the operator moves day_starts_at
    return steps

"""What each entity shows at a moment."""

import datetime as dt

from hems_agent.home.settings import HomeSettings
from hems_agent.home_assistant.entities import Entity
from hems_agent.state.schedule import Schedule
from hems_agent.state.store import AgentState
from hems_agent.wishes.model import Wishes

UNKNOWN = "None"  # Home Assistant's payload for "no value"


def values_at(now: dt.datetime, settings: HomeSettings, state: AgentState, waiting: Wishes) -> dict[Entity, str]:
    """An entity that is left out has no value now."""
    present = state.schedule_at(now)
    values = {Entity("state"): "no_plan" if not present else "agreed" if present.terms else "alone"}
    numbers = _set_points(present, now) if present else {}
    if waiting.reading:
        numbers[Entity("battery_charge")] = waiting.reading.soc * 100
    for vehicle in settings.vehicles:
        numbers[Entity("need", vehicle.name)] = waiting.need_kwh.get(vehicle.name, vehicle.energy_kwh)
    values |= {entity: f"{round(number, 3):z.10g}" for entity, number in numbers.items()}

    later = [schedule for _, schedule in sorted(state.schedules.items()) if schedule.calendar.day().start > now]
    for name in (appliance.name for appliance in settings.appliances):
        runs = [_run(each, name) for each in (present, *later) if each and name in each.plan.appliances]
        values[Entity("run", name)] = "ON" if any(start <= now < end for start, end in runs) else "OFF"
        values[Entity("skip", name)] = "ON" if waiting.skip.get(name) else "OFF"
        if runs:  # today's start stays on show until there is a next one
            values[Entity("start", name)] = next((start for start, end in runs if end > now), runs[0][0]).isoformat()
    return values


def _set_points(schedule: Schedule, now: dt.datetime) -> dict[Entity, float]:
    slot = schedule.calendar.day().slot_at(now)
    assert slot is not None
    plan, prices = schedule.plan, schedule.terms or schedule
    return {
        Entity("import_price"): prices.import_price[slot],
        Entity("feed_in_price"): prices.feed_in_price[slot],
        Entity("saving"): schedule.saving,
        Entity("grid_power"): plan.net_kw[slot],
        Entity("pv_curtailment"): plan.curtailed_kw[slot],
        Entity("battery_power"): plan.battery_kw[slot],
    } | {Entity("power", name): power_kw[slot] for name, power_kw in plan.vehicles.items()}


def _run(schedule: Schedule, name: str) -> tuple[dt.datetime, dt.datetime]:
    start = dt.datetime.fromisoformat(schedule.plan.appliances[name])
    return start, start + dt.timedelta(minutes=schedule.devices.run_minutes[name])

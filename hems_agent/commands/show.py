import datetime as dt
from typing import Annotated

import typer

from hems_agent.commands.display import print_json, print_schedule
from hems_agent.commands.options import StateDir, StoredHome, stored_state_folder
from hems_agent.state.store import AgentState
from interval_data.days.day import parse_date
from interval_data.problems import InputError


def show(
    config: StoredHome = None,
    state_dir: StateDir = None,
    date: Annotated[str | None, typer.Option(metavar="D", help="By default the day negotiated last.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show the plan in force for a day, its bill and the saving."""
    folder = stored_state_folder(config, state_dir)
    state = AgentState(folder)
    schedules = state.schedules
    negotiated = [day for day, schedule in schedules.items() if schedule.negotiation] or list(schedules)
    if not negotiated:
        raise InputError(f"{folder}: no plan is stored here; the agent has neither negotiated nor planned a day")
    day: dt.date = parse_date(date) if date else negotiated[-1]
    if day not in schedules:
        raise InputError(f"{folder}: no plan for {day}; there are plans for {', '.join(map(str, sorted(schedules)))}")
    if as_json:
        print_json(schedules[day])
    else:
        print_schedule(schedules[day], state.journals.get(day))

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from hems_agent.commands.display import print_json, print_schedule
from hems_agent.commands.options import StateDir, state_folder
from hems_agent.home.settings import load_home_settings
from hems_agent.state.store import AgentState
from interval_data.days.day import parse_date
from interval_data.problems import InputError


def show(
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="The home's file; or give --state-dir.")] = None,
    state_dir: StateDir = None,
    date: Annotated[str | None, typer.Option(metavar="D", help="By default the day negotiated last.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show the plan in force for a day, its bill and the saving."""
    if not state_dir and not config:
        raise InputError("give --config or --state-dir, as for `hems-agent run`")
    folder = state_dir or state_folder(None, load_home_settings(config or Path()).id)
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

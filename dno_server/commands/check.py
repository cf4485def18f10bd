import datetime as dt
from typing import Annotated

import numpy as np
import typer

from dno_server.commands.options import Config
from dno_server.negotiation.limit_reports import exceeded_limits
from dno_server.negotiation.unchecked import neutral_warnings, unchecked
from dno_server.negotiation.verdict import figures
from dno_server.neighbourhood import Neighbourhood, load_brief
from dno_server.optimisation.objective import Objective
from dno_server.service.timetable import next_day
from dno_server.wording import counted, describe_limits
from interval_data.days.day import parse_date
from interval_data.terminal import EXIT_LIMITS_EXCEEDED, print_warnings


def check(
    config: Config,
    date: Annotated[str | None, typer.Option(metavar="D", help="By default the next day.")] = None,
) -> None:
    """Validate a configuration, and say whether the forecast load alone breaks a limit (exit 3)."""
    day = parse_date(date) if date else next_day(Neighbourhood.load(config).settings, dt.datetime.now(dt.UTC)).date
    brief = load_brief(config, day)
    objective = Objective(brief)
    forecast = objective.assess(brief.expected_kw())
    print_warnings(brief.warnings + neutral_warnings(objective.network, forecast.flow))
    homes, lines = counted(len(brief.agent_ids), "home"), counted(len(brief.layout.lines), "line")
    count = len(brief.home_ids) - len(brief.agent_ids)
    others = f", {counted(count, 'customer')} without an agent" if count else ""
    print(f"{config} is valid for {day}: {homes}{others}, {lines}, {brief.day.slot_count} slots.")
    seen = figures(objective, forecast, np.zeros(len(brief.home_ids)))
    loading = "no line has a rating" if seen.worst_line_loading is None else f"worst line {seen.worst_line_loading:.0%}"
    print(
        f"Forecast load: peak {seen.peak_kw:.1f} kW, {loading}, neutral up to {seen.max_neutral_a:.1f} A, "
        f"{seen.min_voltage_v:.1f} to {seen.max_voltage_v:.1f} V."
    )
    if forecast.within_limits:
        print("The forecast load alone breaks no limit." if objective.limits.rows else "No limits are set.")
    else:
        print(
            "The forecast load alone breaks a limit:" if forecast.flow.solved.all() else "The feeder cannot carry it:"
        )
        for line in describe_limits(exceeded_limits(objective, [forecast], brief.day.labels)):
            print(f"  {line}")
    guessed = [home for home in brief.agent_ids if home not in brief.forecast_kw]
    if unknown := unchecked(brief, objective.network, forecast.flow, guessed):
        print("Not checked:", *unknown, sep="\n  ")
    if not forecast.within_limits:
        raise typer.Exit(EXIT_LIMITS_EXCEEDED)

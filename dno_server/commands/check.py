import datetime as dt
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from dno_server.negotiation.verdict import exceeded_limits, figures
from dno_server.neighbourhood import Neighbourhood, load_brief
from dno_server.optimisation.objective import Objective
from dno_server.service.timetable import next_day
from dno_server.wording import describe_limits
from interval_data.days.day import parse_date
from interval_data.terminal import EXIT_LIMITS_EXCEEDED, print_warnings


def check(
    config: Annotated[Path, typer.Option(metavar="FILE", help="operator.toml.")],
    date: Annotated[str | None, typer.Option(metavar="D", help="By default the next day.")] = None,
) -> None:
    """Validate a configuration, and say whether the forecast load alone breaks a limit (exit 3)."""
    day = parse_date(date) if date else next_day(Neighbourhood.load(config).settings, dt.datetime.now(dt.UTC)).date
    brief = load_brief(config, day)
    print_warnings(brief.warnings)
    homes, lines = len(brief.home_ids), len(brief.layout.lines)
    print(f"{config} is valid for {day}: {homes} homes, {lines} lines, {brief.day.slot_count} slots.")
    if unknown := homes - len(brief.forecast_kw):
        print(f"{unknown} homes have no history_kw, and count at an equal share of what is purchased.")
    objective = Objective(brief)
    forecast = objective.assess(brief.expected_kw())
    seen = figures(objective, forecast, np.zeros(homes))
    loading = "no line has a rating" if seen.worst_line_loading is None else f"worst line {seen.worst_line_loading:.0%}"
    print(
        f"Forecast load: peak {seen.peak_kw:.1f} kW, {loading}, {seen.min_voltage_v:.1f} to {seen.max_voltage_v:.1f} V."
    )
    if forecast.within_limits:
        print("The forecast load alone breaks no limit.")
        return
    print("The forecast load alone breaks a limit:" if forecast.flow.solved.all() else "The feeder cannot carry it:")
    for line in describe_limits(exceeded_limits(objective, [forecast], brief.day.labels)):
        print(f"  {line}")
    raise typer.Exit(EXIT_LIMITS_EXCEEDED)

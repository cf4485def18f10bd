from typing import Annotated, Any

import typer
from rich.progress import Progress
from rich.table import Table

from dno_server.settlement.statement import DayStatement
from feeder_sim.commands.options import Cores, First, Folder, JsonFile, Last, check_writable, dates_between
from feeder_sim.living import backtest as living
from feeder_sim.run_record import write_json
from feeder_sim.summary import new_console
from interval_data.terminal import print_warnings

_ROWS = (
    ("Slots over a limit", "breach_slots", sum, "d"),
    ("Worst line loading", "worst_line_loading", max, ".0%"),
    ("Lowest voltage, V", "min_voltage_v", min, ".1f"),
    ("Highest voltage, V", "max_voltage_v", max, ".1f"),
    ("Balancing cost", "balancing_cost", sum, "z.0f"),
    ("Bills at base prices", "bills_at_base_prices", sum, "z.0f"),
)


def backtest(
    folder: Folder,
    first: First,
    last: Last,
    json_file: JsonFile = None,
    day_ahead_only: Annotated[
        bool, typer.Option("--day-ahead-only", help="No margins, readings or renegotiation, for comparison.")
    ] = False,
    cores: Cores = None,
) -> None:
    """Live a range of days with no foresight, and compare that with the homes living them alone."""
    dates = dates_between(first, last)
    check_writable(json_file)
    with Progress(console=new_console(stderr=True), transient=True) as bar:
        task = bar.add_task("Living the days", total=len(dates))
        lived = living.backtest(
            folder, dates, day_ahead_only=day_ahead_only, cores=cores, on_slot=lambda share: bar.advance(task, share)
        )
    days = (document := lived.as_json())["days"]
    if json_file:
        write_json(json_file, document)
    print_warnings(lived.warnings)
    slots, later = (sum(len(day[key]) for day in days) for key in ("slots", "renegotiations"))
    print(f"{dates[0]} to {dates[-1]}: {slots} slots, and {later} renegotiations.\n")
    new_console().print(_comparison(days))
    if lived.statements:
        _print_settlement(lived.statements)
    print("\nOver a limit is more than 1% over a rating, or 0.5 V outside the band, on a slot's mean.")
    if not day_ahead_only:
        print("Batteries, cars and PV answer each slot's own mean here, which flatters any controller.")


def _print_settlement(statements: list[DayStatement]) -> None:
    bills, alone_bills, rebates, margin = (
        sum(getattr(each, key) for each in statements) for key in ("bills", "alone_bills", "rebates", "margin")
    )
    print(f"\nSettled on the meter, the homes pay {bills:z.0f}, against {alone_bills:z.0f} alone.")
    print(f"Their rebates total {rebates:z.0f}, and the operator's margin is {margin:z.0f}.")
    for finding in {(each.home, each.kind): each for day in statements for each in day.named}.values():
        print(f"Named: {finding.home}: {finding.evidence}.")


def _comparison(days: list[dict[str, Any]]) -> Table:
    table = Table("Money in cents", box=None)
    for title in ("Alone", "Together"):
        table.add_column(title, justify="right")
    for title, key, over_days, form in _ROWS:
        if days[0][key] is not None:
            sides = ([day["alone"][key] for day in days], [day[key] for day in days])
            table.add_row(title, *(format(over_days(values), form) for values in sides))
    return table

"""A schedule on the terminal."""

import datetime as dt
import json

from rich.console import Console
from rich.table import Table

from hems_agent.commands.chart import draw
from hems_agent.home.settings import KINDS
from hems_agent.state.journal import Journal
from hems_agent.state.schedule import Schedule
from interval_data.terminal import print_warnings


def print_json(schedule: Schedule) -> None:
    totals = {"slots": schedule.calendar.day().labels, "bill": schedule.bill, "saving": schedule.saving}
    print(json.dumps(schedule.model_dump(mode="json") | totals, indent=2))
    print_warnings(schedule.warnings)


def print_schedule(schedule: Schedule, journal: Journal | None = None) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    source = "agreed with the operator" if schedule.terms else "the home's own plan"
    console.print(f"{schedule.date} ({schedule.calendar.time_zone}): {source}")
    if schedule.terms:
        console.print(
            f"Bill {schedule.bill:.2f} c after a credit of {schedule.terms.credit:z.2f} c; "
            f"alone it would be {schedule.uncoordinated_bill:.2f} c. Saving {schedule.saving:z.2f} c.",
            soft_wrap=True,
        )
    else:
        console.print(f"Bill {schedule.bill:.2f} c.")
    console.print(_slot_table(schedule))
    console.print()
    for line in draw(schedule, journal, console.width, ascii_only=console.options.ascii_only):
        console.print(line, soft_wrap=True)
    for warning in schedule.warnings:
        console.print(f"warning: {warning}", soft_wrap=True)


def _slot_table(schedule: Schedule) -> Table:
    plan, prices, day = schedule.plan, schedule.terms or schedule, schedule.calendar.day()
    columns: dict[str, list[float] | list[str]] = {
        "Import price": prices.import_price,
        "Feed-in price": prices.feed_in_price,
        "Net kW": plan.net_kw,
    }
    for kind in reversed(KINDS):
        columns |= kind.columns(plan.of(kind), day)
    table = Table(box=None)
    table.add_column("Time", no_wrap=True)
    for title, values in columns.items():
        table.add_column(title, justify="left" if isinstance(values[0], str) else "right", overflow="fold")
    clocks_change = len({dt.datetime.fromisoformat(label).utcoffset() for label in day.labels}) > 1
    for label, *values in zip(day.labels, *columns.values(), strict=True):
        cells = (value if isinstance(value, str) else f"{value:z.2f}" for value in values)
        table.add_row(dt.datetime.fromisoformat(label).strftime("%H:%M%z" if clocks_change else "%H:%M"), *cells)
    return table

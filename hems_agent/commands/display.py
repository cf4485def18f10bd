"""A schedule on the terminal."""

import datetime as dt
import json

from rich.console import Console
from rich.table import Table

from hems_agent.state.schedule import Schedule
from interval_data.terminal import print_warnings


def print_json(schedule: Schedule) -> None:
    totals = {"slots": schedule.calendar.day().labels, "bill": schedule.bill, "saving": schedule.saving}
    print(json.dumps(schedule.model_dump(mode="json") | totals, indent=2))
    print_warnings(schedule.warnings)


def print_schedule(schedule: Schedule) -> None:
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
    for warning in schedule.warnings:
        console.print(f"warning: {warning}", soft_wrap=True)


def _slot_table(schedule: Schedule) -> Table:
    plan, prices = schedule.plan, schedule.terms or schedule
    columns = {"Import price": prices.import_price, "Feed-in price": prices.feed_in_price, "Net kW": plan.net_kw}
    optional = {"Battery kW": plan.battery_kw, "PV cut kW": plan.curtailed_kw}
    columns |= {title: values for title, values in optional.items() if any(values)}
    columns |= {f"{name} charging kW": values for name, values in plan.vehicles.items()}
    table = Table(box=None)
    table.add_column("Time", no_wrap=True)
    for title in columns:
        table.add_column(title, justify="right", overflow="fold")
    table.add_column("Starts", overflow="fold")
    labels = schedule.calendar.day().labels
    clocks_change = len({dt.datetime.fromisoformat(label).utcoffset() for label in labels}) > 1
    for slot, label in enumerate(labels):
        starting = ", ".join(name for name, start in plan.appliances.items() if start == label)
        cells = (f"{values[slot]:z.2f}" for values in columns.values())
        table.add_row(
            dt.datetime.fromisoformat(label).strftime("%H:%M%z" if clocks_change else "%H:%M"), *cells, starting
        )
    return table

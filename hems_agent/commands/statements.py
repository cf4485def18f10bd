import datetime as dt
import json
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.table import Table

from hems_agent.commands.options import StateDir, StoredHome, stored_state_folder
from hems_agent.state.account import Account
from hems_agent.state.store import AgentState
from interval_data.problems import InputError

_COLUMNS = {"Alone": "alone_bill", "Bill": "bill", "Saving": "saving"}


def statements(
    config: StoredHome = None,
    state_dir: StateDir = None,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="By default that of the last statement.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show a month's bills by the meter, the saving, and whatever differs from the home's own readings."""
    folder = stored_state_folder(config, state_dir)
    by_month: dict[str, list[dict[str, Any]]] = {}
    for date, account in sorted(AgentState(folder).accounts.items()):
        by_month.setdefault(f"{date:%Y-%m}", []).extend(_line(date, account))
    if not (months := [name for name, days in by_month.items() if days]):
        raise InputError(f"{folder}: there is no statement yet; the operator sends one after each negotiated day")
    if (month := month or months[-1]) not in months:
        raise InputError(f"{folder}: no statement for {month!r:.20}; there are some for {', '.join(months)}")
    days = by_month[month]
    totals = {key: sum(day[key] for day in days) for key in _COLUMNS.values()}
    if as_json:
        print(json.dumps({"month": month, **totals, "days": days}, indent=2))
        return
    table = Table("Money in cents", box=None)
    for title in (*_COLUMNS, ""):
        table.add_column(title, justify="right")
    for day in [*days, {"date": month, "provisional": False, **totals}]:
        table.add_row(day["date"], *(f"{day[key]:z.2f}" for key in totals), "provisional" * day["provisional"])
    Console(markup=False, highlight=False, emoji=False).print(table)
    notes = [f"{day['date']}: {difference}" for day in days for difference in day["differences"]]
    print(*notes or ["Nothing differs from what the home knows."], sep="\n")


def _line(date: dt.date, account: Account) -> list[dict[str, Any]]:
    if not account.statement:
        return []
    stated = account.statement.model_dump(include={"provisional", "basis", "alone_bill", "credit", "bill", "wear"})
    return [{"date": str(date), **stated, "saving": account.saving, "differences": account.differences()}]

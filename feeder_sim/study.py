"""Many days of one neighbourhood: a row of figures a day, and their spread."""

import datetime as dt

import numpy as np
from rich.table import Table

from dno_server.result import Result

Row = dict[str, str | float | None]
_COMPARED = {
    "balancing_cost": "Balancing cost",
    "peak_kw": "Peak",
    "peak_to_average": "Peak-to-average ratio",
    "losses_kwh": "Losses",
    "bills": "Bills",
    "profit": "Operator's profit",
    "worst_line_loading": "Worst line loading",
}
COLUMNS = [
    *("date", "status", "rounds", "converged", "gap_factor"),
    *(f"{prefix}{key}" for key in _COMPARED for prefix in ("uncoordinated_", "")),
]
_PERCENTILES = (10, 50, 90)


def row_of(date: dt.date, result: Result) -> Row:
    row: Row = {"date": str(date)} | result.model_dump(include=set(COLUMNS[1:5]))
    for key in _COMPARED:
        row |= {f"uncoordinated_{key}": getattr(result.uncoordinated, key), key: getattr(result.agreed, key)}
    return row


def spread_table(rows: list[Row]) -> Table:
    """Each figure's change from the uncoordinated plans, over the days on which it has one."""
    table = Table("Change from planning alone", box=None)
    for title in ("10% of days below", "Median", "10% of days above"):
        table.add_column(title, justify="right")
    for key, title in _COMPARED.items():
        before, after = np.array([[row[f"uncoordinated_{key}"], row[key]] for row in rows], dtype=float).T
        known = (np.abs(before) > 1e-9) & np.isfinite(after)
        if known.any():
            changes = (after - before)[known] / np.abs(before[known])
            table.add_row(title, *(f"{change:+z.1%}" for change in np.percentile(changes, _PERCENTILES)))
    rounds = np.array([row["rounds"] for row in rows], dtype=float)
    table.add_row("Rounds", *(f"{count:.0f}" for count in np.percentile(rounds, _PERCENTILES)))
    return table

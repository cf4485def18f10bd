import csv
import sys
from pathlib import Path
from typing import Annotated

import typer
from rich.progress import track

from feeder_sim.commands.options import (
    First,
    Folder,
    Incentives,
    Last,
    LossPrice,
    MethodName,
    check_writable,
    dates_between,
)
from feeder_sim.folder import load_street
from feeder_sim.short_jobs import naming_short_jobs
from feeder_sim.study import COLUMNS, row_of, spread_table
from feeder_sim.summary import new_console
from feeder_sim.transports.memory import run_in_memory
from interval_data.problems import InputError
from interval_data.terminal import EXIT_BAD_INPUT, print_warnings


def study(
    folder: Folder,
    first: First,
    last: Last,
    csv_file: Annotated[Path, typer.Option("--csv", metavar="FILE", help="Gets a row a day.")] = Path("study.csv"),
    incentives: Incentives = None,
    method: MethodName = None,
    loss_price: LossPrice = None,
) -> None:
    """Negotiate each day of a range on its own, and sum up. A day without data is named and skipped (exit 2)."""
    dates = dates_between(first, last)
    check_writable(csv_file)
    load_street(folder, dates[0])  # mistakes in the settings end the study before it overwrites anything
    rows, warnings, unchecked, limits_set = [], [], [], True
    with csv_file.open("w", newline="", encoding="utf-8", buffering=1) as file:
        writer = csv.DictWriter(file, COLUMNS)
        writer.writeheader()
        for date in track(dates, "Negotiating", console=new_console(stderr=True)):
            try:
                street = load_street(folder, date).with_options(incentives, method, loss_price)
                outcome = naming_short_jobs(run_in_memory(street), street.homes)
            except InputError as error:
                print(f"error: skipped {date}: {error.problems[0]}", file=sys.stderr)
                writer.writerow({"date": date, "status": "failed"})
                continue
            rows.append(row_of(date, outcome.result))
            writer.writerow(rows[-1])
            warnings += outcome.warnings
            unchecked += outcome.result.unchecked
            limits_set = outcome.result.limits_set
    print_warnings(warnings)
    agreed, converged = sum(row["status"] == "agreed" for row in rows), sum(bool(row["converged"]) for row in rows)
    verdict = "within limits" if limits_set else "agreed with no limits set"
    print(f"{len(rows)} days: {agreed} {verdict}, {converged} converged. A row a day is in {csv_file}.\n")
    if unchecked:
        print("Not checked:", *dict.fromkeys(unchecked), sep="\n  ", end="\n\n")
    new_console().print(spread_table(rows))
    if len(rows) < len(dates):
        raise typer.Exit(EXIT_BAD_INPUT)

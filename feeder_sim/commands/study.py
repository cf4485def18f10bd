import csv
import sys
from pathlib import Path
from typing import Annotated

import typer
from rich.progress import track

from feeder_sim import study as studying
from feeder_sim.commands.options import (
    Cores,
    First,
    Folder,
    Incentives,
    Last,
    LossPrice,
    MethodName,
    check_writable,
    dates_between,
)
from feeder_sim.day import Variant
from feeder_sim.summary import new_console
from interval_data.terminal import EXIT_BAD_INPUT, print_warnings


def study(
    folder: Folder,
    first: First,
    last: Last,
    csv_file: Annotated[Path, typer.Option("--csv", metavar="FILE", help="Gets a row a day.")] = Path("study.csv"),
    incentives: Incentives = None,
    method: MethodName = None,
    loss_price: LossPrice = None,
    cores: Cores = None,
) -> None:
    """Negotiate each day of a range on its own, and sum up. A day without data is named and skipped (exit 2)."""
    dates = dates_between(first, last)
    check_writable(csv_file)
    rows, warnings, unchecked, limits_set = [], [], [], True
    with (
        studying.study(Variant(folder, incentives, method, loss_price), dates, cores) as days,
        csv_file.open("w", newline="", encoding="utf-8", buffering=1) as file,
    ):
        writer = csv.DictWriter(file, studying.COLUMNS)
        writer.writeheader()
        for date, day in zip(track(dates, "Negotiating", console=new_console(stderr=True)), days, strict=True):
            if isinstance(day, studying.Skipped):
                print(f"error: skipped {date}: {day.cause}", file=sys.stderr)
                writer.writerow({"date": date, "status": "failed"})
                continue
            rows.append(day.row)
            writer.writerow(day.row)
            warnings += day.warnings
            unchecked += day.unchecked
            limits_set = day.limits_set
    print_warnings(warnings)
    agreed, converged = sum(row["status"] == "agreed" for row in rows), sum(bool(row["converged"]) for row in rows)
    verdict = "within limits" if limits_set else "agreed with no limits set"
    if proven := sum(bool(row["unavoidable_overload"]) for row in rows):
        verdict += f", {proven} proven impossible"
    print(f"{len(rows)} days: {agreed} {verdict}, {converged} converged. A row a day is in {csv_file}.\n")
    if unchecked:
        print("Not checked:", *dict.fromkeys(unchecked), sep="\n  ", end="\n\n")
    new_console().print(studying.spread_table(rows))
    if len(rows) < len(dates):
        raise typer.Exit(EXIT_BAD_INPUT)

from pathlib import Path
from typing import Annotated

import typer

from feeder_sim.commands.options import Date, Folder, LossPrice, MethodName, check_writable
from feeder_sim.folder import load_street
from feeder_sim.summary import new_console, round_progress
from interval_data.days.day import parse_date
from interval_data.terminal import print_warnings


def report(
    folder: Folder,
    date: Date,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="By default report-D.html.")] = None,
    method: MethodName = None,
    loss_price: LossPrice = None,
) -> None:
    """Negotiate one day, and write the paper's figures and tables for it as one HTML file."""
    # These bring in the web server's libraries, which would add a second to the start of every other command.
    from feeder_sim.report.findings import gather
    from feeder_sim.report.page import render

    day = parse_date(date)
    output = output or Path(f"report-{day}.html")
    check_writable(output)
    street = load_street(folder, day).with_options(method=method, loss_price=loss_price)
    with round_progress(new_console(stderr=True)) as show:
        run, data = gather(street, show)
    output.write_text(render(data), encoding="utf-8")
    exceeded = [] if run.result.within_limits else ["limits are exceeded; the report says where"]
    print_warnings(run.warnings + exceeded)
    print(f"Wrote {output}. Open it in a browser.")

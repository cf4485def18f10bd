from typing import Annotated, Literal

import typer

from feeder_sim.commands.options import Cores, Date, Folder, Incentives, JsonFile, LossPrice, MethodName, check_writable
from feeder_sim.day import Variant, run_day
from feeder_sim.run_record import RunFailed, write_json
from feeder_sim.short_jobs import naming_short_jobs
from feeder_sim.summary import new_console, print_result, round_progress
from feeder_sim.transports.mqtt import live_street
from interval_data.days.day import parse_date
from interval_data.problems import InputError
from interval_data.terminal import EXIT_LIMITS_EXCEEDED, print_warnings


def run(
    folder: Folder,
    date: Date,
    json_file: JsonFile = None,
    incentives: Incentives = None,
    method: MethodName = None,
    loss_price: LossPrice = None,
    transport: Annotated[
        Literal["memory", "mqtt"] | None,
        typer.Option(help="memory (the default) needs no broker; mqtt starts a server and an agent a home."),
    ] = None,
    broker: Annotated[str | None, typer.Option(metavar="URL", help="In place of the embedded broker.")] = None,
    cores: Cores = None,
) -> None:
    """Negotiate one day. Exits 0 if agreed, 3 if limits are exceeded, 1 if it failed, 2 for bad input."""
    if broker and transport == "memory":
        raise InputError("--broker goes with --transport mqtt")
    check_writable(json_file)
    variant, day = Variant(folder, incentives, method, loss_price), parse_date(date)
    try:
        with round_progress(new_console(stderr=True)) as show:
            if broker or transport == "mqtt":
                street = variant.street(day)
                with live_street(folder, street.brief, broker) as live:
                    outcome = naming_short_jobs(live.negotiate(show)[1], street.homes)
            else:
                outcome = run_day(variant, day, cores, show)
    except RunFailed as error:
        if json_file:
            write_json(json_file, {"status": "failed", "error": str(error)})
        raise
    if json_file:
        write_json(json_file, outcome.as_json())
    print_warnings(outcome.warnings)
    print_result(new_console(), outcome.result)
    if outcome.result.status == "limits_exceeded":
        raise typer.Exit(EXIT_LIMITS_EXCEEDED)

from typing import Annotated

import typer

from dno_server.negotiation.limit_reports import exceeded_limits
from dno_server.optimisation.objective import Objective
from dno_server.wording import describe_limits
from feeder_sim.central import DEFAULT_TIME_LIMIT_S, MAX_TIME_LIMIT_S, solve_central
from feeder_sim.commands.options import Date, Folder, JsonFile, LossPrice, check_writable
from feeder_sim.day import Variant
from feeder_sim.run_record import write_json
from interval_data.days.day import parse_date
from interval_data.terminal import EXIT_LIMITS_EXCEEDED, print_warnings


def central(
    folder: Folder,
    date: Date,
    json_file: JsonFile = None,
    time_limit: Annotated[
        float, typer.Option(min=1, max=MAX_TIME_LIMIT_S, metavar="SECONDS", help="For the search.")
    ] = DEFAULT_TIME_LIMIT_S,
    loss_price: LossPrice = None,
) -> None:
    """Solve the day with one optimiser that sees every device: the yardstick for the negotiation."""
    check_writable(json_file)
    street = Variant(folder, loss_price=loss_price).street(parse_date(date))
    print_warnings(street.warnings)
    found = solve_central(street, time_limit)
    best, alone = found.assessment, found.uncoordinated
    if json_file:
        write_json(json_file, found.as_json(street))
    print(f"Objective       {best.objective:.2f} (alone {alone.objective:.2f})")
    print(f"Balancing cost  {best.balancing_cost:.2f} (alone {alone.balancing_cost:.2f})")
    print(f"Losses' cost    {best.loss_cost:.2f} (alone {alone.loss_cost:.2f})")
    print(f"Bound           {'none' if found.bound is None else f'{found.bound:.2f}, on the linearised feeder'}")
    search = "complete" if found.optimal else "incomplete, so a longer --time-limit may find better"
    print(f"Search          {found.seconds:.1f} s; {search}")
    kept = "kept" if best.overload.size else "none are set"
    print(f"Limits          {kept if best.within_limits else 'exceeded by the best plan found, which proves nothing'}")
    if not best.within_limits:
        for line in describe_limits(exceeded_limits(Objective(street.brief), [best], street.brief.day.labels)):
            print(f"  {line}")
        raise typer.Exit(EXIT_LIMITS_EXCEEDED)

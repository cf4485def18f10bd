from typing import Annotated

import typer

from feeder_sim.central import solve_central
from feeder_sim.commands.options import Date, Folder, JsonFile, LossPrice, check_writable
from feeder_sim.folder import load_street
from feeder_sim.run_record import write_json
from hems_agent.state.schedule import NamedPlan
from interval_data.days.day import parse_date
from interval_data.terminal import EXIT_LIMITS_EXCEEDED, print_warnings


def central(
    folder: Folder,
    date: Date,
    json_file: JsonFile = None,
    time_limit: Annotated[float, typer.Option(min=1, max=1e6, metavar="SECONDS", help="For the search.")] = 60,
    loss_price: LossPrice = None,
) -> None:
    """Solve the day with one optimiser that sees every device: the yardstick for the negotiation."""
    check_writable(json_file)
    street = load_street(folder, parse_date(date)).with_options(loss_price=loss_price)
    print_warnings(street.brief.warnings)
    found = solve_central(street, time_limit)
    best, alone = found.assessment, found.uncoordinated
    if json_file:
        plans = [NamedPlan.name(plan, home.day) for home, plan in zip(street.homes, found.plans, strict=True)]
        homes = {
            home.id: {"agreed_kw": plan.net_kw, "plan": plan.model_dump(exclude={"net_kw"})}
            for home, plan in zip(street.homes, plans, strict=True)
        }
        figures = {
            "objective": best.objective,
            "balancing_cost": best.balancing_cost,
            "loss_cost": best.loss_cost,
            "within_limits": best.within_limits,
        }
        before = {"uncoordinated_objective": alone.objective, "uncoordinated_balancing_cost": alone.balancing_cost}
        search = {"bound": found.bound, "optimal": found.optimal, "seconds": found.seconds}
        others = {home: street.brief.forecast_kw[home] for home in street.brief.home_ids if home not in homes}
        schedules = {"slots": street.brief.day.labels, "homes": homes, "others": others}
        write_json(json_file, figures | before | search | schedules)
    print(f"Objective       {best.objective:.2f} (alone {alone.objective:.2f})")
    print(f"Balancing cost  {best.balancing_cost:.2f} (alone {alone.balancing_cost:.2f})")
    print(f"Losses' cost    {best.loss_cost:.2f} (alone {alone.loss_cost:.2f})")
    print(f"Bound           {'none' if found.bound is None else f'{found.bound:.2f}, on the linearised feeder'}")
    print(f"Search          {'complete' if found.optimal else 'stopped at the time limit'}, {found.seconds:.1f} s")
    kept = "kept" if best.overload.size else "none are set"
    print(f"Limits          {kept if best.within_limits else f'exceeded by {best.worst_overload:.1%}'}")
    if not best.within_limits:
        raise typer.Exit(EXIT_LIMITS_EXCEEDED)

"""`hems-agent plan`: one home against a tariff, with no operator."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from hems_agent.commands.display import print_json, print_schedule
from hems_agent.commands.local_zone import local_zone
from hems_agent.commands.options import Config
from hems_agent.commands.prices import prices_on
from hems_agent.live.moment import Pace
from hems_agent.live.pilot import Pilot
from hems_agent.state.schedule import Schedule
from hems_agent.state.store import AgentState
from hems_agent.wishes.book import WishBook
from interval_data.days.clock import real_time, simulated_clock
from interval_data.days.day import Day, parse_date
from interval_data.days.window import DAY_MINUTES, parse_minute
from interval_data.problems import InputError, Problems
from interval_data.settings.fields import check_zone
from interval_data.terminal import print_warnings
from protocol.tariff import Tariff

_PRICES = "Cents per kWh: 30, or 30,16:00-21:00=55, or a list of 24, 48, 96 or 288, or a price file."


def plan(
    config: Config,
    import_price: Annotated[str, typer.Option(metavar="PRICES", help=_PRICES)],
    feed_in_price: Annotated[str, typer.Option(metavar="PRICES", help="In the same forms.")] = "0",
    date: Annotated[str | None, typer.Option(metavar="D", help="By default the next day to begin.")] = None,
    time_zone: Annotated[str | None, typer.Option(metavar="ZONE", help="By default this machine's.")] = None,
    slot_minutes: Annotated[int, typer.Option(metavar="5|15|30|60", help="The length of a slot.")] = 30,
    day_starts_at: Annotated[str, typer.Option(metavar="HH:MM", help="12:00 keeps a night in one piece.")] = "00:00",
    # Not from the environment, as elsewhere: trying out a tariff must not switch anything.
    state_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Put the plan in force there, for `hems-agent run`.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Plan one day at the lowest bill for a tariff, with no operator. Of a day that has begun, plan the rest."""
    day = _day(date, time_zone, slot_minutes, day_starts_at)
    tariff = _tariff(import_price, feed_in_price, day)
    schedule = _plan(config, day, tariff, state_dir, now := (simulated_clock() or real_time)())
    if (slot := day.slot_at(now)) is not None:
        schedule.warnings.append(
            f"{day.date} has begun, so only the slots from {day.labels[slot][11:16]} on are planned"
        )
    (print_json if as_json else print_schedule)(schedule)
    if not time_zone and local_zone() in ("UTC", "Etc/UTC"):  # how servers and containers come, wherever they are
        print_warnings(["windows and prices are in UTC, this machine's zone; give --time-zone if the home's differs"])


def _plan(config: Path, day: Day, tariff: Tariff, state_dir: Path | None, now: dt.datetime) -> Schedule:
    state = AgentState(state_dir)
    if (in_force := state.schedules.get(day.date)) and in_force.negotiation:
        raise InputError(f"{state_dir}: the plan for {day.date} came from a negotiation; leave out --state-dir")
    wishes = WishBook(state_dir)
    # The journals belong to the running agent, so this looks at a copy that writes nothing.
    seen = AgentState(state_dir)
    seen.folder = None
    pilot = Pilot(lambda day, negotiation: wishes.household(config, day, negotiation, seen), seen, Pace())
    schedule = Schedule.alone(*pilot.cheapest(wishes.household(config, day, None, seen), tariff, now), tariff)
    if day.slot_at(now) is not None:
        schedule.followed_since = (in_force and in_force.followed_since) or (day.start if in_force else now)
    state.keep_schedule(schedule)
    return schedule


def _day(date: str | None, time_zone: str | None, slot_minutes: int, starts_at: str) -> Day:
    if slot_minutes not in (5, 15, 30, 60):
        raise InputError(f"--slot-minutes: should be 5, 15, 30 or 60, not {slot_minutes}")
    if not (zone := time_zone or local_zone()):
        raise InputError("this machine's time zone is unknown; give --time-zone, such as Australia/Sydney")
    try:
        check_zone(zone)
    except ValueError as error:
        raise InputError(f"--time-zone: {error}") from None
    try:
        start = dt.time(*divmod(parse_minute(starts_at) % DAY_MINUTES, 60))
    except ValueError as error:
        raise InputError(f"--day-starts-at: {error}") from None
    if date:
        return Day(parse_date(date), zone, slot_minutes, start)
    now = dt.datetime.now(dt.UTC)
    return Day(now.date(), zone, slot_minutes, start).around(now).shifted(1)


def _tariff(import_price: str, feed_in_price: str, day: Day) -> Tariff:
    problems = Problems()
    prices = np.zeros((2, day.slot_count))
    for row, (option, text) in enumerate((("--import-price", import_price), ("--feed-in-price", feed_in_price))):
        with problems.at(option):
            found = prices_on(text, day)
            prices[row] = found.values
            for warning in found.warnings:
                problems.warn(option, warning)
    problems.raise_any()
    print_warnings(problems.warnings)
    return Tariff(prices[0], prices[1], day.slot_hours)

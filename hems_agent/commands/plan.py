"""`hems-agent plan`: one home against a tariff, with no operator."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from hems_agent.commands.display import print_json, print_schedule
from hems_agent.commands.options import Config, HomeAssistantUrl
from hems_agent.home.settings import HomeSettings
from hems_agent.home_assistant.api.questions import News, ask_once
from hems_agent.home_assistant.api.session import Address
from hems_agent.live.moment import Pace
from hems_agent.live.pilot import Pilot
from hems_agent.state.schedule import Schedule
from hems_agent.state.store import AgentState
from hems_agent.tariff.local_zone import local_zone, zone_doubts
from hems_agent.tariff.own_plans import keep_files
from hems_agent.tariff.prices import Given, Sources, tariff_on
from hems_agent.tariff.settings import TariffSettings, check_slot_minutes
from hems_agent.wishes.book import WishBook
from hems_agent.wishes.model import Reading, Wishes
from interval_data.days.clock import real_time, simulated_clock
from interval_data.days.day import Day, parse_date
from interval_data.days.window import DAY_MINUTES, parse_minute
from interval_data.problems import InputError, Problems
from interval_data.settings.fields import check_zone
from interval_data.settings.toml_file import read_settings
from interval_data.terminal import print_warnings
from protocol.tariff import Tariff

_PRICES = "Cents per kWh: 30, or 30,16:00-21:00=55, or a list of 24, 48, 96 or 288, or a price file."


def plan(
    config: Config,
    import_price: Annotated[str | None, typer.Option(metavar="PRICES", help=_PRICES)] = None,
    feed_in_price: Annotated[str | None, typer.Option(metavar="PRICES", help="In the same forms; else 0.")] = None,
    date: Annotated[str | None, typer.Option(metavar="D", help="By default the next day to begin.")] = None,
    time_zone: Annotated[str | None, typer.Option(metavar="ZONE", help="By default this machine's.")] = None,
    slot_minutes: Annotated[int | None, typer.Option(metavar="5|15|30|60", help="By default 30.")] = None,
    day_starts_at: Annotated[str | None, typer.Option(metavar="HH:MM", help="12:00 keeps a night whole.")] = None,
    # Not from the environment, as elsewhere: trying out a tariff must not switch anything.
    state_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Put the plan in force there, for `hems-agent run`.")
    ] = None,
    home_assistant: HomeAssistantUrl = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Plan and draw one day at the lowest bill, with no operator. Of a day that has begun, plan the rest.

    What is not given here comes from the file's [tariff].
    """
    now = (simulated_clock() or real_time)()
    settings = _settings(config)
    typed = {"import_price": import_price, "feed_in_price": feed_in_price}
    if not settings.tariff and import_price is None:
        raise InputError(f"give --import-price, or add a [tariff] to {config}")
    if settings.tariff and state_dir and (import_price or feed_in_price):
        raise InputError(f"--state-dir: a running agent plans by the [tariff] of {config}; put the new prices there")
    own = settings.tariff or TariffSettings(import_price=0)
    own = own.model_copy(update={key: text for key, text in typed.items() if text is not None})
    day = _day(
        date,
        time_zone or own.time_zone,
        own.slot_minutes if slot_minutes is None else slot_minutes,
        day_starts_at or f"{own.day_starts_at:%H:%M}",
        now,
    )
    problems = Problems()
    news = _news(settings.model_copy(update={"tariff": own}), home_assistant, now, problems)
    sources = Sources(config.parent, news.quotes, first_slot=day.slot_at(now) or 0)
    given = [
        Given(f"{config}: tariff.{key}", prices, sources)
        if typed[key] is None
        else Given(f"--{key.replace('_', '-')}", prices, Sources())
        for key, prices in own.prices.items()
    ]
    tariff = tariff_on(given, day, problems)
    print_warnings(problems.warnings)
    schedule = _plan(config, day, tariff, state_dir, news, now)
    if state_dir and not settings.tariff:
        keep_files(state_dir, import_price or "0", feed_in_price or "0", day)
    (print_json if as_json else print_schedule)(schedule)
    print_warnings(zone_doubts(time_zone or own.time_zone, "give --time-zone"))


def _settings(config: Path) -> HomeSettings:
    """As far as they can be read. Their mistakes are reported with those that planning the day finds."""
    problems = Problems(str(config))
    settings = read_settings(config, HomeSettings, problems)
    if not settings or any(": tariff" in error for error in problems.errors):
        raise InputError(*problems.errors)
    return settings


def _news(settings: HomeSettings, url: str | None, now: dt.datetime, problems: Problems) -> News:
    """A plan can do without all of it but the prices."""
    if not settings.names_sensors:
        return News()
    absent = "sensors are named, which are read only with --home-assistant"
    news, faults = ask_once(Address.parse(url), settings, now) if url else (News(), [absent])
    if settings.tariff and any(source not in news.quotes for source in settings.tariff.sensors.values()):
        raise InputError(*faults)
    problems.warnings += faults
    return news


def _plan(config: Path, day: Day, tariff: Tariff, state_dir: Path | None, news: News, now: dt.datetime) -> Schedule:
    state = AgentState(state_dir)
    if (in_force := state.schedules.get(day.date)) and in_force.negotiation:
        raise InputError(f"{state_dir}: the plan for {day.date} came from a negotiation; leave out --state-dir")
    wishes = WishBook(state_dir)
    # The journals belong to the running agent, so this looks at a copy that writes nothing.
    seen = AgentState(state_dir)
    seen.folder = None
    seen.recorded, seen.pv_forecast = news.recorded or seen.recorded, news.pv_forecast or seen.pv_forecast
    if 0 <= (percent := news.readings.get("battery_percent", -1)) <= 100:
        wishes.add(Wishes(reading=Reading(soc=percent / 100, at=now)))
    pilot = Pilot(lambda day, negotiation: wishes.household(config, day, negotiation, seen), seen, Pace())
    schedule = Schedule.alone(*pilot.cheapest(wishes.household(config, day, None, seen), tariff, now), tariff)
    if day.slot_at(now) is not None:
        schedule.followed_since = (in_force and in_force.followed_since) or (day.start if in_force else now)
    state.keep_schedule(schedule)
    if (slot := day.slot_at(now)) is not None:
        begun = f"{day.date} has begun, so only the slots from {day.labels[slot][11:16]} on are planned"
        schedule.warnings.append(begun)
    return schedule


def _day(date: str | None, time_zone: str | None, slot_minutes: int, starts_at: str, now: dt.datetime) -> Day:
    try:
        check_slot_minutes(slot_minutes)
    except ValueError as error:
        raise InputError(f"--slot-minutes: {error}") from None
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
    return Day(now.date(), zone, slot_minutes, start).around(now).shifted(1)

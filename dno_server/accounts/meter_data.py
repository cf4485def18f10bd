"""Takes the operator's meter data from a file, for the days that were negotiated and are over."""

import datetime as dt
from pathlib import Path

import numpy as np
from pydantic import BaseModel, Field

from dno_server.accounts.bookkeeper import Bookkeeper
from dno_server.neighbourhood import MAX_KW_PER_HOME, MAX_KW_WITHOUT_AGENT, Neighbourhood
from dno_server.wording import first_few
from interval_data.arrays import Floats
from interval_data.files.text import printable
from interval_data.problems import InputError
from interval_data.series.meters import Meters, read_meters
from interval_data.series.series_file import SeriesFile

_DAY = dt.timedelta(1)


class MeterLoad(BaseModel):
    homes: list[str] = Field(description="Those that the file has data for.")
    days: list[dt.date] = Field(description="Those that it has data for, that were negotiated and are over.")
    changed_days: list[dt.date] = Field(description="Empty if it was all known, or had been loaded before.")
    issued_days: list[dt.date] = Field(description="Those whose statement has a new version.")
    warnings: list[str]


def load_meter_data(
    bookkeeper: Bookkeeper, options: SeriesFile, folder: Path, home: str | None, now: dt.datetime
) -> MeterLoad:
    """With `home`, the file is of that one alone. Nothing is stored unless all of it can be read."""
    # Read afresh, so that a meter's number can be mended without a restart.
    settings = Neighbourhood.load(bookkeeper.neighbourhood.path).settings
    customers = {each.id: each for each in settings.homes}
    if home is not None and home not in customers:
        raise InputError(printable(f"home: {settings.name} has no {home!r:.80}"))
    if options.column is not None and home is None:
        raise InputError("column: goes with `home`; in a file of many homes, their `meter` keys name the columns")
    meter_of = {name: each.meter or name for name, each in customers.items()} if home is None else {home: None}
    meters = read_meters(options, folder, settings.time_zone, meter_of)
    if not meters.by_owner:
        raise InputError(
            printable(
                f"{options.file}: has {first_few(meters.unowned)}, and none is the id or the `meter` of a home; "
                "set `meter` in operator.toml or, for a file of one home, set `home`"
            )
        )
    days = _by_day(bookkeeper, meters, options.file, now)
    for date, homes in days.items():
        for name, net_kw in homes.items():
            most_kw = max(customers[name].max_kw, MAX_KW_PER_HOME if customers[name].agent else MAX_KW_WITHOUT_AGENT)
            if (peak_kw := np.nanmax(np.abs(net_kw))) > most_kw:
                raise InputError(
                    f"{options.file}: {name} reaches {peak_kw:g} kW on {date}; if these are Wh or W, set `unit`"
                )
    warnings = meters.warnings
    if meters.unowned:
        warnings.append(printable(f"{options.file}: no home has the meter {first_few(meters.unowned)}"))
    if gaps := sorted({name for homes in days.values() for name, kw in homes.items() if np.isnan(kw).any()}):
        warnings.append(f"{options.file}: the data of {first_few(gaps)} has gaps")
    changed, outdated = bookkeeper.books.keep_meter_days(days, now.timestamp())
    if outdated:
        warnings.append(
            f"{options.file}: its data for {first_few([str(date) for date in outdated])} was loaded before and then "
            "corrected, and the correction stands; to undo that for a home, load it alone with `home` and `column`"
        )
    return MeterLoad(
        homes=list(dict.fromkeys(name for homes in days.values() for name in homes)),
        days=list(days),
        changed_days=changed,
        issued_days=bookkeeper.settle(now),
        warnings=warnings,
    )


def _by_day(bookkeeper: Bookkeeper, meters: Meters, file: str, now: dt.datetime) -> dict[dt.date, dict[str, Floats]]:
    zone, timelines = bookkeeper.neighbourhood.day(now.date()).zone, meters.by_owner.values()
    first = dt.datetime.fromtimestamp(min(each.start_s for each in timelines), zone).date()
    last = dt.datetime.fromtimestamp(max(each.end_s for each in timelines) - 1, zone).date()
    days = {}
    for date, row in sorted(bookkeeper.ended(first - _DAY, last + _DAY, now).items()):
        brief = bookkeeper.archive.ticket(row).brief
        means = {
            name: meters.by_owner[name].means(brief.day.edges_s) for name in brief.home_ids if name in meters.by_owner
        }
        if homes := {name: net_kw for name, net_kw in means.items() if not np.isnan(net_kw).all()}:
            days[date] = homes
    if not days:
        raise InputError(f"{file}: its data runs from {first} to {last}, and no day of that was negotiated and is over")
    return days

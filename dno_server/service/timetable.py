"""When a neighbourhood negotiates by itself."""

import datetime as dt
from collections.abc import Sequence

from dno_server.neighbourhood import day_of
from dno_server.settings import OperatorSettings
from dno_server.storage.tables import NegotiationRow
from interval_data.days.day import Day

RETRY_S = 15 * 60


def next_day(settings: OperatorSettings, now: dt.datetime) -> Day:
    """The first planned day that has not begun."""
    return day_of(settings, now.date()).around(now).shifted(1)


def due_days(settings: OperatorSettings, now: dt.datetime) -> list[Day]:
    """The present day, and the next from the last `negotiate_at` before it begins. So downtime is caught up."""
    if (at := settings.schedule.negotiate_at) is None:
        return []
    day = next_day(settings, now)
    date = day.date if at < day.starts_at else day.date - dt.timedelta(1)
    return [day.shifted(-1), *[day] * (now >= dt.datetime.combine(date, at, day.zone).astimezone(dt.UTC))]


def still_needed(attempts: Sequence[NegotiationRow], now: float) -> bool:
    """A failure is tried again after a pause. What a person cancelled is left to them."""
    return all(
        row.status == "failed" and not row.cancelled and now - (row.finished_at or 0) >= RETRY_S for row in attempts
    )

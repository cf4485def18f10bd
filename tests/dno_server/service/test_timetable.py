import datetime as dt
from types import SimpleNamespace

import pytest

from dno_server.service.timetable import RETRY_S, due_days, still_needed
from dno_server.settings import OperatorSettings


@pytest.mark.parametrize(
    ("at", "starts", "now", "due"),
    [
        ("16:00", "00:00", "2026-01-30T15:59+11:00", None),
        ("16:00", "00:00", "2026-01-30T16:00+11:00", "2026-01-31"),
        ("16:00", "00:00", "2026-01-30T23:59+11:00", "2026-01-31"),
        ("16:00", "00:00", "2026-01-31T00:01+11:00", None),
        ("16:00", "12:00", "2026-01-31T09:00+11:00", "2026-01-31"),
        ("10:00", "12:00", "2026-01-31T09:00+11:00", None),
        ("10:00", "12:00", "2026-01-31T10:00+11:00", "2026-01-31"),
        ("00:00", "00:00", "2026-01-30T00:00+11:00", "2026-01-31"),
        ("02:30", "00:00", "2026-10-04T03:30+11:00", "2026-10-05"),
        (None, "00:00", "2026-01-30T20:00+11:00", None),
    ],
)
def test_today_is_always_due_and_the_next_day_from_the_set_time_until_it_begins(at, starts, now, due):
    settings = OperatorSettings(
        name="x", time_zone="Australia/Sydney", day_starts_at=starts, schedule={"negotiate_at": at}
    )
    days = due_days(settings, moment := dt.datetime.fromisoformat(now).astimezone(dt.UTC))
    assert [day.start <= moment < day.end for day in days[:1]] == [True] * bool(at)
    assert [str(day.date) for day in days[1:]] == [due] * bool(due)


@pytest.mark.parametrize(
    ("status", "cancelled", "age_s", "needed"),
    [
        ("failed", False, RETRY_S, True),
        ("failed", False, 5, False),
        ("failed", True, 1e6, False),
        ("agreed", False, 1e6, False),
    ],
)
def test_only_a_failure_is_tried_again(status, cancelled, age_s, needed):
    assert still_needed([SimpleNamespace(status=status, cancelled=cancelled, finished_at=0)], age_s) == needed

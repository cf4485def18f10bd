import datetime as dt

import pytest

from interval_data.days.day import Day, parse_date
from interval_data.days.window import Window, Windows
from interval_data.problems import InputError


def sydney(date, slot_minutes=60, starts_at=0):
    return Day(parse_date(date), "Australia/Sydney", slot_minutes, dt.time(starts_at))


@pytest.mark.parametrize(
    ("date", "starts_at", "hours"),
    [
        ("2024-01-15", 0, 24),
        ("2024-04-07", 0, 25),
        ("2024-10-06", 0, 23),
        ("2024-04-06", 12, 25),
        ("2024-04-07", 12, 24),
    ],
)
def test_a_day_lasts_until_the_next_begins(date, starts_at, hours):
    day = sydney(date, 15, starts_at)
    assert day.slot_count == hours * 4
    assert day.end == day.shifted(1).start


def test_the_repeated_hour_has_two_labels_and_one_time_of_day():
    day = sydney("2024-04-07")
    assert day.labels[2:4] == ["2024-04-07T02:00:00+11:00", "2024-04-07T02:00:00+10:00"]
    assert day.minute_of_day[1:5].tolist() == [60, 120, 120, 180]


def test_a_moment_finds_its_slot():
    day = sydney("2024-01-15")
    moments = [day.start + dt.timedelta(minutes=minutes) for minutes in (-1, 0, 119, 1440)]
    assert [day.slot_at(moment) for moment in moments] == [None, 0, 1, None]


@pytest.mark.parametrize("date", ["31/01/2026", "2026-02-30", "0001-01-01"])
def test_a_bad_date_is_refused(date):
    with pytest.raises(InputError, match=date):
        sydney(date)


@pytest.mark.parametrize(
    ("text", "date", "slots"),
    [
        ("16:30-19:30", "2024-01-15", [17, 18]),
        ("22:00 – 2:00", "2024-01-15", [0, 1, 22, 23]),
        ("22:00-24:00", "2024-01-15", [22, 23]),
        ("00:00-00:00", "2024-01-15", list(range(24))),
        ("01:00-04:00", "2024-04-07", [1, 2, 3, 4]),
        ("01:00-04:00", "2024-10-06", [1, 2]),
    ],
)
def test_a_window_holds_the_slots_wholly_inside_it(text, date, slots):
    assert Window.parse(text).slots(sydney(date)).nonzero()[0].tolist() == slots


def test_a_night_spans_the_edge_unless_the_day_starts_at_noon():
    night = Windows.parse(["22:00-06:00"])
    assert (str(night), night.minutes) == ("22:00-06:00", 480)
    assert night.spans_edge_of(sydney("2024-01-15"))
    assert not night.spans_edge_of(sydney("2024-01-15", starts_at=12))


@pytest.mark.parametrize("text", ["16:00", "4pm-6pm", "16:00-25:00", "16:60-18:00"])
def test_a_bad_window_is_refused(text):
    with pytest.raises(ValueError, match="such as"):
        Window.parse(text)

import datetime as dt
import os
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pytest import approx

from interval_data.days.day import Day
from interval_data.problems import InputError
from interval_data.series import loading
from interval_data.series.values import (
    NotCovered,
    SeriesFile,
    covered_dates,
    typical_day,
    values_on,
    values_or_forecast,
)

SYDNEY = "Australia/Sydney"


def day_of(date, starts_at=0):
    return Day(dt.date.fromisoformat(date), SYDNEY, 60, dt.time(starts_at))


def write_hours(files, first, end, power_kw):
    """A plain CSV from one local time to another. `power_kw` maps a local time to a value, or None for no row."""
    zone = ZoneInfo(SYDNEY)
    first_s, end_s = (int(dt.datetime.fromisoformat(text).replace(tzinfo=zone).timestamp()) for text in (first, end))
    starts = [dt.datetime.fromtimestamp(moment_s, zone) for moment_s in range(first_s, end_s, 3600)]
    files.write(["start,load", *(f"{t.isoformat()},{power_kw(t)}" for t in starts if power_kw(t) is not None)])
    return SeriesFile(file=files.name)


@pytest.mark.parametrize("read", [typical_day, values_or_forecast, lambda *args: values_on(*args, "price")])
def test_numbers_and_lists_are_taken_as_they_are(tmp_path, read):
    assert read(2.5, day_of("2024-04-07"), tmp_path).values.tolist() == [2.5] * 25
    assert read(list(range(24)), day_of("2024-01-15"), tmp_path).values.tolist() == list(range(24))
    with pytest.raises(InputError, match="the list has 24 values, but 2024-10-06 has 23 slots"):
        read([1.0] * 24, day_of("2024-10-06"), tmp_path)


@settings(max_examples=40, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    step=st.sampled_from([5, 10, 20, 45, 120]),
    slot=st.sampled_from([5, 15, 30, 60]),
    early=st.integers(0, 59),
    seed=st.integers(0, 999),
    unit=st.sampled_from(["kW", "kWh"]),
)
def test_resampling_keeps_the_energy_of_every_slot(files, step, slot, early, seed, unit):
    power_kw = np.random.default_rng(seed).uniform(-5, 5, 1500 // step + 1)
    first = dt.datetime(2024, 1, 15, tzinfo=dt.UTC) - dt.timedelta(minutes=early)
    written = power_kw * (step / 60 if unit == "kWh" else 1)
    rows = [f"{(first + dt.timedelta(minutes=step * n)).isoformat()},{value}" for n, value in enumerate(written)]
    by_minute = np.repeat(power_kw, step)[early : early + 1440]
    values = files.write([f"start,{unit}", *rows]).day(minutes=slot).values
    assert values == approx(by_minute.reshape(-1, slot).mean(axis=1))


@settings(max_examples=30, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.dictionaries(st.integers(1, 1439), st.integers(0, 200), min_size=3, max_size=40))
def test_a_counter_read_at_any_times_keeps_its_energy(files, rises_wh):
    rises_wh = {0: 0, **dict.fromkeys(range(360, 1441, 360), 100), **rises_wh}
    minutes = sorted(rises_wh)
    totals_wh = 10**6 + np.cumsum([rises_wh[minute] for minute in minutes])
    rows = [f"{1705276800 + 60 * minute},{total}" for minute, total in zip(minutes, totals_wh, strict=True)]
    values = files.write(["time,Wh", *rows]).day(cumulative=True).values
    assert values.sum() == approx(sum(rises_wh.values()) / 1000)


@pytest.mark.parametrize("date", ["2024-04-07", "2024-04-20", "2024-10-06", "2024-10-20"])
@pytest.mark.parametrize("starts_at", [0, 12])
def test_the_typical_day_follows_the_wall_clock(files, date, starts_at):
    day = day_of(date, starts_at).shifted(-1 if starts_at else 0)

    def power_kw(moment):
        return moment.hour + moment.day / 100

    series = write_hours(files, str(day.shifted(-40).date), str(day.shifted(3).date), power_kw)
    history = [start.astimezone(day.zone) for back in range(1, 29) for start in day.shifted(-back).slot_starts]
    expected = [np.mean([power_kw(t) for t in history if t.hour == minute // 60]) for minute in day.minute_of_day]
    typical = typical_day(series, day, files.folder)
    assert typical.values == approx(expected)
    assert typical.warnings == []


def test_stale_history_gives_its_last_28_days_and_its_age(files):
    series = write_hours(files, "2023-12-01", "2024-01-29", lambda t: t.day)
    typical = typical_day(series, day_of("2024-03-09"), files.folder)
    assert typical.values == approx([14.5] * 24)
    assert "stale: it ends at 2024-01-29 00:00, 40 days before 2024-03-09" in typical.warnings[0]


def test_short_history_is_used_with_a_warning_and_none_is_an_error(files):
    series = write_hours(files, "2024-01-01", "2024-01-06", lambda t: None if t.day == 2 else t.day)
    typical = typical_day(series, day_of("2024-01-06"), files.folder)
    assert typical.values == approx([13 / 4] * 24)
    assert "rests on 4 days" in typical.warnings[0]
    with pytest.raises(NotCovered, match="needs a whole day of history"):
        typical_day(series, day_of("2024-01-01"), files.folder)


def test_only_a_day_past_the_end_is_forecast(files):
    series = write_hours(files, "2024-01-01", "2024-01-05 12:00", lambda t: None if t.day == 2 else t.day)
    assert values_or_forecast(series, day_of("2024-01-04"), files.folder).values == approx([4] * 24)
    forecast = values_or_forecast(series, day_of("2024-01-05"), files.folder)
    assert forecast.values == approx([8 / 3] * 24)
    assert "forecast" in forecast.warnings[0]
    for date, cause in (("2024-01-02", "falls in a gap"), ("2023-12-31", "its data runs from 2024-01-01 00:00")):
        with pytest.raises(NotCovered, match=cause):
            values_or_forecast(series, day_of(date), files.folder)


@pytest.mark.parametrize(("first", "end"), [("2024-01-02", "2024-01-05"), ("2024-01-01 01:00", "2024-01-05 23:00")])
def test_covered_dates_are_whole_days(files, first, end):
    series = write_hours(files, first, end, lambda _: 1)
    assert covered_dates(series, files.folder, SYDNEY) == (dt.date(2024, 1, 2), dt.date(2024, 1, 4))


def test_a_file_is_parsed_once_until_it_changes_or_is_crowded_out(files, monkeypatch):
    reads, read = [], loading.read_documents
    monkeypatch.setattr(loading, "read_documents", lambda path: reads.append(path.name) or read(path))
    monkeypatch.setattr(loading, "MAX_CACHED_FILES", 1)
    text = "start,a,b\n2024-01-15T00:00Z,1,2\n2024-01-15T12:00Z,1,2\n"
    files.write(text, "x.csv").day(column="a").values[:] = 9  # a caller's changes stay its own
    assert [files.day(column=name).values[0] for name in "ab"] == [1, 2]
    os.utime(files.write(text.replace(",2", ",3"), "x.csv").path, ns=(0, 0))
    assert files.day(column="b").values[0] == 3
    files.write(text, "y.csv").day(column="a")
    files.name = "x.csv"
    files.day(column="a")
    assert reads == ["x.csv", "x.csv", "y.csv", "x.csv"]


@pytest.mark.parametrize(("name", "cause"), [("nowhere.csv", "no such file"), (".", "a folder")])
def test_a_file_that_cannot_be_read_is_named(files, name, cause):
    files.name = name
    assert cause in files.error()

"""One day of hourly energy, as different programs and people write it."""

import contextlib
import datetime as dt

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pytest import approx

from interval_data.problems import InputError

KWH = [0.25 + hour * 7 % 11 / 8 for hour in range(24)]
HOURS = [dt.datetime(2024, 1, 15, hour, tzinfo=dt.UTC) for hour in range(24)]


def table(header="Time,Usage (kWh)", row="{t:%Y-%m-%d %H:%M},{v}", factor=1, shift_hours=0):
    rows = (row.format(t=t + dt.timedelta(hours=shift_hours), v=v * factor) for t, v in zip(HOURS, KWH, strict=True))
    return "\n".join([header, *rows]) + "\n"


TEXT = table()
LINES = TEXT.splitlines()
SAME = {
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16 with tabs": TEXT.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": TEXT.encode("utf-16-le"),
    "code page": table("Zeit,Zähler kWh").encode("cp1252"),
    "windows": TEXT.replace("\n", "\r\n"),
    "old mac": TEXT.replace("\n", "\r"),
    "decimal commas": TEXT.replace(",", ";").replace(".", ","),
    "quoted decimal commas": table(row='{t:%Y-%m-%d %H:%M},"{v}"').replace(".", ","),
    "declared separator": "sep=|\n" + TEXT.replace(",", "|"),
    "title": "My meter, January\nFrom,2024-01-15\nTo,2024-01-16\nAccount,1234\n\n" + TEXT,
    "unit in title": "Energy in kWh\n" + table("Time,Usage"),
    "row of units": table("Time,Usage\n,kWh"),
    "wrapped header": table('Time,"Usage\n(kWh)"'),
    "empty rows": TEXT.replace("\n", "\n,\n \n"),
    "total": TEXT + "Total,99\n",
    "newest first": [LINES[0], *LINES[:0:-1]],
    "shuffled": [LINES[0], *LINES[1::2], *LINES[2::2]],
    "downloaded twice": TEXT + TEXT,
    "columns swapped": table("USAGE KWH,note,TIME", "{v},ok,{t:%Y-%m-%d %H:%M}"),
    "cost beside it": table("Time,Usage kWh,Cost", "{t:%Y-%m-%d %H:%M},{v},3.5"),
    "watts": table("Time,power_w", factor=1000),
    "watt-hours": table("Time,Energy [Wh]", factor=1000),
    "spaced unit": table("Time,Usage K Wh"),
    "grouped thousands": table("Time,W", '{t:%Y-%m-%d %H:%M},"{v:,.1f}"', 1000),
    "unit in cells": table("Time,Usage", "{t:%Y-%m-%d %H:%M},{v} kWh"),
    "unit column": table("Time,Value,Unit", "{t:%Y-%m-%d %H:%M},{v},Wh", 1000),
    "day first": table(row="{t:%d/%m/%Y %H:%M},{v}"),
    "month first": table(row="{t.month}/{t:%d/%y %I:%M:%S %p},{v}"),
    "dots": table(row="{t:%d.%m.%Y} {t.hour}:00,{v}"),
    "month name": table(row='"{t:%a, %d %b %Y %H:%M}",{v}'),
    "compact": table(row="{t:%Y%m%d%H%M},{v}"),
    "two columns": table("Date,Time,kWh", "{t:%d-%b-%y,%H:%M},{v}"),
    "hour column": table("Date,Hour,kWh", "{t:%Y-%m-%d},{t.hour},{v}"),
    "time range": table("Date,Time,kWh", "{t:%Y-%m-%d,%H:00-%H:59},{v}"),
    "update column": table("Updated,Date,Time,kWh", "2024-02-01 09:00,{t:%Y-%m-%d,%H:%M},{v}"),
    "tariff labels": table("Time,Type,kWh", "{t:%Y-%m-%d %H:%M,%p},{v}"),
    "ends": table("Interval end,kWh", shift_hours=1),
    "inclusive ends": table("kWh,Start,End", "{v},{t:%Y-%m-%d %H:00,%Y-%m-%d %H:59}"),
    "offset": table(row="{t:%Y-%m-%dT%H:%M:%S.000}-0500,{v}", shift_hours=-5),
    "zone in header": table("Start (UTC+2),kWh", shift_hours=2),
    "serial dates": ["Date,kWh", *(f"{45306 + hour / 24:.5f},{v}" for hour, v in enumerate(KWH))],
    "unix time": ["timestamp,kWh", *(f"{t.timestamp():.0f},{v}" for t, v in zip(HOURS, KWH, strict=True))],
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_day(files, form):
    day = files.write(SAME[form]).day()
    assert day.values == approx(KWH)
    assert day.warnings == []


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (table("Time,Usage"), {"unit": "kWh"}),
        (table("Time,a kWh,b kWh", "{t:%Y-%m-%d %H:%M},9,{v}"), {"column": "B"}),
        (table("Time,W", '{t:%Y-%m-%d %H:%M},"{v:,.0f}"', 1000), {"decimal_mark": "."}),
        (table("Time;W", "{t:%Y-%m-%d %H:%M};{v:,.0f}", 1000).replace(",", "."), {"decimal_mark": ","}),
    ],
)
def test_an_open_question_names_the_key_that_settles_it(files, text, keys):
    assert f"`{next(iter(keys))}`" in files.write(text).error()
    assert files.day(**keys).values == approx(KWH)


def test_one_ambiguous_date_needs_its_order(files):
    assert "line 2: the date 02/01/2024 is ambiguous; set `date_order`" in files.write(
        TEXT.replace("2024-01-15", "02/01/2024")
    ).error("2024-01-02")
    assert files.day("2024-01-02", date_order="dmy").values == approx(KWH)
    assert files.day("2024-02-01", date_order="mdy").values == approx(KWH)


def test_consecutive_days_suggest_their_order(files):
    day = files.write(TEXT.replace("2024-01-15", "02/01/2024") + TEXT.replace("2024-01-15", "03/01/2024")).day(
        "2024-01-03"
    )
    assert day.values == approx(KWH)
    assert "`date_order`" in day.warnings[0]


def test_stamps_from_one_to_midnight_are_ends_with_a_warning(files):
    day = files.write(table(shift_hours=1)).day()
    assert day.values == approx(KWH)
    assert "`stamps`" in day.warnings[0]
    assert files.day(stamps="end").warnings == []
    assert files.day(stamps="start", time_zone="Europe/Paris").values == approx(KWH)


def test_the_unit_may_come_from_the_name_and_the_header_may_be_absent(files):
    assert files.write(table("Time,7", factor=1000), "load_wh.csv").day(column=7).values == approx(KWH)
    assert files.write(LINES[1:]).day(unit="kW", scale=-2).values == approx([-2 * v for v in KWH])


def test_a_column_named_to_grid_is_not_a_time(files):
    files.write(table("start,to grid", "{t:%Y-%m-%dT%H:%MZ},0.25"))
    assert files.day(column="to grid").values == approx([0.25] * 24)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "the file is empty"),
        (LINES[0], "no readings"),
        ("a,b\n1,2\n", "no column holds dates"),
        ("<html><body>Log in</body>", "web page"),
        (b"\x89PNG\0\0\0\rIHDR" * 9, "binary"),
        (TEXT.replace("03:00,1.5", "03:00,about 2"), "line 5, column 'Usage (kWh)': 'about 2' is not a number"),
        (TEXT.replace("03:00,1.5", "03:00,inf"), "line 5, column 'Usage (kWh)': 'inf' is not a number"),
        (TEXT.replace("03:00,1.5", "03:00,1,5"), "line 5 has 3 cells, but the header has 2"),
        (TEXT.replace("03:00,1.5", '03:00,"1.5'), "line 5: a quotation mark is not closed"),
        (TEXT.replace("15 03:00", "15 27:00"), "line 5: '2024-01-15 27:00' is not a date and time"),
        (TEXT.replace("15 03:00", "45 03:00"), "line 5: '2024-01-45' is not a date"),
        (TEXT.replace("2024-01-15 03:00", "later"), "line 5: 'later' is not a date and time"),
        (TEXT.replace("2024-01-15 00:00", "first"), "the first row's date, 'first'"),
        (TEXT + "2024-01-15 03:00,9\n", "lines 5 and 26 give different values"),
        (table("Time,Price c/kWh"), "is in c/kWh, but power or energy is needed"),
        (table("Time,Reactive kvarh"), "is in kvarh"),
    ],
)
def test_a_mistake_is_named(files, text, cause):
    assert cause in files.write(text).error()


def test_lines_are_counted_far_into_a_file(files):
    start = dt.datetime(2024, 1, 1, tzinfo=dt.UTC)
    rows = [f"{(start + dt.timedelta(minutes=step)).isoformat()},1" for step in range(20_000)]
    rows[18_000] += "x"
    assert "line 18004," in files.write(['start,"my', 'load"', *rows[:500], "", *rows[500:]]).error()


def test_a_misspelt_column_gets_a_suggestion(files):
    assert "did you mean 'Usage (kWh)'?" in files.write(TEXT).error(column="Usge (kWh)")


@settings(max_examples=150, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from([text for text in SAME.values() if isinstance(text, str)]),
    st.lists(st.tuples(st.integers(0, 200), st.integers(0, 12), st.text('019,;:."-\n TZ²é', max_size=4)), max_size=3),
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(files, text, edits):
    for at, length, insert in edits:
        text = text[:at] + insert + text[at + length :]
    with contextlib.suppress(InputError):
        assert len(files.write(text).day().values) == 24

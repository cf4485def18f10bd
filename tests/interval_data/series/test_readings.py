"""Clock changes, interval lengths, gaps and counters."""

import datetime as dt
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

SYDNEY = "Australia/Sydney"
HALF_HOUR = dt.timedelta(minutes=30)
CHANGES = [
    (SYDNEY, "2024-04-07", 50),
    (SYDNEY, "2024-10-06", 46),
    ("Europe/London", "2024-10-27", 50),
    ("America/New_York", "2024-03-10", 46),
    ("America/Santiago", "2024-04-06", 50),  # the clocks change at midnight
]


def local_starts(zone, date, count):
    midnight = dt.datetime.fromisoformat(date).replace(tzinfo=ZoneInfo(zone)).astimezone(dt.UTC)
    return [(midnight + slot * HALF_HOUR).astimezone(ZoneInfo(zone)) for slot in range(count)]


@pytest.mark.parametrize(("zone", "date", "count"), CHANGES)
@pytest.mark.parametrize("order", [list, reversed, lambda rows: sorted(rows, key=lambda row: row[:16])])
@pytest.mark.parametrize("style", ["start", "end", "end on the old clock", "counter"])
def test_local_stamps_across_a_clock_change(files, zone, date, count, order, style):
    starts = local_starts(zone, date, count + 4)
    kwh = [1 + slot * 7 % 10 / 10 for slot in range(count + 3)]
    header, stamps, values = {
        "start": ("start", starts, kwh),
        "end": ("end", starts[1:], kwh),
        "end on the old clock": ("end", [start + HALF_HOUR for start in starts], kwh),
        "counter": ("time", starts, [5000 + sum(kwh[:slot]) for slot in range(len(kwh))]),
    }[style]
    rows = [f"{stamp:%Y-%m-%d %H:%M},{value}" for stamp, value in zip(stamps, values, strict=False)]
    day = files.write([f"{header},kWh", *order(rows)]).day(date, zone, 30)
    assert day.values == approx([2 * value for value in kwh[:count]])
    assert day.warnings == []


def forty_eight_ends(date, changed):
    return ["end,kWh", *(f"{date} {n // 2}:{n % 2 * 30:02},{changed if n in (5, 6) else 1}" for n in range(1, 49))]


def test_days_padded_to_48_rows_keep_their_energy(files):
    assert files.write(forty_eight_ends("2024-10-06", 0)).day("2024-10-06", SYDNEY).values == approx([2] * 23)
    day = files.write(forty_eight_ends("2024-04-07", 2)).day("2024-04-07", SYDNEY)
    assert day.values == approx([2] * 25)
    assert day.warnings


def test_readings_in_the_skipped_hour_show_that_the_zone_is_wrong(files):
    error = files.write(forty_eight_ends("2024-10-06", 1)).error("2024-10-06", SYDNEY)
    assert "line 6: 2024-10-06 02:30 does not exist in Australia/Sydney" in error
    assert files.day("2024-10-06", SYDNEY, time_zone="Etc/GMT-10").values == approx([2] * 23)


def test_the_interval_may_change_within_a_file(files):
    rows = [
        f"2024-01-15 {m // 60}:{m % 60:02},{0.5 if m < 720 else 0.25}"
        for m in range(0, 1440, 5)
        if m >= 720 or m % 30 == 0
    ]
    day = files.write(["start,kWh", *rows]).day()
    assert day.values == approx([1] * 12 + [3] * 12)
    assert day.warnings == []


def test_daily_totals_fill_their_day_however_long_it_is(files):
    files.write(["date,kWh", *(f"2024-04-{day:02},{25 if day == 7 else 12}" for day in range(4, 11))])
    assert files.day("2024-04-07", SYDNEY).values == approx([1] * 25)


def hourly(values):
    return [f"2024-01-{15 + n // 24}T{n % 24:02}:00Z,{value}" for n, value in enumerate(values) if value is not None]


def test_a_short_gap_is_bridged_with_a_warning_on_its_day_only(files):
    day = files.write(["start,load", *hourly([1] * 5 + [None, "n/a"] + [4] * 41)]).day()
    assert day.values == approx([1] * 5 + [2, 3] + [4] * 17)
    assert day.warnings == [f"{files.name}: values are filled in for a gap from 2024-01-15 05:00 to 2024-01-15 07:00"]
    assert files.day("2024-01-16").warnings == []


def test_a_long_gap_spoils_only_its_own_day(files):
    files.write(["start,load", *hourly([1] * 30 + [None] * 3 + [2] * 39)])
    assert "gap from 2024-01-16 06:00 to 2024-01-16 09:00" in files.error("2024-01-16")
    assert files.day("2024-01-17").values == approx([2] * 24)


STEADY = [5000 + n / 2 for n in range(25)]


@pytest.mark.parametrize(
    "counter",
    [
        STEADY,
        [*STEADY[:10], "unavailable", "unknown", *STEADY[12:]],
        [*STEADY[:10], *[None] * 8, *STEADY[18:]],
        [*STEADY[:10], *(n / 2 for n in range(1, 16))],
        [*STEADY[:10], 0, 0, *STEADY[12:]],
        [*STEADY[:10], 4900, *STEADY[11:]],
        [*STEADY[:10], 99999, *STEADY[11:]],
        [*STEADY[:10], *(value - 3000 for value in STEADY[10:])],
        [*STEADY[:10], *(value - 20 for value in STEADY[10:])],
        [*STEADY[:10], *(value + 70000 for value in STEADY[10:])],
        [*STEADY[:10], STEADY[9] - 0.01, *STEADY[11:]],
    ],
    ids=["steady", "unavailable", "gap", "reset", "zeros", "dip", "spike", "swap", "near swap", "swap up", "rounding"],
)
def test_a_counter_gives_no_spike(files, counter):
    assert files.write(["time,kWh", *hourly(counter)]).day().values == approx([0.5] * 24)


def test_a_counter_that_restarts_each_day(files):
    files.write(["time,Energy today kWh", *hourly([(n - 1) % 24 / 2 + 0.5 for n in range(73)])])
    day = files.day("2024-01-16")
    assert day.values == approx([0.5] * 24)
    assert "`cumulative`" in day.warnings[0]
    assert files.day("2024-01-16", cumulative=False).values[1:4] == approx([0.5, 1, 1.5])


def test_a_counters_long_gap_is_an_error_unless_it_stood_still(files):
    assert "gap" in files.write(["time,kWh", *hourly([*STEADY, *[None] * 47, 5060, 5061])]).error("2024-01-16")
    files.write(["time,kWh", *hourly([*STEADY, *[None] * 47, 5012, 5013])])
    assert files.day("2024-01-16").values == approx([0] * 24)


def test_tariff_registers_add_up_even_if_one_stands_still(files):
    rows = hourly(f"{value},{2 * value},{700 + n / 4},900" for n, value in enumerate(STEADY))
    files.write(["time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh", *rows])
    assert files.day().values == approx([1.25] * 24)
    assert files.day(column="import").values == approx([1.5] * 24)


def history(entity, states):
    start = dt.datetime(2024, 1, 15, tzinfo=dt.UTC)
    return [f"{entity},{state},{start + dt.timedelta(hours=hour):%Y-%m-%dT%H:%M:%S.%f}Z" for hour, state in states]


def test_home_assistant_history_of_a_counter_and_a_power_sensor(files):
    hours = [-0.1234 + n * 0.77 + n % 3 / 7 for n in range(34)]
    power = [(0, 500), (6.25, 2500), (7.5, "unavailable"), (8, 2500), (9, 0), (24, 100)]
    files.write(
        [
            "entity_id,state,last_changed",
            *history("sensor.meter", [(hour, 100 + 2 * hour) for hour in hours]),
            *history("sensor.house_power", power),
        ]
    )
    assert "'sensor.meter', 'sensor.house_power'" in files.error()
    day = files.day(column="sensor.meter")
    assert day.values == approx([2] * 24)
    assert "read in kWh; set `unit`" in day.warnings[0]
    assert "`unit`" in files.error(column="sensor.house_power")
    assert files.day(column="sensor.house_power", unit="W").values == approx([0.5] * 6 + [2, 2.5, 2.5] + [0] * 15)


def test_a_home_assistant_counter_of_watt_hours_is_not_taken_for_kwh(files):
    files.write(["entity_id,state,last_changed", *history("sensor.meter", [(n, 500 * n) for n in range(25)])])
    assert "`unit`" in files.error()
    assert files.day(unit="Wh").values == approx([0.5] * 24)


def test_a_price_holds_until_the_next_but_not_over_a_missing_day(files):
    files.write(["start,c/kWh", *hourly([9, 8, 0, *[None] * 5, *range(16), *[None] * 24, *range(24)])])
    assert files.day(of="price").values == approx([9, 8, *[0] * 6, *range(16)])
    assert "falls in a gap" in files.error("2024-01-16", of="price")


def test_intervals_that_begin_a_second_late_cover_their_day(files):
    files.write(["from,to,c/kWh", *(f"2024-01-15 {h}:00:01Z,2024-01-15 {h + 1}:00:00Z,{h}" for h in range(24))])
    assert files.day(of="price").values == approx(range(24))


def test_the_offset_is_added_after_the_scale(files):
    files.write(["start,EUR/MWh", *hourly([100] * 24)])
    assert files.day(of="price", scale=1.2, offset=18).values == approx([30] * 24)


@pytest.mark.parametrize(("price", "warns"), [(0, False), (0.3, True), (30, False), (70, True)])
def test_plain_prices_of_an_unlikely_size_are_doubted(files, price, warns):
    assert bool(files.write(["start,price", *hourly([price] * 24)]).day(of="price").warnings) == warns

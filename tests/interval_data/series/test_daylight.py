import datetime as dt

import pytest
from pydantic import TypeAdapter
from pytest import approx

from interval_data.days.day import Day
from interval_data.problems import InputError
from interval_data.series.values import NotCovered, SolarSeries, values_on

SUN_KW = [0] * 7 + [0.2, 1, 2, 3, 4, 4, 3, 2, 1, 0.3] + [0] * 7


def pv_on(files, date, hours_by_date):
    rows = [f"2024-01-{day}T{h:02}:00+01:00,{SUN_KW[h]}" for day, hours in hours_by_date.items() for h in hours]
    series = TypeAdapter(SolarSeries).validate_python({"file": files.write(["start,pv", *rows]).name})
    return values_on(series, Day(dt.date(2024, 1, date), "Europe/Berlin", 60), files.folder, "power")


@pytest.mark.parametrize("date", [14, 15, 17])
def test_pv_that_is_missing_at_night_is_zero(files, date):
    day = pv_on(files, date, dict.fromkeys((14, 15, 17), range(7, 17)))
    assert day.values == approx(SUN_KW)
    assert day.warnings == []


@pytest.mark.parametrize("hours", [[], range(7, 12), range(7, 15), range(10, 17), [7, 8, 14, 15, 16]])
def test_pv_that_is_missing_by_day_is_a_gap(files, hours):
    with pytest.raises(NotCovered):
        pv_on(files, 15, {14: range(7, 17), 15: hours, 16: range(7, 17)})


def test_pv_is_the_generation_beside_other_columns_but_never_a_net(files):
    def read(header):
        files.write([f"start,{header}", *(f"2024-01-15T{hour:02}:00Z,9,{kw}" for hour, kw in enumerate(SUN_KW))])
        series = TypeAdapter(SolarSeries).validate_python({"file": files.name})
        return values_on(series, Day(dt.date(2024, 1, 15), "UTC", 60), files.folder, "power").values

    assert read("heater,yield") == approx(SUN_KW)
    with pytest.raises(InputError, match="`column`"):
        read("consumption,generation")

import datetime as dt

import numpy as np
import pytest

from hems_agent.devices.appliance import Appliance
from hems_agent.home.loading import load_household
from interval_data.days.day import Day
from interval_data.problems import InputError
from tests.support.homes import DAY, appliance, household


def test_every_mistake_is_reported_at_once(tmp_path):
    (tmp_path / "load.csv").write_text("start,kw\n2026-01-31T00:00Z,1\n2026-01-31T01:00Z,1\n2026-01-31T23:00Z,1\n")
    path = tmp_path / "home.toml"
    path.write_text("""
id = "home"
load_kw = { file = "load.csv" }
pv_kw = 4200
pv_curtailible = true
battery = { capacity_kwh = 13500, charge_kw = 5, discharge_kw = 5, min_soc = 10 }
appliances = [
  { name = "dryer", power_kw = 2, minutes = 90, window = "18:00-19:00" },
  { name = "kettle", power_kw = 2000, minutes = 5, window = "07:00-08:00" },
  { name = "pump", power_kw = 1, minutes = 60, window = "07:30-08:30" },
]
""")
    with pytest.raises(InputError) as raised:
        load_household(path, DAY)
    expected = [
        "pv_curtailible: unknown key; did you mean 'pv_curtailable'?",
        "battery.capacity_kwh: 13500 kWh is more than the 400 allowed; if that is watt-hours, write 13.5",
        "battery.min_soc: 10 looks like a percentage; write it as a fraction, 0.1",
        "appliances[dryer]: dryer needs 90 minutes, but its window 18:00-19:00 holds 60",
        "appliances[kettle].power_kw: 2000 kW is more than the 50 allowed; if that is watts, write 2",
        "appliances[pump]: pump needs 60 minutes, but on 2026-01-31 its window 07:30-08:30 does not hold 1 whole",
        "load_kw: ",
        "pv_kw: 4200 kW is more than the 150 allowed for a home",
    ]
    assert len(raised.value.problems) == len(expected)
    for text in expected:
        assert any(problem.startswith(f"{path}: {text}") for problem in raised.value.problems), text


def test_a_profile_is_spread_over_its_slots():
    profile = [{"power_kw": 2, "minutes": 20}, {"power_kw": 0.2, "minutes": 45}, {"power_kw": 0.8, "minutes": 10}]
    day = Day(DAY.date, "UTC", 30)
    (washer,) = household(day, appliances=[{"name": "washer", "window": "09:00-11:00", "profile": profile}]).devices
    np.testing.assert_allclose(washer.cycle_kw, [42 / 30, 0.2, 9 / 30])
    assert washer.starts.tolist() == [18, 19]


def test_no_run_straddles_the_edge_of_the_day():
    (pump,) = household(appliances=[appliance("pump", 1, 120, "21:00-02:00")]).devices
    assert pump.starts.tolist() == [0, 21, 22]


@pytest.mark.parametrize(("date", "starts"), [(dt.date(2026, 4, 5), [1, 2, 3, 4]), (dt.date(2026, 10, 4), [1, 2])])
def test_windows_follow_the_wall_clock_when_it_changes(date, starts):
    day = Day(date, "Australia/Sydney", 60)
    assert household(day, appliances=[appliance("pump", 1, 60, "01:00-04:00")]).devices[0].starts.tolist() == starts


def test_a_car_across_the_edge_of_the_day_gets_a_warning():
    car = [{"name": "car", "charger_kw": 7, "energy_kwh": 20, "window": "20:00-07:00"}]
    assert "day_starts_at" in household(vehicles=car).warnings[0]
    assert not household(Day(DAY.date, "UTC", 60, dt.time(12)), vehicles=car).warnings


def test_a_job_that_loses_an_hour_to_the_clock_change_gets_it_back_with_a_warning():
    day = Day(dt.date(2026, 10, 4), "Australia/Sydney", 60)
    home = household(day, appliances=[appliance("heater", 2, 150, "01:00-04:00")])
    assert home.of(Appliance)[0].starts.tolist() == [1]
    assert home.warnings == ["heater: the clocks go forward on 2026-10-04, so its window is taken as 01:00-05:00"]


def test_a_job_whose_night_is_cut_by_the_edge_of_the_day_gets_a_warning():
    jobs = [appliance("night", 1, 120, "21:00-05:00"), appliance("day", 1, 120, "09:00-15:00")]
    (warning,) = household(appliances=jobs).warnings
    assert warning.startswith("appliances[night]") and 'day_starts_at = "12:00"' in warning
    assert not household(Day(DAY.date, "UTC", 60, dt.time(12)), appliances=jobs).warnings


@pytest.mark.parametrize(
    ("window", "starts"),
    [
        (["18:00-21:00", "06:00-08:00"], [6, 18, 19]),
        ("06:00-08:00, 18:00-21:00", [6, 18, 19]),
        (["06:00-07:30", "07:30-08:00", "07:00-09:00"], [6, 7]),
        (["12:00-24:00", "00:00-12:00"], list(range(23))),
    ],
)
def test_a_job_runs_in_any_of_its_windows(window, starts):
    assert household(appliances=[appliance("pump", 1, 120, window)]).devices[0].starts.tolist() == starts


@pytest.mark.parametrize(
    ("edge_h", "window", "hours_by_day"),
    [
        (0, "09:00-11:00", [[], [9, 10], []]),
        (12, "09:00-11:00", [[9, 10], [], []]),
        (12, "23:00-01:00", [[], [23, 0], []]),
        (0, "23:00-01:00", [[], [0, 23], []]),
        (12, "11:00-13:00", [[11], [], []]),
    ],
)
def test_a_weekday_is_that_on_which_the_window_opens(edge_h, window, hours_by_day):
    for date, hours in zip((30, 31, 32), hours_by_day, strict=True):  # from a Friday
        day = Day(dt.date(2026, 1, 1) + dt.timedelta(date - 1), "UTC", 60, dt.time(edge_h))
        home = household(day, appliances=[appliance("pump", 1, 60, window) | {"days": ["Saturday"]}])
        assert [day.minute_of_day[start] // 60 for job in home.devices for start in job.starts] == hours


def test_a_job_waits_for_the_one_before_a_job_that_does_not_run_today():
    first, second, third = (appliance(name, 1, 60, "08:00-20:00") for name in "abc")
    home = household(appliances=[first, second | {"after": "a", "days": ["mon"]}, third | {"after": "b"}])
    assert [(one.name, other.name) for one, other in home.order] == [("a", "c")]


def test_a_cap_from_a_file_is_its_lowest_within_each_slot(tmp_path):
    rows = [f"2026-01-31T{n // 2:02}:{n % 2 * 30:02}Z,{1.5 if n == 25 else 10}\n" for n in range(48)]
    (tmp_path / "cap.csv").write_text("start,kw\n" + "".join(rows))
    (tmp_path / "home.toml").write_text('id = "home"\nload_kw = 1\nmax_export_kw = { file = "cap.csv" }')
    assert load_household(tmp_path / "home.toml", DAY).max_export_kw[11:14].tolist() == [10, 1.5, 10]


def test_a_cap_in_quotes_is_still_a_number():
    assert household(max_import_kw="9.5").max_import_kw[0] == 9.5


def test_pv_beyond_a_shared_inverter_is_lost():
    home = household(pv_kw=6, battery={"capacity_kwh": 5, "charge_kw": 2, "discharge_kw": 2, "shared_inverter_kw": 5})
    assert home.pv_kw.max() == 5 and "counts only up to shared_inverter_kw" in home.warnings[-1]


JOB = '[[appliances]]\nname = "{}"\npower_kw = 2\nminutes = 120\nwindow = {}\n'
WASHER, DRYER = (JOB.format(name, '"08:00-11:00"') for name in ("washer", "dryer"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WASHER + DRYER + 'after = "waser"', "dryer is after 'waser', but no appliance has that name; did you mean"),
        (WASHER + 'after = "dryer"\n' + DRYER + 'after = "washer"', "washer after dryer after washer: none of these"),
        (
            WASHER + DRYER + 'after = "washer"',
            "appliances[dryer].after: on 2026-01-31 its window has no room for dryer",
        ),
        (WASHER + "min_run_minutes = 30", "min_run_minutes needs interruptible = true"),
        (WASHER + "interruptible = true\nmin_run_minutes = 121", "min_run_minutes 121 is above minutes 120"),
        (
            JOB.format("tank", '["01:00-02:00", "03:00-04:00"]') + "interruptible = true\nmin_run_minutes = 90",
            "tank needs 120 minutes in runs of 90 or more, but on 2026-01-31",
        ),
        (JOB.format("pump", '["01:00-02:00", "03:00-04:00"]'), "its window 01:00-02:00,03:00-04:00 holds 60"),
        (JOB.format("pump", "[]"), "appliances[pump].window: give 1 to 48 windows"),
        (WASHER + 'days = ["sa"]', "appliances[washer].days: 'sa' is not a weekday; write mon, tue"),
        (WASHER + "days = []", "name at least one weekday"),
        (
            'vehicles = [{name = "car", charger_kw = 3, min_kw = 6, energy_kwh = 1, window = "01:00-03:00"}]',
            "min_kw 6 is",
        ),
        ("max_import_kw = 14000", "max_import_kw: 14000 kW is more than the 250 allowed; if that is watts, write 14"),
        ("max_export_kw = [5, -5]", "max_export_kw: -5 kW is below zero"),
        ("max_export_kw = [5, 5]", "max_export_kw: the list has 2 values"),
        ("[[battery]]\n[[battery]]", "battery: only one battery is supported"),
    ],
)
def test_a_mistake_in_a_rule_is_named(tmp_path, text, message):
    (tmp_path / "home.toml").write_text(f'id = "home"\nload_kw = 1\n{text}')
    with pytest.raises(InputError) as raised:
        load_household(tmp_path / "home.toml", DAY)
    assert [message in problem for problem in raised.value.problems] == [True]

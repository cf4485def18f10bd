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

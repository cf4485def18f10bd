"""The devices' rules through a day that goes otherwise than planned."""

from dataclasses import replace

import numpy as np
import pytest

from hems_agent.devices.battery import Battery
from hems_agent.devices.vehicle import Vehicle
from interval_data.days.day import Day
from tests.support.homes import DAY, control
from tests.support.living import BATTERY, CAR, DRYER, FIVE, MINUTE, OneHome, assert_comfort

HALF_HOURS = Day(DAY.date, "UTC", 30)
TANK = """[[appliances]]
name = "tank"
power_kw = 3
minutes = 200
window = ["01:00-03:00", "05:00-07:00", "09:00-11:00"]
interruptible = true
min_run_minutes = 60
"""
WASHER = '[[appliances]]\nname = "washer"\npower_kw = 2\nminutes = 60\nwindow = "02:00-08:00"\n'


def job(name, power_kw, minutes, window):
    return f'[[appliances]]\nname = "{name}"\npower_kw = {power_kw}\nminutes = {minutes}\nwindow = "{window}"\n'


def test_an_interruptible_job_runs_as_agreed_through_restarts(tmp_path):
    one = OneHome(tmp_path, TANK + DRYER + 'after = "tank"\n', HALF_HOURS)
    for hours in (1.7, 4, 5.2):
        one.live(hours, step=FIVE)
        one.home.restart()
    one.live(13, step=FIVE)
    assert_comfort(one.plant)
    assert (one.runs_h("tank"), one.runs_h()) == ([(1, 3), (5, 6.33)], [(6.5, 8.17)])
    np.testing.assert_allclose(one.plant.lived.net_kw[:26], one.agreed_kw[:26], atol=1e-3)


def test_an_interruptible_job_makes_up_for_what_it_missed_and_the_next_waits(tmp_path):
    one = OneHome(tmp_path, TANK + DRYER + 'after = "tank"\n', HALF_HOURS)
    one.live(4, step=FIVE)
    one.live(7, is_up=False, step=FIVE)
    one.home.restart()
    one.live(13, step=FIVE)
    assert one.runs_h("tank") == [(1, 3), (9, 10.33)] and not one.runs_h()
    assert "dryer is left out" in str(one.agent.state.schedules[DAY.date].warnings)


@pytest.mark.parametrize(("up_h", "dryer_h"), [(2.04, 3.05), (2.5, 4)])
def test_a_job_waits_for_one_that_began_late(tmp_path, up_h, dryer_h):
    one = OneHome(tmp_path, WASHER + DRYER + 'after = "washer"\n')
    one.live(1.9, step=3 * MINUTE)
    one.live(up_h, is_up=False, step=3 * MINUTE)
    one.home.restart()
    one.live(6, step=3 * MINUTE)
    assert_comfort(one.plant)
    assert one.runs_h()[0][0] == dryer_h


@pytest.mark.parametrize("agreed", [False, True])
def test_a_charger_is_never_told_less_than_its_minimum(tmp_path, agreed):
    one = OneHome(tmp_path, CAR + "min_kw = 4.14\n", agreed=agreed)
    one.plant.needs_kwh["vehicle_car"] = 13.3
    one.plant.home.load_kw[1] += 3
    one.live(7.5, step=FIVE)
    assert one.plant.needs_kwh["vehicle_car"] == pytest.approx(0, abs=0.01)
    told_kw = np.array([float(each["vehicle_car_power"]) for each in one.commands])
    assert told_kw[told_kw > 0].min() >= 4.14 and told_kw.sum() / 12 == pytest.approx(13.3, abs=0.35)


def test_a_battery_does_not_feed_a_car_that_needs_more_than_was_agreed(tmp_path):
    one = OneHome(tmp_path, BATTERY + "initial_soc = 1\nfinal_soc = 0\nmay_feed_vehicles = false\n" + CAR)
    one.plant.needs_kwh["vehicle_car"] = 30
    one.live(8, step=FIVE)
    car_kw, battery_kw = control(one.plant.lived, Vehicle, "car"), control(one.plant.lived, Battery)
    assert car_kw.sum() == pytest.approx(30, abs=0.05) and -1.05 < battery_kw[car_kw > 0].min() < -0.5


def test_a_hybrid_inverter_leaves_the_battery_what_the_sun_does_not_take(tmp_path):
    one = OneHome(tmp_path, f"pv_kw = 1\n{BATTERY}shared_inverter_kw = 3\n")
    one.plant.home.load_kw[2] += 4
    one.live(3, step=FIVE)
    assert min(float(each["battery_power"]) for each in one.commands) == pytest.approx(-2, abs=0.02)


def test_the_cap_holds_beside_a_short_job_that_is_running(tmp_path):
    one = OneHome(tmp_path, "max_import_kw = 7\n" + job("kettle", 3, 20, "01:00-02:00") + CAR, agreed=False)
    one.plant.needs_kwh["vehicle_car"] = 30
    one.live(1)
    peak_kw = 0
    for minute in range(61, 90):
        one.live(minute / 60)
        peak_kw = max(peak_kw, one.plant.readings(one.commands[-1])["grid_kw"])
    assert 6.5 < peak_kw < 7.1


def test_a_battery_with_an_open_end_lives_the_day_down_to_what_was_planned(tmp_path):
    one = OneHome(tmp_path, BATTERY + "charge_efficiency = 1\ndischarge_efficiency = 1\n", agreed=False)
    one.plant.home.load_kw[:] = 1.3
    one.live(24, step=3 * FIVE)
    assert one.plant.stored_kwh < 0.1


def test_a_car_rests_on_other_weekdays_and_uses_both_its_windows(tmp_path):
    car = CAR.replace('"01:00-07:00"', '["01:00-02:00", "05:00-07:00"]\ndays = ["sun"]')
    one = OneHome(tmp_path, car)
    one.live(8, step=3 * FIVE)
    assert {each["vehicle_car_power"] for each in one.commands} == {"0"}
    one.begin(DAY.shifted(1))
    one.live(8, step=FIVE)
    np.testing.assert_allclose(control(one.plant.lived, Vehicle, "car")[[1, 5, 6]], [6, 6, 0], atol=0.05)


def test_alone_a_battery_is_not_cycled_to_keep_up_a_worthless_export(tmp_path):
    pv_kw = [6.0 * (8 <= hour < 17) for hour in range(24)]
    one = OneHome(tmp_path, f"pv_kw = {pv_kw}\n{BATTERY}", agreed=False, feed_in_price=0.0)
    one.plant.home.pv_kw[12] = 2
    one.live(14, step=FIVE)
    assert control(one.plant.lived, Battery)[8:14].min() > -0.01


@pytest.mark.parametrize("jump_h", [-1.25, 1.25, -20])
def test_an_interruptible_job_gets_its_minutes_and_no_more_on_a_clock_that_jumps_and_comes_back(tmp_path, jump_h):
    one = OneHome(tmp_path, TANK, HALF_HOURS)
    one.live(1.75, step=FIVE)
    one.set_clock(jump_h * 60 * MINUTE)
    one.live(2.25, step=FIVE)
    one.set_clock(-jump_h * 60 * MINUTE)
    one.live(12, step=FIVE)
    assert sum(end_h - start_h for start_h, end_h in one.runs_h("tank")) == pytest.approx(200 / 60, abs=0.02)


@pytest.mark.parametrize(
    ("keys", "window", "runs_h"),
    [
        ("", "02:00-04:00", []),
        ("", "02:00-05:00", [(2.05, 4.05)]),
        ("interruptible = true", "02:00-04:00", [(2.05, 4)]),
    ],
)
def test_a_start_that_is_a_little_late_does_not_overrun_the_window(tmp_path, keys, window, runs_h):
    one = OneHome(tmp_path, job("dryer", 2, 120, window) + keys)
    one.live(1.5, step=6 * FIVE)
    one.live(2.04, is_up=False, step=3 * MINUTE)
    one.home.restart()
    one.live(4.5, step=3 * MINUTE)
    assert one.runs_h() == runs_h and ("dryer" in one.warnings) == window.endswith("04:00")


@pytest.mark.parametrize(("min_kw", "given_kwh"), [(0, 6), (4.14, 0)])
def test_a_late_car_gives_way_to_the_cap_and_says_so(tmp_path, min_kw, given_kwh):
    one = OneHome(tmp_path, f"max_import_kw = 6\n{CAR}min_kw = {min_kw}\n")
    one.plant.arrives_at_s["vehicle_car"], one.plant.home.load_kw[5:7] = DAY.start_s + 5 * 3600, 3
    one.live(7, step=2 * FIVE)
    assert max(one.meter_kw) < 6.05 and "car cannot get all that it needs within max_import_kw" in one.warnings
    assert 12 - one.plant.needs_kwh["vehicle_car"] == pytest.approx(given_kwh, abs=0.1)


def test_a_car_passes_the_cap_as_far_as_its_days_plan_had_to(tmp_path):
    one = OneHome(tmp_path, f"max_import_kw = 2\n{CAR}")
    one.live(7, step=4 * FIVE, readings=lambda true: {"vehicle_car_need_kwh": true["vehicle_car_need_kwh"]})
    assert max(one.meter_kw) == pytest.approx(3, abs=0.01)
    assert_comfort(one.plant)


def test_final_soc_gives_way_to_the_cap_and_says_so(tmp_path):
    one = OneHome(tmp_path, f"max_import_kw = 4\n{BATTERY}final_soc = 0.5\n")
    one.plant.home.load_kw[20:] = 3.8
    one.live(20, step=12 * FIVE)
    one.live(24, step=2 * FIVE)
    assert max(one.meter_kw) < 4.05 and "final_soc gives way" in one.warnings


def without_need(true):
    return {key: value for key, value in true.items() if "need" not in key}


def take_at_most(one, most_kw):
    (car,) = one.plant.home.of(Vehicle)
    one.plant._cars["vehicle_car"] = replace(car, max_kw=np.minimum(car.max_kw, most_kw))


@pytest.mark.parametrize(("first_kw", "later_kw"), [(3, 3), (5.5, 5.5), (1.2, 6), (0, 6)])
def test_a_car_that_takes_less_than_it_is_told_is_charged_for_longer(tmp_path, first_kw, later_kw):
    one = OneHome(tmp_path, CAR)
    for until_h, most_kw in ((4, first_kw), (7, later_kw)):
        take_at_most(one, most_kw)
        one.live(until_h, step=3 * MINUTE, readings=without_need)
    assert one.plant.needs_kwh["vehicle_car"] == pytest.approx(0, abs=0.15)
    np.testing.assert_allclose(one.agent.state.journals[DAY.date].net_kw[:6], one.plant.lived.net_kw[:6], atol=0.3)


@pytest.mark.parametrize(("prices", "need_kwh", "evening_kwh"), [(1, 12, 0), (1, 30, 9), (-1, 12, 12), (-1, 5, 5)])
def test_a_night_across_the_days_edge_is_shared_with_tomorrow_as_planned(tmp_path, prices, need_kwh, evening_kwh):
    one = OneHome(tmp_path, CAR.replace("01:00-07:00", "21:00-07:00"), price_step=0.01 * prices)
    one.live(20, step=6 * FIVE)
    one.plant.needs_kwh["vehicle_car"] = need_kwh
    one.live(24, step=6 * FIVE)
    assert control(one.plant.lived, Vehicle, "car")[21:].sum() == pytest.approx(evening_kwh, abs=0.05)


@pytest.mark.parametrize("keys", ["", "interruptible = true"])
def test_a_battery_that_may_not_export_stops_when_a_job_ends_in_mid_slot(tmp_path, keys):
    battery = f"{BATTERY}may_export = false\ninitial_soc = 1\nfinal_soc = 0\n"
    one = OneHome(tmp_path, battery + job("dryer", 2, 40, "00:00-01:00") + keys, price_step=-0.01)
    one.live(1)
    assert min(one.meter_kw) > -0.05 and one.meter_kw[-15:] == pytest.approx([0] * 15, abs=0.05)

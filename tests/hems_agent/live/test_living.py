"""One real agent on a simulated home, with a reading every minute and no operator to help."""

import datetime as dt

import numpy as np
import pytest

from hems_agent.home.settings import load_home_settings
from hems_agent.home_assistant.entities import entities_of, values_at
from hems_agent.wishes.model import Wishes
from interval_data.days.day import Day
from tests.support.homes import DAY
from tests.support.living import BATTERY, CAR, DRYER, FIVE, HOUR, OneHome, assert_comfort

RUN = "appliance_dryer_run"


def shown(one, key):
    entities = entities_of(load_home_settings(one.config))
    return values_at(one.now, entities, one.agent.state, Wishes(), measured=one.agent.pilot.is_measured)[key]


def test_the_battery_holds_the_agreed_power_through_a_surprise_without_chattering(tmp_path):
    one = OneHome(tmp_path, BATTERY)
    one.plant.home.load_kw[3:5] += 1.5
    one.live(5)
    np.testing.assert_allclose(one.plant.lived.net_kw[:5], one.agreed_kw[:5], atol=0.05)
    assert shown(one, "readings_state") == "live" and all(report["holding"] for report in one.reports[:30])
    assert one.changes("battery_power", 300) <= 8


def test_a_home_with_nothing_to_steer_says_that_it_cannot_hold(tmp_path):
    one = OneHome(tmp_path, "")
    one.plant.home.load_kw[2] += 3
    one.live(2)
    before = len(one.reports)
    one.live(2.05)
    assert not one.reports[-1]["holding"] and len(one.reports) - before <= 2
    assert one.reports[-1]["net_kw"][:3] == pytest.approx([1, 1, 4], abs=0.03)
    assert one.reports[-1]["surprise_kw"] == pytest.approx([0, 0, 3], abs=0.03)


def test_alone_the_battery_follows_the_house_and_says_so(tmp_path):
    one = OneHome(tmp_path, f"pv_kw = {[3.0 * (9 <= h < 11) for h in range(24)]}\n{BATTERY}", agreed=False)
    one.plant.home.pv_kw[9] = 2
    one.live(9.5, step=FIVE)
    assert shown(one, "battery_mode") == "follow_house"
    assert float(shown(one, "battery_power")) == pytest.approx(1, abs=0.05)


def test_without_readings_the_agreed_plan_is_followed_to_the_letter(tmp_path):
    one = OneHome(tmp_path, BATTERY + CAR + DRYER)
    one.live(24, readings=lambda _: {}, step=FIVE)
    np.testing.assert_allclose(one.plant.lived.net_kw, one.agreed_kw, atol=2e-3)
    assert shown(one, "readings_state") == "forecast" and not any(report["measured"] for report in one.reports)


@pytest.mark.parametrize(("arrives_h", "given_kwh"), [(4.25, 12), (5.5, 9)])
def test_a_late_car_gets_what_it_can(tmp_path, arrives_h, given_kwh):
    one = OneHome(tmp_path, CAR)
    one.plant.arrives_at_s["vehicle_car"] = DAY.start_s + 3600 * arrives_h
    one.live(8)
    assert 12 - one.plant.needs_kwh["vehicle_car"] == pytest.approx(given_kwh, abs=0.15)
    assert bool(one.agent.state.schedules[DAY.date].warnings) == (given_kwh < 12)


def test_a_car_that_needs_more_than_usual_gets_it(tmp_path):
    one = OneHome(tmp_path, CAR)
    one.plant.needs_kwh["vehicle_car"] = 25
    one.live(8)
    assert one.plant.needs_kwh["vehicle_car"] == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize(("down_h", "up_h"), [(1.9, 2.05), (1.9, 2.5), (2.5, 3), (2.01, 2.02), (1, 4.2), (3.8, 5)])
def test_a_job_runs_once_and_whole_whenever_the_agent_is_down(tmp_path, down_h, up_h):
    one = OneHome(tmp_path, CAR + DRYER)
    one.live(down_h)
    one.live(up_h, is_up=False)
    one.home.restart()
    one.live(13)
    assert_comfort(one.plant)


def test_a_missed_job_takes_its_last_chance_and_else_is_owned_up_to(tmp_path):
    for up_h, runs in ((10.25, 1), (10.5, 0)):
        (folder := tmp_path / str(runs)).mkdir()
        one = OneHome(folder, DRYER)
        one.live(1, step=FIVE)
        one.live(up_h, is_up=False, step=FIVE)
        one.home.restart()
        one.live(13, step=FIVE)
        assert [end_s - start_s for start_s, end_s in one.plant.runs[RUN]] == [6000] * runs
        assert ("dryer is left out" in str(one.agent.state.schedules[DAY.date].warnings)) == (not runs)


@pytest.mark.parametrize("jump_h", [-1.5, 1.5, -20, 30, -480_000])
@pytest.mark.parametrize("at_h", [1.7, 2.5, 4])
def test_a_job_runs_once_and_whole_on_a_clock_that_jumps_and_comes_back(tmp_path, at_h, jump_h):
    one = OneHome(tmp_path, BATTERY + DRYER)
    one.live(at_h, step=FIVE)
    one.set_clock(jump_h * HOUR)
    one.live(at_h + 0.5, step=FIVE)
    one.set_clock(-jump_h * HOUR)
    one.live(13, step=FIVE)
    assert [end_s - start_s for start_s, end_s in one.plant.runs[RUN]] == [6000]


@pytest.mark.parametrize("bad", [{"grid_kw": 4200}, {"grid_kw": -900}, {"battery_percent": 6553.5}, {"gird_kw": 1}])
def test_an_absurd_reading_is_left_out_and_named_once(tmp_path, bad, caplog):
    one = OneHome(tmp_path, BATTERY)
    one.live(2, readings=lambda true: true | bad)
    np.testing.assert_allclose(one.plant.lived.net_kw[:2], one.agreed_kw[:2], atol=0.05)
    assert caplog.text.count(f"the reading {next(iter(bad))} is left out") == 1


@pytest.mark.parametrize("readings", [lambda true: true | {"grid_kw": 3.0}, lambda _: {}], ids=["frozen", "missing"])
def test_frozen_or_missing_readings_give_way_to_the_forecast(tmp_path, readings, caplog):
    one = OneHome(tmp_path, "")
    one.live(1)
    one.live(2.5, readings=readings)
    assert (shown(one, "readings_state"), shown(one, "grid_power")) == ("forecast", "1")
    assert "rests on the forecast" in caplog.text and not one.reports[-1]["measured"]


def test_the_history_holds_the_load_without_the_steered_devices_and_the_forecast_learns_it(tmp_path):
    one = OneHome(tmp_path, BATTERY + CAR + DRYER)
    for day in (DAY.shifted(2), DAY.shifted(3), DAY.shifted(4)):
        one.begin(day)
        one.plant.home.load_kw[:] = 0.4
        one.live(24, step=FIVE, readings=lambda true: {key: true[key] for key in ("grid_kw", "battery_kw")})
    np.testing.assert_allclose(one.agent.state.journals[day.date].load.known_kw(), 0.4, atol=0.03)
    one.home.restart()
    one.begin(DAY.shifted(5))
    one.live(0.01, readings=lambda _: {})
    np.testing.assert_allclose(one.agent.pilot.today.recorder.home.load_kw, 0.57, atol=0.04)


@pytest.mark.parametrize("date", [dt.date(2026, 4, 5), dt.date(2026, 10, 4)])
def test_comfort_holds_when_the_clocks_change(tmp_path, date):
    one = OneHome(tmp_path, BATTERY + CAR + DRYER, Day(date, "Australia/Sydney", 30))
    one.plant.home.load_kw[:] = one.rng.uniform(0.2, 3, one.day.slot_count)
    one.live(25, step=FIVE)
    assert_comfort(one.plant)
    assert one.plant.stored_kwh > 5 - 0.05

"""A job runs once and whole, and a car is charged, whatever befalls the home's file, the disk or the clock."""

import errno

import numpy as np
import pytest

from hems_agent.state import store
from tests.support.homes import DAY
from tests.support.living import CAR, DRYER, FIVE, HOUR, MINUTE, OneHome

AS_PLANNED, TWENTY = [(2, 3.67)], 4 * FIVE


@pytest.fixture
def fill_the_disk(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    return lambda: monkeypatch.setattr(store, "write_atomically", refuse)


def lived_until(folder, text, until_h):
    one = OneHome(folder, text)
    one.live(until_h, step=TWENTY)
    return one


@pytest.mark.parametrize("mended_h", [1.5, 2.5, 5])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_typo_in_the_file_neither_cuts_nor_repeats_a_job(tmp_path, mended_h, restarts):
    one = lived_until(tmp_path, DRYER, 1)
    good = one.config.read_text()
    for text, until_h in ((f"{good}oops = 1\n", mended_h), (good, 8)):
        one.config.write_text(text)
        one.home.restart() if restarts else one.agent.pilot.reload()
        one.live(until_h, step=TWENTY)
    assert one.runs_h() == AS_PLANNED


def test_a_typo_does_not_stop_the_steering_of_a_day_under_way(tmp_path):
    one = lived_until(tmp_path, CAR, 0.5)
    one.plant.arrives_at_s["vehicle_car"] = DAY.start_s + 4 * 3600
    one.config.write_text("oops")
    one.agent.pilot.reload()
    one.live(7, step=FIVE)
    assert one.plant.needs_kwh["vehicle_car"] == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize(("at_h", "is_on"), [(1, True), (2.3, True), (5, False)])
def test_a_renamed_device_takes_over_the_plan_and_the_progress(tmp_path, at_h, is_on):
    one = lived_until(tmp_path, CAR + DRYER, at_h)
    one.agent.tick(one.now)
    one.config.write_text(one.config.read_text().replace('"dryer"', '"drier"').replace('"car"', '"ev"'))
    one.home.restart()
    one.agent.tick(one.now)
    assert "dryer is no longer in the home's file, so drier takes its place" in one.warnings
    assert one.agent.state.schedules[DAY.date].devices["run_minutes"] == {"drier": 100}
    one.agent.tick(DAY.start + 3 * HOUR if is_on else one.now + HOUR)
    journal = one.agent.state.journals[DAY.date]
    assert journal.progress["appliances/drier"]["starts_at_s"] == DAY.start_s + 2 * 3600
    assert journal.progress["vehicles/ev"]["given_kwh"] == pytest.approx(12, abs=0.02)


def test_a_device_that_is_gone_is_named_and_a_new_one_joins(tmp_path):
    one = lived_until(tmp_path, CAR, 0.5)
    one.config.write_text(one.config.read_text().replace(CAR, DRYER))
    one.home.restart()
    one.agent.tick(one.now)
    plan = one.agent.state.schedules[DAY.date].plan
    assert (plan.appliances, plan.vehicles) == ({"dryer": DAY.labels[2]}, {})
    assert "car is no longer in the home's file, so it is left out" in one.warnings


def test_on_a_full_disk_the_home_is_still_steered_and_reports(tmp_path, fill_the_disk, caplog):
    one = lived_until(tmp_path, CAR + DRYER, 0.5)
    one.plant.arrives_at_s["vehicle_car"] = DAY.start_s + 4 * 3600
    fill_the_disk()
    one.live(7, step=FIVE)
    assert one.plant.needs_kwh["vehicle_car"] == pytest.approx(0, abs=0.05) and one.runs_h() == AS_PLANNED
    assert one.reports[-1]["slot"] == 6 and caplog.text.count("No space left") == 1


def test_a_restart_on_a_full_disk_repeats_no_job(tmp_path, fill_the_disk):
    one = lived_until(tmp_path, DRYER, 1)
    fill_the_disk()
    one.live(5, step=TWENTY)
    one.home.restart()
    one.live(9, step=TWENTY)
    assert one.runs_h() == AS_PLANNED


def test_on_a_full_disk_the_next_day_is_planned_alone(tmp_path, fill_the_disk):
    one = lived_until(tmp_path, DRYER, 1)
    fill_the_disk()
    one.agent.cover(DAY.end)
    assert one.agent.pilot.today.schedule.plan.appliances == {"dryer": DAY.shifted(1).labels[2]}


@pytest.mark.parametrize(("boot_h", "wrong_h"), [(4.3, -2), (5, -6), (2.3, -9600), (3, -0.2), (2.3, 5)])
def test_a_boot_on_a_wrong_clock_that_is_then_set_neither_cuts_nor_repeats_a_job(tmp_path, boot_h, wrong_h):
    one = lived_until(tmp_path, DRYER, boot_h)
    one.home.restart()
    one.home.clock_error = wrong_h * HOUR
    one.agent.tick(one.now + one.home.clock_error)
    assert boot_h < 4 or one.home.commands(one.now)["appliance_dryer_run"] == "OFF"
    one.set_clock(-wrong_h * HOUR)
    one.live(9, step=TWENTY)
    assert one.runs_h() == AS_PLANNED


def visit(one, away_h):
    for by_h in (away_h, -away_h):
        one.set_clock(by_h * HOUR)
        one.agent.cover(one.now + one.home.clock_error)
        one.agent.tick(one.now + one.home.clock_error)


def test_a_clock_that_visits_tomorrow_leaves_tomorrows_plan_as_it_was(tmp_path):
    one = lived_until(tmp_path, CAR + DRYER, 23.5)
    one.begin(DAY.shifted(1))
    one.now -= MINUTE
    visit(one, 14)
    visit(one, 38)
    one.now += MINUTE
    assert max(one.agent.state.schedules) == one.day.date
    one.live(8, step=TWENTY, readings=lambda _: {})
    assert one.runs_h() == AS_PLANNED and not one.warnings
    np.testing.assert_allclose(one.plant.lived.net_kw[:8], one.agreed_kw[:8], atol=0.02)


def test_a_clock_that_jumps_and_comes_back_just_after_a_boot_cuts_no_job(tmp_path):
    one = lived_until(tmp_path, DRYER, 2.3)
    one.home.restart()
    visit(one, 0.7)
    one.live(5, step=TWENTY)
    assert one.runs_h() == AS_PLANNED


def test_a_clock_that_visits_yesterday_repeats_no_job(tmp_path):
    one = lived_until(tmp_path, DRYER, 24)
    one.begin(DAY.shifted(1))
    one.live(5, step=TWENTY)
    visit(one, -10)
    one.live(9, step=TWENTY)
    assert one.runs_h() == AS_PLANNED

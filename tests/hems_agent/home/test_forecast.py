import datetime as dt

import numpy as np
import pytest

from hems_agent.home.forecast import Hindsight
from hems_agent.home.loading import build_household, load_household
from hems_agent.home.settings import HomeSettings
from hems_agent.home_assistant.readings import read_pv_forecast, read_readings
from interval_data.days.day import Day
from interval_data.problems import InputError, Problems
from tests.support.homes import DAY

CAR = {"name": "car", "charger_kw": 7, "energy_kwh": 10, "window": "00:00-07:00"}


def forecast(folder, load_kw, day=DAY, hindsight=None, **tables):
    """`load_kw` has a row for each of the days before."""
    starts = [day.start + dt.timedelta(hours=hour) for hour in range(-load_kw.size, 0)]
    rows = (f"{start.isoformat()},{kw}\n" for start, kw in zip(starts, load_kw.ravel(), strict=True))
    (folder / f"{day.date}.csv").write_text("start,load_kw\n" + "".join(rows))
    settings = HomeSettings.model_validate({"id": "home", "load_kw": {"file": f"{day.date}.csv"}} | tables)
    return build_household(settings, day, folder, Problems(), hindsight=hindsight or Hindsight())


def test_one_bad_reading_does_not_bend_it_but_a_habit_does(tmp_path):
    load_kw = np.full((28, 24), 0.4)
    load_kw[26, 9], load_kw[::2, 18] = 48, 6
    home = forecast(tmp_path, load_kw)
    assert home.load_kw[9] == pytest.approx(0.4) and 2.5 < home.load_kw[18] < 4


def test_a_weekend_leans_on_weekends_and_any_day_on_recent_ones(tmp_path):
    for day, expected_kw in ((DAY, 1.41), (DAY.shifted(3), 1.16)):
        is_weekend = np.array([day.shifted(-n).date.weekday() >= 5 for n in range(28, 0, -1)])
        load_kw = np.ones((28, 24))
        load_kw[is_weekend, 10], load_kw[-7:, 20] = 2, 2
        home = forecast(tmp_path, load_kw, day)
        assert home.load_kw[[10, 20]] == pytest.approx([expected_kw, 1.53], abs=0.01)


def test_a_car_in_the_meters_history_does_not_count_twice(tmp_path):
    load_kw = np.full((28, 24), 0.4)
    load_kw[::2, 2:4], load_kw[:, 18] = (7.4, 3.4), 8
    home = forecast(tmp_path, load_kw, vehicles=[CAR])
    assert home.load_kw[[2, 3, 18]] == pytest.approx([0.4, 0.4, 8])
    assert "charging of car" in home.warnings[-1]


def test_a_pv_forecast_that_is_sent_is_used_as_far_as_it_reaches(tmp_path):
    sent = read_pv_forecast(b'{"2026-01-31T21:30+11:00": "3", "2026-01-31T10:00Z": 1, "2026-01-31T11:00Z": 4}')
    home = forecast(tmp_path, np.ones((3, 24)), hindsight=Hindsight(pv_forecast=sent), pv_kw=0.5)
    assert home.pv_kw[9:13].tolist() == [0.5, 2, 0.5, 0.5]
    sent.starts_s.append(sent.starts_s[-1] + 3600), sent.pv_kw.append(0)
    assert forecast(tmp_path, np.ones((3, 24)), hindsight=Hindsight(pv_forecast=sent)).pv_kw[11] == 4


def test_readings_are_taken_as_templates_write_them():
    payload = b'{"grid_kw": " 1.5", "pv_kw": "unavailable", "a": null, "b": "On", "c": false, "d": -2}'
    assert read_readings(payload) == {"grid_kw": 1.5, "b": 1, "c": 0, "d": -2}


@pytest.mark.parametrize(
    ("read", "payload", "cause"),
    [
        (read_readings, b"1.5", "not a JSON object"),
        (read_readings, b"[" * 4000, "not a JSON object"),
        (read_readings, b'{"grid_kw": NaN}', "grid_kw: nan is not a number"),
        (read_readings, b'{"grid_kw": "1,5 kW"}', "is not a number"),
        (read_readings, b" " * 5000, "longer than 4096"),
        (read_pv_forecast, b'{"2026-01-31T10:00": 1, "2026-01-31T11:00": 1}', "with its offset"),
        (read_pv_forecast, b'{"2026-01-31T10:00Z": 4200}', "is it in watts"),
        (read_pv_forecast, b"{}", "at least two"),
    ],
)
def test_a_bad_message_names_its_cause(read, payload, cause):
    with pytest.raises(InputError, match=cause):
        read(payload)


@pytest.mark.parametrize(("starts_at", "warns"), [(0, False), (12, True)])
def test_a_pv_list_that_shines_at_night_is_doubted(tmp_path, starts_at, warns):
    (path := tmp_path / "home.toml").write_text(f'id = "h"\nload_kw = 1\npv_kw = {[0] * 8 + [3] * 8 + [0] * 8}')
    home = load_household(path, Day(dt.date(2027, 6, 10), "Europe/Berlin", 60, dt.time(starts_at)))
    assert any("start of the planned day, 12:00" in warning for warning in home.warnings) == warns

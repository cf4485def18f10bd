"""A running agent with no operator, and the forms of its `[tariff]`."""

import datetime as dt
import json
import tomllib

import numpy as np
import pytest
from typer.testing import CliRunner

from hems_agent.cli import app
from hems_agent.tariff.prices import prices_on
from hems_agent.tariff.settings import TariffSettings
from interval_data.days.day import Day
from interval_data.problems import InputError
from tests.support.folders import edit
from tests.support.household import Clock, running, write_home
from tests.support.programs import until

FRIDAY = Day(dt.date(2026, 1, 30), "Australia/Sydney", 60)
SATURDAY, SUNDAY = FRIDAY.shifted(1), FRIDAY.shifted(2)
HOME = 'id = "home"\nload_kw = 1\n'
TARIFF = '[tariff]\ntime_zone = "Australia/Sydney"\nslot_minutes = 60\nimport_price = '
PEAK = '[{ price = 20 }, { price = 50, window = "17:00-21:00", days = ["mon", "tue", "wed", "thu", "fri"] }]'


def prices(text, day):
    return prices_on(TariffSettings(**tomllib.loads(f"import_price = {text}")).import_price, day).values


def write_prices(path, by_day):
    path.write_text("start,price (c/kWh)\n" + "".join(f"{at},{c}\n" for day, c in by_day.items() for at in day.labels))


def bill(state, clock, day, hours=0):
    clock.move_to(day.start + dt.timedelta(hours=hours))
    return until(lambda: state.schedule_at(clock.now)).bill


def plan(config, *options):
    return CliRunner().invoke(app, ["plan", f"--config={config}", "--json", *options], catch_exceptions=False)


def test_rates_against_the_calendar_minute_by_minute():
    text = """[{ price = 9, window = ["22:15-06:00", "12:00-13:00"], days = ["fri", "Sunday"] }, { price = 20 },
               { price = 15, days = ["sat", "sun"] }, { price = 40, window = "05:00-08:00" }]"""

    def expected(at):
        if at.weekday() in (4, 6) and (at.time() >= dt.time(22, 15) or at.hour < 6 or at.hour == 12):
            return 9
        return 40 if 5 <= at.hour < 8 else 15 if at.weekday() > 4 else 20

    for date in range(2, 7):  # the clocks go back on the Sunday
        day = Day(dt.date(2026, 4, date), "Australia/Sydney", 30, dt.time(12))
        minutes = [(day.start + dt.timedelta(minutes=m)).astimezone(day.zone) for m in range(30 * day.slot_count)]
        assert prices(text, day) == pytest.approx(np.reshape([expected(at) for at in minutes], (-1, 30)).mean(1))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[{ price = 1, days = ["mon", "tue", "wed", "thu", "fri", "sat"] }]', "no price holds on Sunday at 00:00"),
        ('[{ price = 1, window = "00:00-09:00" }, { price = 2, window = "08:30-24:00" }]', "two prices .* at 08:30"),
        ('[{ price = 1, days = ["funday"] }]', r"tariff.import_price\[1\].days: 'funday' is not a weekday"),
        ('[{ price = 1, windwo = "1:00-2:00" }]', "did you mean 'window'"),
        ('{ sensor = "Electricity price" }', "is not an entity id"),
        ('{ sensor = "sensor.p", unit = "kWh" }', "is not a price's unit"),
        ('{ sensor = "sensor.p" }', "only with --home-assistant"),
        ("[1, 2, 3]", "tariff.import_price: a list has 24"),
        ("true", "should be a number, windows"),
        ('"gone.csv"', "gone.csv: no such file"),
    ],
)
def test_mistakes_name_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        plan(write_home(tmp_path, HOME + TARIFF + text))


def test_plan_takes_what_is_not_typed_from_the_file(tmp_path):
    config = write_home(tmp_path, HOME + TARIFF + PEAK)
    assert json.loads(plan(config, "--date=2026-01-30").stdout)["bill"] == 600
    typed = json.loads(plan(config, "--date=2026-01-30", "--import-price=10").stdout)
    assert (typed["bill"], typed["slots"]) == (240, FRIDAY.labels)
    with pytest.raises(InputError, match="put the new prices there"):
        plan(config, "--import-price=10", f"--state-dir={tmp_path}")


def test_each_day_is_planned_at_its_own_prices_and_an_edit_counts_from_now(tmp_path, mosquitto):
    config, clock = write_home(tmp_path, HOME + TARIFF + PEAK), Clock(FRIDAY.start)
    with running(config, clock, home_url=mosquitto.url) as state:
        assert [bill(state, clock, day) for day in (FRIDAY, SATURDAY)] == [600, 480]
        clock.move_to(SATURDAY.start + dt.timedelta(hours=12))
        edit(config, "price = 20", "price = 30")
        until(lambda: state.schedules[SATURDAY.date].bill == pytest.approx(12 * 20 + 12 * 30))


def test_a_file_that_ends_is_filled_in_until_its_prices_arrive(tmp_path, mosquitto, caplog):
    config, clock = write_home(tmp_path, HOME + TARIFF + '{ file = "p.csv" }'), Clock(SATURDAY.start)
    write_prices(tmp_path / "p.csv", {FRIDAY: 10})
    with running(config, clock, home_url=mosquitto.url) as state:
        assert bill(state, clock, SATURDAY) == pytest.approx(240)
        write_prices(tmp_path / "p.csv", {FRIDAY: 10, SATURDAY: 25.5})
        assert bill(state, clock, SATURDAY, hours=0.1) == pytest.approx(24 * 25.5)
    assert "p.csv has no price yet for 2026-01-31 00:00" in caplog.text


def test_the_file_of_a_plan_put_in_force_serves_for_later_days(tmp_path, mosquitto, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config, clock = write_home(tmp_path, HOME), Clock(FRIDAY.start)
    write_prices(tmp_path / "p.csv", {FRIDAY: 50, SATURDAY: 20})
    plan(config, "--import-price=p.csv", "--time-zone=Australia/Sydney", "--date=2026-01-30", "--state-dir=state")
    monkeypatch.chdir(tmp_path / "state")
    with running(config, clock, home_url=mosquitto.url) as state:
        assert [bill(state, clock, day) for day in (FRIDAY, SATURDAY, SUNDAY)] == pytest.approx([1200, 480, 480])

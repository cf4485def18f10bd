"""`hems-agent init`, `plan` and `show`, and the page that walks an owner through them."""

import datetime as dt
import json
import os
import re
import shlex
import threading
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from hems_agent.cli import app
from hems_agent.devices.battery import BatterySettings
from hems_agent.home.settings import HomeSettings, load_home_settings
from hems_agent.home_assistant.entities import HomeTopics, entities_of
from hems_agent.state.store import AgentState
from hems_agent.tariff.prices import prices_on
from interval_data.days.day import Day
from interval_data.problems import InputError
from tests.support.core import TOKEN, Core
from tests.support.household import DAY, Clock, HomeAssistant, running, write_home
from tests.support.programs import run

DOCS = Path(__file__).parents[3] / "docs"
PAGE = (DOCS / "home-assistant.md").read_text("utf-8")
LONG_DAY = Day(dt.date(2026, 4, 5), "Australia/Sydney", 60)


@pytest.fixture(autouse=True)
def at_home(tmp_path, monkeypatch):
    """In a folder with last year's download from the net meter of a solar home, and a price file."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TZ", "Australia/Sydney")
    hours = [dt.datetime.fromisoformat("2025-01-01") + dt.timedelta(hours=hour) for hour in range(30 * 24)]
    rows = [f"{at:%Y-%m-%d %H:%M},{'0,2' if 11 <= at.hour < 15 else '0.6,0'}\n" for at in hours]
    Path("meter.csv").write_text("Start,Import (kWh),Export (kWh)\n" + "".join(rows))
    now = dt.datetime.now(dt.UTC).replace(minute=0, second=0, microsecond=0)
    starts = [*DAY.slot_starts, *(now + dt.timedelta(hours=hour) for hour in range(72))]
    Path("prices.csv").write_text("start,price\n" + "".join(f"{at.isoformat()},{at.hour}\n" for at in starts))


def agent(line):
    return CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)


def planned(options):
    return json.loads(agent(f"plan --config home.toml --json {options}").stdout)


def test_init_works_as_written_and_with_every_setting_turned_on():
    agent("""init --id '12 "B" $x'""")
    assert load_home_settings(Path("home.toml")).id == '12 "B" $x'
    assert planned("--import-price 30")["bill"] == pytest.approx(30 * (12 + 1.8), abs=15.01)  # 23 to 25 hours
    Path("home.toml").write_text(re.sub(r"(?m)^#(?=\S)", "", Path("home.toml").read_text()))
    settings = load_home_settings(Path("home.toml"))
    assert settings.model_fields_set == set(HomeSettings.model_fields)
    assert settings.battery.model_fields_set == set(BatterySettings.model_fields)
    assert sum(planned("--import-price 30")["plan"]["vehicles"]["car"]) == pytest.approx(20)


def test_init_never_overwrites():
    Path("home.toml").write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        agent("init")
    assert Path("home.toml").read_text() == "mine"


def test_init_finds_the_meter_from_another_folder_and_names_what_is_unclear():
    Path("unclear.csv").write_text("start,a_kw,b_kw\n2025-01-01T00:00Z,1,2\n2025-01-01T01:00Z,1,2\n")
    assert "set `column`" in agent("init --config sub/home.toml --meter unclear.csv").stderr


def test_init_queries_a_download_that_holds_only_the_export():
    Path("out.csv").write_text("start,meter_feed_in_kw\n2025-01-01T00:00Z,1\n2025-01-01T01:00Z,2\n")
    assert "not what it draws" in agent("init --config out.toml --meter out.csv").stderr
    assert "not what it draws" not in agent("init --meter meter.csv").stderr


def test_an_old_net_meter_download_puts_the_appliance_under_the_sun():
    agent("init --meter meter.csv")
    result = planned("--import-price 30 --feed-in-price 5 --date 2026-04-05")
    assert len(result["slots"]) == 50
    assert "T11:00" <= result["plan"]["appliances"]["dishwasher"][10:16] <= "T13:30"
    assert result["bill"] == pytest.approx(30 * 0.6 * 21 - 5 * (8 - 1.8))
    assert all(word in " ".join(result["warnings"]) for word in ("forecast", "stale", "net meter"))
    table = agent("plan --config home.toml --import-price 30 --date 2026-04-05").stdout
    assert "02:00+1100" in table and "02:00+1000" in table


def test_a_net_meter_beside_pv_is_refused_since_the_sun_would_count_twice():
    write_home(Path(), 'id = "h"\nload_kw = { file = "meter.csv" }\npv_kw = 1\n')
    with pytest.raises(InputError, match="with no pv_kw"):
        planned("--import-price 30")


@pytest.mark.parametrize(
    ("text", "day", "prices"),
    [
        ("-2.5", DAY, [-2.5] * 24),
        ("30, 16:30-21:00=50, 23:00-07:00=10", DAY, [10] * 7 + [30] * 9 + [40] + [50] * 4 + [30, 30, 10]),
        ("07:00-23:00=30,23:00-07:00=10", LONG_DAY, [10] * 8 + [30] * 16 + [10]),
        (str(list(range(24))), LONG_DAY, [0, 1, 2, *range(2, 24)]),
        (str(list(range(25))), LONG_DAY, range(25)),
        (",".join(["10", "20"] * 24), DAY, [15] * 24),
        ("prices.csv", DAY, (np.arange(24) + 13) % 24),
        ('{ file = "prices.csv", scale = 2 }', DAY, (np.arange(24) + 13) % 24 * 2),
    ],
)
def test_tariffs(text, day, prices):
    assert prices_on(text, day).values == pytest.approx(list(prices))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--import-price 28,5", "decimals take a point"),
        ("--import-price 30,16:00-21:00=55,5", "one bare price"),
        ("--import-price 16:00-21:00=55", "no window holds 00:00"),
        ("--import-price 1,16:00-21:00=5,20:00-22:00=6", "overlaps"),
        ("--import-price 1,16-21=5", "not a time"),
        ("--import-price 30,4pm-9pm=55", "'4pm' is not a time on the 24-hour clock"),
        ("--import-price 30c/kWh", "'30c/kWh' is not a price"),
        ("--import-price ''", "not a price"),
        ("--import-price 30 --feed-in-price nan", "--feed-in-price: nan: no such file"),
        ("--import-price 99999999", "at most"),
        ("--import-price '{ file = 3'", "write a file with keys"),
        ("""--import-price '{ file = "prices.csv", unit = "x" }'""", "unit: 'x' is not a unit"),
        ("--import-price prices.csv --date 2020-01-01", "does not cover 2020-01-01; its data runs"),
        ("--import-price 30 --time-zone Sydney", "--time-zone"),
        ("--import-price 30 --slot-minutes 7", "--slot-minutes"),
        ("--import-price 30 --day-starts-at noon", "--day-starts-at"),
    ],
)
def test_bad_options_name_the_cause(options, cause):
    write_home(Path())
    with pytest.raises(InputError, match=cause):
        planned(options)


def test_the_bill_has_a_unit_and_a_machine_on_utc_is_queried(monkeypatch):
    agent("init")
    line = "plan --config home.toml --import-price 10 --date 2026-01-31"
    assert "Bill 138.00 c." in agent(line).stdout
    assert not agent(line).stderr
    monkeypatch.setenv("TZ", "Etc/UTC")
    assert "--time-zone" in agent(line).stderr
    assert not agent(f"{line} --time-zone UTC").stderr


def test_prices_in_dollars_are_queried():
    assert "cents" in prices_on("0.31", DAY).warnings[0]


def test_a_plan_put_in_force_drives_home_assistant_with_no_operator(tmp_path, mosquitto):
    config, clock = write_home(tmp_path), Clock(DAY.start)
    options = "--import-price 30,19:00-21:00=10 --slot-minutes 60 --state-dir state --date 2026-01-31"
    with running(config, clock, home_url=mosquitto.url), HomeAssistant(mosquitto.url) as screen:
        screen.set("car need", "3")
        screen.shows("car need", "3")
        result = planned(options)
        assert sum(result["plan"]["vehicles"]["car"]) == pytest.approx(3)
        assert json.loads(agent("show --state-dir state --json").stdout) == result
        screen.shows("dryer start", "2026-01-31T19:00:00+11:00")
        screen.shows("car need", "6")
        clock.move_to(DAY.end + dt.timedelta(hours=19))  # later days are planned at the same prices
        screen.shows("dryer run", "ON")
    state = AgentState(tmp_path / "state")
    state.keep_schedule(state.schedules[DAY.date].model_copy(update={"negotiation": "n1"}))
    with pytest.raises(InputError, match="came from a negotiation"):
        planned(options)


def test_the_pages_commands_and_entity_ids(monkeypatch, mosquitto):
    started, now = [], dt.datetime.now(dt.UTC)
    monkeypatch.setattr("hems_agent.service.process.AgentProcess.run", lambda *_: started.append(True))
    for name in ("start_logging", "stop_on_signal"):
        monkeypatch.setattr(f"hems_agent.commands.run.{name}", threading.Event)
    monkeypatch.setenv("XDG_STATE_HOME", "state")
    Path("ha.token").write_text(f"{TOKEN}\r\n")
    Path("broker.password").write_text("word")
    with Core().live_in(DAY.around(now)) as core:
        page = PAGE.replace("http://homeassistant.local:8123", core.url)
        page = page.replace("mqtt://homeassistant.local:1883", mosquitto.url)
        for program, words in re.findall(r"(?m)^ *(export|hems-agent) (.*)", page):
            assert ".local" not in words
            if program == "export":
                for word in words.split():
                    monkeypatch.setenv(*word.split("="))
            else:
                assert agent(words).exit_code == 0, words
    assert started
    entities = entities_of(load_home_settings(Path("home.toml")))
    ids = {json.loads(HomeTopics("home").discovery(each))["default_entity_id"] for each in entities}
    assert set() < set(re.findall(r"\w+\.feederpact_\w+", PAGE + (DOCS / "home-entities.md").read_text())) <= ids


def test_planning_a_day_again_keeps_what_has_started_and_uses_only_what_is_left(tmp_path):
    job = '[[appliances]]\nname = "kiln"\npower_kw = 2\nminutes = 180\nwindow = "00:00-24:00"\n'
    car = '[[vehicles]]\nname = "car"\ncharger_kw = 5\nenergy_kwh = 10\nwindow = "00:00-12:00"\n'
    (tmp_path / "home.toml").write_text(f'id = "home"\nload_kw = 1\n{job}{car}')

    def plan_at(time, prices):
        (tmp_path / "clock").write_text(f"2026-01-31T{time}Z")
        options = ["--date=2026-01-31", "--time-zone=UTC", "--slot-minutes=60", "--state-dir=state", "--json"]
        environment = os.environ | {"FEEDERPACT_SIMULATED_CLOCK": "clock"}
        ran = run(
            "hems-agent",
            "plan",
            "--config=home.toml",
            "--import-price",
            prices,
            *options,
            cwd=tmp_path,
            env=environment,
        )
        assert "has begun" in ran.stderr
        return json.loads(ran.stdout)["plan"]

    first = plan_at("03:20", "30,00:00-03:00=1,06:00-08:00=9,05:00-06:00=10")
    assert first["appliances"]["kiln"][11:16] == "05:00" and first["vehicles"]["car"][6:8] == pytest.approx([5, 5])
    second = plan_at("06:30", "30,00:00-03:00=1,10:00-12:00=20,14:00-17:00=2")
    assert second["appliances"] == first["appliances"]
    assert sum(second["vehicles"]["car"][10:12]) == pytest.approx(7.5) and not any(second["vehicles"]["car"][:10])

import dataclasses
import datetime as dt
import gc
import json
import logging
import pickle
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import feederpact
from feeder_sim.transports import agent_pool
from tests.support.folders import DATE, edit, negotiate_with
from tests.support.programs import run

NEXT_DAY = DATE + dt.timedelta(1)


@pytest.fixture
def folder(tmp_path):
    """With a customer that has no agent, and a home that draws a warning."""
    folder = feederpact.make_folder(tmp_path / "street", DATE, homes=4, days=2)
    edit(folder / "operator.toml", 'id = "home-2"\n', 'id = "home-2"\nagent = false\n')
    edit(folder / "homes/home-1.toml", 'id = "home-1"', 'id = "home-1"\nmax_import_kw = 0.1')
    negotiate_with(folder, max_rounds=15)
    return folder


def written_by(*words, folder):
    ran = run("feeder-sim", words[0], folder, *words[1:], "--json", folder / "out.json")
    assert ran.returncode in (0, 3), ran.stderr
    return json.loads((folder / "out.json").read_text())


def assert_public_and_frozen(value):
    if dataclasses.is_dataclass(value):
        assert getattr(feederpact, type(value).__name__) is type(value)
        for field in dataclasses.fields(value):
            assert_public_and_frozen(getattr(value, field.name))
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(value, field.name, None)
    elif type(value) is tuple:
        for each in value:
            assert_public_and_frozen(each)
    elif type(value) is np.ndarray:
        assert not value.flags.writeable and value.dtype in (np.float64, np.int64)
    else:
        assert type(value) in (str, int, float, bool, type(None), dt.date, dt.datetime)


def test_a_day_is_that_of_the_command(folder):
    day = feederpact.run_day(str(folder), str(DATE), incentives="individual", loss_price=np.float32(3))
    document = written_by("run", "--date", DATE, "--incentives", "individual", "--loss-price", 3, folder=folder)
    day.as_json().clear()
    assert day.as_json() == document
    assert (day.date, day.homes, day.others) == (DATE, ("home-1", "home-3", "home-4"), ("home-2",))
    assert day.agreed_kw[1].tolist() == document["homes"]["home-3"]["agreed_kw"]
    assert day.bills.sum() == pytest.approx(sum(home["bill"] for home in document["homes"].values()))
    drawn_kwh = day.agreed_kw.sum() + day.others_kw.sum()
    assert day.agreed.total_kw.sum() == pytest.approx(drawn_kwh + day.agreed.losses_kwh, abs=0.01)
    assert any("home-1" in warning for warning in day.warnings)
    assert_public_and_frozen(day)
    assert b"feederpact._" not in (kept := pickle.dumps(day)) and pickle.loads(kept).as_json() == document


def test_an_impossible_day_is_a_result_that_names_the_limit(folder):
    (folder / "lines.csv").write_text(re.sub(r"[\d.]+\n$", "1\n", (folder / "lines.csv").read_text()))
    day = feederpact.run_day(folder, DATE)
    limit = day.exceeded_limits[0]
    assert (day.status, limit.limit) == ("limits_exceeded", 1) and set(limit.slots) <= set(day.slots)
    assert day.objective_bound is None and day.unavoidable_overload > 0
    assert_public_and_frozen(day)


def test_the_bound_is_below_the_agreed_objective_by_the_proven_gap(five_homes):
    day = feederpact.run_day(five_homes, DATE)
    gap = (day.agreed.objective - day.objective_bound) / day.uncoordinated.balancing_cost
    assert 0 <= day.proven_gap == pytest.approx(gap)
    assert_public_and_frozen(day)


def test_the_slots_of_a_long_day_are_an_hour_apart(tmp_path):
    day = feederpact.run_day(feederpact.make_folder(tmp_path / "long", "2026-04-05", homes=1), "2026-04-05")
    assert len(set(day.slots)) == 25 and set(np.diff(day.slots)) == {dt.timedelta(hours=1)}
    assert [slot.hour for slot in day.slots[:5]] == [0, 1, 2, 2, 3] and day.others_kw.shape == (0, 25)


@pytest.mark.slow
def test_the_central_result_is_that_of_the_command(folder):
    best = feederpact.solve_central(folder, DATE)
    assert best.optimal and best.agreed_kw.shape == (3, 24) and best.objective < best.uncoordinated_objective
    assert best.as_json() | {"seconds": 0} == written_by("central", "--date", DATE, folder=folder) | {"seconds": 0}
    assert_public_and_frozen(best)


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--day-ahead-only"]])
def test_a_backtest_is_that_of_the_command(folder, flags):
    lived = feederpact.backtest(folder, DATE, NEXT_DAY, day_ahead_only=bool(flags))
    document = written_by("backtest", "--from", DATE, "--to", NEXT_DAY, *flags, folder=folder)
    assert lived.as_json() == document and lived.dates == (DATE, NEXT_DAY)
    assert lived.metered_kw[1, 24:].tolist() == document["days"][1]["homes"]["home-3"]["metered_kw"]
    assert lived.alone.balancing_cost.tolist() == [day["alone"]["balancing_cost"] for day in document["days"]]
    assert lived.bills.shape == (3, 2) and np.isnan(lived.bills).all() == bool(flags)
    assert_public_and_frozen(lived)


@pytest.mark.parametrize(
    ("function", "given", "message"),
    [
        ("run_day", {"method": "admm"}, "method: should be one of 'annealed', 'paper', not 'admm'"),
        ("run_day", {"incentives": ""}, "incentives: should be one of"),
        ("run_day", {"incentives": np.arange(2)}, "incentives: should be one of"),
        ("run_day", {"loss_price": float("nan")}, "loss_price: should be a number from 0 to 10000000, not nan"),
        ("run_day", {"loss_price": "3"}, "loss_price: should be a number"),
        ("run_day", {"loss_price": 10**400}, "loss_price: should be a number"),
        ("run_day", {"cores": 0}, "cores: should be a whole number from 1"),
        ("run_day", {"cores": True}, "cores: should be a whole number"),
        ("run_day", {"date": dt.datetime(2026, 1, 31, tzinfo=dt.UTC)}, "date: .* is an instant"),
        ("run_day", {"date": "31/1/2026"}, "date: '31/1/2026' is not a date"),
        ("run_day", {"date": 20260131}, "date: should be a date"),
        ("run_day", {"folder": None}, "folder: should be a path"),
        ("run_day", {"folder": "x" * 5000}, "File name too long"),
        ("run_day", {}, "there is no operator.toml here"),
        ("backtest", {"first": NEXT_DAY}, "first and last must span 1 to 1000 days, in that order"),
        ("backtest", {"day_ahead_only": "no"}, "day_ahead_only: should be True or False"),
        ("solve_central", {"time_limit_s": float("inf")}, "time_limit_s: should be a number from 1"),
        ("make_folder", {"homes": 2.5}, "homes: should be a whole number"),
        ("make_folder", {"slot_minutes": 20}, "slot_minutes: should be one of 5, 15, 30, 60"),
        ("make_folder", {"time_zone": "Mars"}, "Mars"),
        ("make_folder", {"date": dt.date.max}, "outside the years"),
        ("make_folder", {"load": "absent.csv"}, "absent.csv"),
    ],
)
def test_a_bad_argument_is_named(function, given, message, tmp_path):
    dates = {"first": DATE, "last": DATE} if function == "backtest" else {"date": DATE}
    with pytest.raises(feederpact.InputError, match=message):
        getattr(feederpact, function)(**{"folder": tmp_path / "street"} | dates | given)


def test_bad_files_get_the_commands_lines(folder):
    edit(folder / "operator.toml", "bill_weight", "bill_wieght")
    edit(folder / "homes/home-3.toml", "min_soc = 0.1", "min_soc = 10")
    with pytest.raises(feederpact.InputError) as refused:
        feederpact.run_day(folder, DATE)
    lines = [f"error: {problem}" for problem in pickle.loads(pickle.dumps(refused.value)).problems]
    assert len(lines) == 2 and lines == run("feeder-sim", "run", folder, "--date", DATE).stderr.splitlines()


def test_a_run_that_fails_says_why(folder):
    edit(folder / "operator.toml", 'id = "home-1"\n', 'id = "home-1"\nmax_kw = 0.2\n')
    with pytest.raises(feederpact.RunError, match=r"refused home-1.*max_kw"):
        feederpact.run_day(folder, DATE)


def test_nothing_is_printed_or_logged_and_the_process_is_left_as_it_was(folder, capfd, caplog, monkeypatch):
    def settings():
        logs = [logging.getLogger(name) for name in ("", "hems_agent", "dno_server")]
        return (
            [(log.level, log.propagate, list(log.handlers)) for log in logs],
            gc.get_threshold(),
            threadpool_info(),
            [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
        )

    monkeypatch.setattr(agent_pool, "_HOMES_A_PROCESS", 1)
    with threadpool_limits(2), caplog.at_level(logging.INFO):
        before = settings()
        assert feederpact.run_day(folder, DATE, cores=2).warnings
        assert feederpact.backtest(folder, DATE, DATE, day_ahead_only=True).warnings
        with pytest.raises(feederpact.InputError):
            feederpact.backtest(folder, DATE, "2026-03-01")
        assert settings() == before
    assert capfd.readouterr() == ("", "") and not caplog.records


@pytest.mark.slow
@pytest.mark.parametrize("way", ["script", "-c", "stdin"])
def test_workers_need_no_main_guard(folder, way):
    code = (
        "import os, feederpact\n"
        "print('once')\n"
        "from feeder_sim.transports import agent_pool\n"
        "agent_pool._HOMES_A_PROCESS = 1\n"
        "os.chdir('homes')\n"
        f"one, two = (feederpact.run_day('..', '{DATE}', cores=n).as_json() for n in (1, 2))\n"
        "print(one == two, os.times().children_user > 0.1)\n"
    )
    (folder / "script.py").write_text(code)
    words = {"script": ["script.py"], "-c": ["-c", code], "stdin": ["-"]}[way]
    ran = subprocess.run([sys.executable, *words], input=code, cwd=folder, capture_output=True, text=True, timeout=120)
    assert (ran.stdout, ran.stderr) == ("once\nTrue True\n", "")

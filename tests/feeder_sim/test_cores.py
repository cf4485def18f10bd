"""The number of cores changes nothing but the time."""

import datetime as dt
import logging
import os
import signal
import subprocess
from functools import partial
from operator import methodcaller

import psutil
import pytest

from feeder_sim.folder import load_street
from feeder_sim.living import backtest as living
from feeder_sim.run_record import RunFailed
from feeder_sim.study import days_at_once
from feeder_sim.transports import cores
from feeder_sim.transports.agent_pool import deal, shares
from feeder_sim.transports.spread import Processes
from hems_agent.devices.battery import Battery
from interval_data.days.day import parse_date
from interval_data.problems import InputError
from tests.support.children import has_ended
from tests.support.folders import DATE, edit, made, negotiate_with
from tests.support.programs import command, run, until


def test_a_workers_errors_and_log_reach_the_caller_and_so_does_its_death(caplog):
    with Processes(2, "json") as processes:
        parts = processes.spread([list, partial(logging.getLogger, "hems_agent.test")])
        list(parts.each([len, methodcaller("warning", "%s is late", "home-1")]))
        assert caplog.record_tuples == [("hems_agent.test", logging.WARNING, "home-1 is late")]
        assert list(parts.each([len, print])) == [0, None]
        with pytest.raises(InputError, match="'soon' is not a date"):
            processes.spread([list, partial(parse_date, "soon")])
        with pytest.raises(RunFailed, match="a worker process has stopped"):
            processes.spread([list, partial(os._exit, 1)])


def test_an_operators_file_that_is_read_in_a_worker_gives_the_same_brief_and_mistakes(five_homes, monkeypatch):
    monkeypatch.setattr("feeder_sim.folder._HOMES_TO_READ_ASIDE", 5)
    with Processes(2, "json") as processes:
        assert processes.aside(os.getpid)() != os.getpid()
        here, aside = (load_street(five_homes, DATE, processes=each).brief for each in (None, processes))
        assert aside.model_dump() == here.model_dump()
        edit(five_homes / "operator.toml", "[market]\n", '[market]\npurchased_kw = { file = "gone.csv" }\n')
        edit(five_homes / "homes/home-2.toml", "power_kw = 0.4", "power_kw = -1")
        with pytest.raises(InputError, match=r"operator.toml.*gone.csv.*\n.*home-2.toml.*power_kw"):
            load_street(five_homes, DATE, processes=processes)


def test_a_map_gives_its_answers_in_order_and_an_error_in_its_place():
    with Processes(2, "json") as processes:
        answers = processes.map(parse_date, ["2026-01-02", "2026-01-01", "soon"])
        assert [next(answers).day, next(answers).day] == [2, 1]
        with pytest.raises(InputError):
            next(answers)


@pytest.mark.parametrize(("quota", "count"), [("max 100000", 8), ("150000 100000", 2), ("1600000 100000", 8)])
def test_a_containers_quota_limits_the_cores(quota, count, tmp_path, monkeypatch):
    (tmp_path / "cpu.max").write_text(f"{quota}\n")
    monkeypatch.setattr(cores, "_QUOTA_FILE", tmp_path / "cpu.max")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    assert cores.core_count() == count


def test_a_study_holds_few_large_days_at_once():
    assert [days_at_once(homes * 48, 30, 16) for homes in (5, 1000, 5000)] == [16, 2, 1]
    assert days_at_once(5 * 48, 3, 16) == 3


def test_batteries_are_dealt_evenly(tmp_path):
    homes = load_street(made(tmp_path, home_count=40), DATE).homes
    batteries = [sum(bool(home.of(Battery)) for home in share) for share in shares(homes, deal(homes, 3), 3)]
    assert 0 < max(batteries) <= min(batteries) + 1


@pytest.mark.slow
def test_a_study_writes_and_says_the_same_on_any_number_of_cores(tmp_path):
    folder, said = made(tmp_path, day_count=14), []
    edit(folder / "homes/home-1.toml", 'id = "home-1"', 'id = "home-1"\nmax_import_kw = 0.1')  # which draws warnings
    for count in (1, 3):
        dates = ["--from", DATE, "--to", DATE + dt.timedelta(15)]
        ran = run("feeder-sim", "study", folder, *dates, "--cores", count, cwd=tmp_path)
        errors = [line for line in ran.stderr.splitlines() if not line.startswith("Negotiating")]
        said.append((ran.returncode, ran.stdout, errors, (tmp_path / "study.csv").read_text()))
    assert said[0] == said[1]
    code, _, errors, table = said[0]
    assert (code, table.count("failed"), len(table.splitlines())) == (2, 2, 17)
    assert {line.split(":")[0] for line in errors} == {"error", "warning"}


@pytest.mark.slow
def test_a_backtest_is_the_same_on_any_number_of_cores(tmp_path, monkeypatch):
    folder, dates = made(tmp_path, home_count=6, car_share=0.4, day_count=2), [DATE, DATE + dt.timedelta(1)]
    negotiate_with(folder, max_rounds=25)
    monkeypatch.setattr(living, "_HOME_DAYS_A_PROCESS", 1)
    workers = set()

    def on(count):
        lived = living.backtest(
            folder, dates, cores=count, on_slot=lambda _: workers.update(set(psutil.Process().children()) - before)
        )
        return lived.as_json(), lived.warnings

    before = set(psutil.Process().children())
    assert on(1) == on(3) and len(workers) == 2


@pytest.mark.slow
@pytest.mark.parametrize(("name", "number"), [("study", signal.SIGINT), ("backtest", signal.SIGKILL)])
def test_no_worker_outlives_its_command_and_rows_are_kept(name, number, tmp_path):
    words = [name, made(tmp_path, day_count=90), "--from", DATE, "--to", DATE + dt.timedelta(89), "--cores", 2]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "cwd": tmp_path, "start_new_session": True}
    with subprocess.Popen([command("feeder-sim"), *map(str, words)], **pipes) as program:
        (worker,) = until(psutil.Process(program.pid).children)
        table = tmp_path / "study.csv"
        until(lambda: worker.cpu_times().user > 2 and (name != "study" or table.read_text().count("\n") > 2))
        os.killpg(program.pid, number)  # as a terminal does
        assert b"Traceback" not in program.communicate(timeout=60)[1]
    until(lambda: has_ended(worker))
    if name == "study":
        dates = [line.split(",")[0] for line in table.read_text().splitlines()[1:]]
        assert program.returncode == 130 and dates == [str(DATE + dt.timedelta(n)) for n in range(len(dates))]

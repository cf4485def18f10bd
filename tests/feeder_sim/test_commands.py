import csv
import datetime as dt
import gzip
import json
import re
import shutil

import numpy as np
import pytest

from dno_server.neighbourhood import Neighbourhood
from feeder_sim.folder import load_street
from interval_data.problems import InputError
from tests.support.folders import DATE, edit, made, negotiate_with
from tests.support.programs import run


def test_mistakes_in_several_files_are_reported_together_with_exit_2(five_homes):
    edit(five_homes / "operator.toml", "bill_weight", "bill_wieght")
    edit(five_homes / "homes/home-3.toml", "min_soc = 0.1", "min_soc = 10")
    edit(five_homes / "homes/home-4.toml", 'id = "home-4"', 'id = "home-44"')
    (five_homes / "homes/home-5.toml").unlink()
    refused = run("feeder-sim", "run", five_homes, "--date", DATE)
    assert refused.returncode == 2
    files = [re.match(r"error: .*/(.*?\.toml): ", line)[1] for line in refused.stderr.splitlines()]
    assert files == ["operator.toml", "home-3.toml", "home-4.toml", "home-5.toml"]


def test_a_day_that_the_folder_lacks_is_one_line_for_each_series_file(five_homes):
    with pytest.raises(InputError) as refused:
        load_street(five_homes, DATE - dt.timedelta(100))
    history, profiles = refused.value.problems
    assert "history.csv" in history and history.endswith("the same for 4 more")
    assert "profiles.csv" in profiles and "its data runs from" in profiles


def test_a_folder_without_homes_says_once_how_to_write_them(five_homes):
    shutil.rmtree(five_homes / "homes")
    with pytest.raises(InputError, match=r"^.*home-1.toml: no such file, nor for 4 more .*hems-agent init.*$"):
        load_street(five_homes, DATE)


def test_an_impossible_day_exits_3_and_names_the_line_and_the_slots(five_homes, tmp_path):
    negotiate_with(five_homes, max_rounds=15)
    (five_homes / "lines.csv").write_text(re.sub(r"[\d.]+\n$", "3\n", (five_homes / "lines.csv").read_text()))
    ended = run("feeder-sim", "run", five_homes, "--date", DATE, "--json", tmp_path / "result.json")
    result = json.loads((tmp_path / "result.json").read_text())
    assert (ended.returncode, result["status"], result["within_limits"]) == (3, "limits_exceeded", False)
    worst = result["exceeded_limits"][0]
    assert (worst["place"], worst["limit"]) == ("pole-4 to pole-5", 3)
    assert set(worst["slots"]) < set(result["slots"])
    assert "line pole-4 to pole-5" in ended.stdout
    central = run("feeder-sim", "central", five_homes, "--date", DATE, "--time-limit", 2)
    assert central.returncode == 3 and "line pole-4 to pole-5" in central.stdout


@pytest.mark.slow
def test_make_then_study_and_central(tmp_path):
    folder, last = tmp_path / "lane", DATE + dt.timedelta(2)
    assert run("feeder-sim", "make", folder, "--homes", 2, "--date", DATE, "--days", 2).returncode == 0
    assert "Synthetic" in (folder / "operator.toml").read_text()
    studied = run("feeder-sim", "study", folder, "--from", DATE, "--to", last, "--csv", tmp_path / "days.csv")
    rows = list(csv.DictReader((tmp_path / "days.csv").read_text().splitlines()))
    assert [row["status"] for row in rows] == ["agreed", "agreed", "failed"]
    assert (studied.returncode, f"skipped {last}" in studied.stderr, "Median" in studied.stdout) == (2, True, True)
    assert run("feeder-sim", "central", folder, "--date", DATE, "--json", tmp_path / "central.json").returncode == 0
    central = json.loads((tmp_path / "central.json").read_text())
    assert central["uncoordinated_balancing_cost"] == pytest.approx(float(rows[0]["uncoordinated_balancing_cost"]))
    assert central["bound"] <= central["objective"] < central["uncoordinated_objective"]
    assert list(rows[0])[-3:] == ["objective_bound", "proven_gap", "unavoidable_overload"]
    assert float(rows[0]["objective_bound"]) <= central["objective"] and float(rows[0]["proven_gap"]) >= 0
    assert run("feeder-sim", "make", folder).returncode == 2


def test_a_seed_decides_the_folder(tmp_path):
    folders = [made(tmp_path / name, home_count=8, seed=seed) for name, seed in (("a", 1), ("b", 1), ("c", 2))]
    first, same, other = ((folder / "profiles.csv").read_text() for folder in folders)
    assert first == same != other


def test_real_profiles_are_taken_from_a_column_a_home_table(tmp_path):
    start = dt.datetime(2026, 1, 1, tzinfo=dt.UTC)
    rows = "".join(f"{(start + dt.timedelta(minutes=30 * n)).isoformat()},0.4,0.9\n" for n in range(48 * 33))
    (tmp_path / "real.csv.gz").write_bytes(gzip.compress(f"start,north,south\n{rows}".encode()))
    street = load_street(made(tmp_path, home_count=2, load_file=tmp_path / "real.csv.gz"), DATE)
    np.testing.assert_allclose(sorted(home.load_kw.mean() for home in street.homes), [0.4, 0.9])
    with pytest.raises(InputError, match="the 28 days before --date, then --days days"):
        made(tmp_path / "long", home_count=2, day_count=9, load_file=tmp_path / "real.csv.gz")


def test_make_puts_homes_on_a_users_own_feeder(tmp_path):
    own = made(tmp_path, "own", home_count=8) / "operator.toml"
    edit(own, "min_voltage_v = 216", "min_voltage_v = 207")
    edit(own, 'id = "home-1"', 'id = "<b>x"')
    assert run("feeder-sim", "make", tmp_path / "trial", "--feeder", own, "--date", DATE).returncode == 0
    theirs, ours = Neighbourhood.load(own).layout, load_street(tmp_path / "trial", DATE).brief.layout
    assert (ours.lines, ours.min_voltage_v, ours.homes[1:]) == (theirs.lines, 207, theirs.homes[1:])

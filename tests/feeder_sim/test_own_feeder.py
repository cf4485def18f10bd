import shutil

import numpy as np
import pytest

from feeder_sim.folder import load_street
from tests.support.folders import DATE, edit
from tests.support.programs import run

SOURCE_V = [410.0] * 35 + [398.0] + [405.0] * 12
OPERATOR = f"""
name = "own"
time_zone = "Europe/London"
slot_minutes = 30

[feeder]
source_bus = "tx"
source_voltage_v = {SOURCE_V}
lines = [{{ from = "tx", to = "end", r_ohm = 0.02, x_ohm = 0.01, limit_a = 200, neutral_limit_a = 90 }}]

[[homes]]
id = "kiln"
bus = "end"
phase = "ca"
between_phases = true
export_power_factor = 0.9

[[homes]]
id = "home-1"
bus = "end"
phase = "b"
agent = false
load_kw = -4

[[homes]]
id = "shop"
bus = "end"
phase = "abc"
agent = false
load_kw = {{ file = "meters/shop.csv", unit = "W" }}
"""


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own/meters").mkdir(parents=True)
    hours = np.arange("2026-01-30T00", "2026-02-03T00", dtype="datetime64[h]")
    rows = [f"{hour}:00Z,{1000 * (number % 24)}" for number, hour in enumerate(hours)]
    (tmp_path / "own/meters/shop.csv").write_text("\n".join(["start,power", *rows]))
    (tmp_path / "own/operator.toml").write_text(OPERATOR)
    return tmp_path / "own/operator.toml"


def make(own, *flags):
    return run("feeder-sim", "make", own.parent.with_name("trial"), "--feeder", own, "--date", DATE, *flags)


def test_all_but_the_agents_stays_as_it_is(own, tmp_path):
    made = make(own, "--cars", "1")
    assert "no agent: home-1, shop" in made.stdout, made.stderr
    shutil.rmtree(own.parent)
    brief = load_street(tmp_path / "trial", DATE).brief
    assert [path.name for path in (tmp_path / "trial/homes").iterdir()] == ["home-2.toml"]
    kiln = brief.layout.homes[0]
    assert (kiln.id, kiln.phase, kiln.between_phases, kiln.export_power_factor) == ("home-2", "ca", True, 0.9)
    assert brief.layout.lines[0].neutral_limit_a == 90
    # With cars the day starts at noon, and each series must still be at its own time of day.
    np.testing.assert_allclose(brief.source_voltage_v, np.roll(SOURCE_V, -24))
    np.testing.assert_allclose(brief.forecast_kw["shop"], np.roll(np.repeat(np.arange(24), 2), -24))
    assert brief.forecast_kw["home-1"] == [-4] * 48


def test_a_list_is_averaged_into_longer_slots_on_request(own, tmp_path):
    assert make(own, "--slot-minutes", "60").returncode == 0
    source_v = load_street(tmp_path / "trial", DATE).brief.source_voltage_v
    np.testing.assert_allclose(source_v, [410] * 17 + [404] + [405] * 6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("meters/shop.csv", "gone.csv", "operator.toml: homes[shop].load_kw: gone.csv"),
        ("export_power_factor = 0.9", "agent = false\nload_kw = 1", "no connection for a made-up home"),
    ],
)
def test_a_feeder_that_cannot_be_used_leaves_no_folder(own, tmp_path, old, new, message):
    edit(own, old, new)
    refused = make(own)
    assert (refused.returncode, (tmp_path / "trial").exists()) == (2, False)
    assert message in refused.stderr

"""`init`, `check` and `plan` against a synthetic home whose true load and PV are known."""

import datetime as dt
import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from feeder_sim.transports.children import free_port
from hems_agent.checking import machine
from hems_agent.cli import app
from hems_agent.home.settings import load_home_settings
from interval_data.days.day import Day
from interval_data.problems import InputError
from tests.support.core import BATTERY_KW, GRID_KW, LOAD_KW, PV_KW, TOKEN, ZONE, Core
from tests.support.folders import edit

NOW = dt.datetime.now(dt.UTC)
TODAY = Day(NOW.date(), ZONE, 60).around(NOW)
NEXT = TODAY.shifted(1)
HOUR_OF_SLOT = NEXT.minute_of_day // 60
CONFIG = Path("home.toml")


@pytest.fixture
def core(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(machine, "_synchronised", lambda: "yes")
    with Core().live_in(TODAY) as core:
        monkeypatch.setenv("FEEDERPACT_HOME_ASSISTANT", core.url)
        monkeypatch.setenv("FEEDERPACT_HOME_ASSISTANT_TOKEN", TOKEN)
        monkeypatch.setenv("FEEDERPACT_STATE_DIR", "state")
        yield core


def agent(*arguments):
    ended = CliRunner().invoke(app, [*arguments, "--config", "home.toml"], catch_exceptions=False)
    assert TOKEN not in ended.output
    return ended


def failures():
    ended = agent("check")
    found = [line for line in ended.stdout.splitlines() if line.startswith("failed")]
    assert ended.exit_code == bool(found)
    return "\n".join(found)


def write(sensors):
    CONFIG.write_text(
        f'id = "h"\nload_kw = 9\n[tariff]\nimport_price = 30\ntime_zone = "{ZONE}"\n[home_assistant]\n{sensors}'
    )


def net_kw():
    return json.loads(agent("plan", "--json", "--slot-minutes=60").stdout)["plan"]["net_kw"]


def test_the_energy_dashboard_gives_a_file_that_passes_and_forecasts_the_true_home(core):
    core.blueprints["feederpact/charger.yaml"] = "edited"
    agent("init")
    assert len(core.blueprints) == 3 and core.blueprints["feederpact/charger.yaml"] == "edited"
    settings = load_home_settings(CONFIG)
    assert (settings.tariff.feed_in_price, settings.tariff.time_zone) == (7, ZONE)
    checked = agent("check")
    assert checked.exit_code == 0 and "battery_kw is 0, and it agrees with battery_kwh" in checked.stdout
    assert "costs 30 to 30 c, and earns 7 to 7 c" in checked.stdout
    edit(CONFIG, "power_kw = 1.2", "power_kw = 0.0001")
    assert net_kw() == pytest.approx((LOAD_KW - PV_KW)[HOUR_OF_SLOT], abs=1e-3)


def test_the_dashboard_of_an_earlier_release_and_none_at_all(core):
    flows = {
        "flow_from": [{"stat_energy_from": f"sensor.t{n}", "number_energy_price": 0.25} for n in (1, 2)],
        "flow_to": [{"stat_energy_to": "retailer:sold", "entity_energy_price": "sensor.price"}],
    }
    core.answers["energy/get_prefs"] = {"energy_sources": [{"type": "grid"} | flows]}
    assert "no sensor of the grid's power" in agent("init").stderr
    settings = load_home_settings(CONFIG)
    assert settings.home_assistant.grid_kwh == ("sensor.t1", "sensor.t2", "-retailer:sold")
    assert (settings.tariff.import_price, settings.tariff.feed_in_price.sensor) == (25, ("sensor.price",))
    del core.answers["energy/get_prefs"]
    CONFIG.unlink()
    assert "fill in [tariff]" in agent("init").stderr and not load_home_settings(CONFIG).tariff


def test_power_sensors_alone_give_the_history_too(core):
    write('grid_kw = "sensor.grid"\npv_kw = "sensor.sun"\nbattery_kw = "-sensor.discharge"')
    assert net_kw() == pytest.approx((LOAD_KW - PV_KW)[HOUR_OF_SLOT])
    assert "the energy dashboard offers home_assistant.pv_kwh" in agent("check").stdout


def test_days_on_which_nothing_was_recorded_are_not_taken_for_dark(core):
    for rows in core.statistics.values():
        del rows[-5 * 24 : -24]
    write('grid_kw = "sensor.grid"\npv_kw = "sensor.sun"\nbattery_kw = "-sensor.discharge"')
    assert net_kw() == pytest.approx((LOAD_KW - PV_KW)[HOUR_OF_SLOT])


def test_a_net_meter_alone_keeps_its_export_and_a_steered_device_is_taken_out(core):
    core.record("sensor.car", "kWh", [0.2] + [0] * 23, TODAY)
    write('grid_kwh = ["sensor.bought", "-sensor.sold"]\ndevices_kwh = "sensor.car"')
    assert net_kw() == pytest.approx((GRID_KW - 0.2 * (np.arange(24) == 0))[HOUR_OF_SLOT])


def test_an_inverter_that_sleeps_an_outage_and_a_meter_that_jumps_leave_the_forecast_true(core):
    agent("init")
    edit(CONFIG, "power_kw = 1.2", "power_kw = 0.0001")
    harvest = core.statistics["sensor.harvest"]
    core.statistics["sensor.harvest"] = [row for row, later in pairwise(harvest) if row["change"] or later["change"]]
    bought = core.statistics["sensor.bought"]
    bought[-30]["change"] += sum(row["change"] for row in bought[-42:-30]) + 1
    del bought[-42:-30]
    bought[-70]["change"] = 5123.0
    assert net_kw() == pytest.approx((LOAD_KW - PV_KW)[HOUR_OF_SLOT], abs=1e-3)


@pytest.mark.parametrize("minutes", [60, 30])
def test_the_solar_forecasts_of_two_roofs_add_up_and_no_sun_shines_between_their_days(core, minutes):
    def roof(step, wh):
        noons = [dt.datetime.combine(day.date, dt.time(12), day.zone) for day in (TODAY, NEXT, NEXT.shifted(1))]
        return {
            "wh_hours": {(at + dt.timedelta(minutes=m)).isoformat(): wh for at in noons for m in range(0, 180, step)}
        }

    core.answers["energy/solar_forecast"] = {"east": roof(60, 2000), "west": roof(minutes, 1000 * minutes / 60)}
    write("")
    assert net_kw() == pytest.approx(9 - 3 * ((HOUR_OF_SLOT >= 12) & (HOUR_OF_SLOT < 15)))
    write("solar_forecast = false")
    assert set(net_kw()) == {9}


ALL_LIVE = """
grid_kw = "sensor.grid"
pv_kw = "sensor.sun"
battery_kw = "-sensor.discharge"
battery_percent = "sensor.level"
"""
METERS = """
grid_kwh = ["sensor.bought", "-sensor.sold"]
pv_kwh = "sensor.harvest"
battery_kwh = ["sensor.stored", "-sensor.given"]
"""


@pytest.mark.parametrize("meters", ["", METERS], ids=["by nature", "by meter"])
@pytest.mark.parametrize(
    ("right", "wrong", "key"),
    [
        ('"sensor.grid', '"-sensor.grid', "grid_kw"),
        ('"sensor.sun', '"-sensor.sun', "pv_kw"),
        ("-sensor.dis", "sensor.dis", "battery_kw"),
    ],
)
def test_a_wrong_sign_is_found(core, meters, right, wrong, key):
    write(ALL_LIVE + meters)
    assert not failures()
    edit(CONFIG, right, wrong)
    (fault,) = [line for line in failures().splitlines() if "reading" in line]
    assert f"{key} is left out: it must be positive" in fault


def test_wrong_units_and_names_are_found(core):
    core.record("sensor.grid", "W", np.maximum(GRID_KW, 0), TODAY)
    core.record("sensor.discharge", "kW", -1000 * BATTERY_KW / 20, TODAY)
    core.set("sensor.sun", 12, "kWh")
    core.set("sensor.level", 0.2)
    core.set("sensor.plug", "asleep")
    cars = '[[home_assistant.vehicles]]\nname = "car"\nplugged = "sensor.plug"\nkw = "sensor.chrager"\n'
    write(ALL_LIVE + METERS.replace("sensor.harvest", "sensor.level") + cars)
    found = failures()
    for cause in (
        "one direction only",
        "50 times",
        "sensor.sun is in 'kWh'",
        "sensor.level has no unit",
        "neither on nor off",
    ):
        assert cause in found
    assert all(cause in found for cause in ("no entity sensor.chrager", "named 'car'", "sensor.level is in '%'"))


def test_a_sign_that_the_history_cannot_show_is_not_called_right(core):
    core.statistics.clear()
    write(ALL_LIVE)
    assert "grid_kw is 0.3; its history cannot show that it is positive" in agent("check").stdout


def test_faults_of_the_connection_name_the_cause_and_never_the_token(core, monkeypatch):
    write(ALL_LIVE)
    del core.answers["energy/solar_forecast"]
    assert "declined energy/solar_forecast" in failures()
    core.answers["energy/solar_forecast"] = {"roof": {"wh_hours": {"noon": 1}}}
    assert "unknown form" in failures()
    for url, cause in (
        (f"{core.url}/lovelace", "does not answer as"),
        (f"http://127.0.0.1:{free_port()}", "cannot be reached"),
    ):
        monkeypatch.setenv("FEEDERPACT_HOME_ASSISTANT", url)
        assert cause in failures()
    assert "cannot be reached" in agent("plan").stderr
    monkeypatch.setenv("FEEDERPACT_HOME_ASSISTANT", core.url.replace("//", f"//me:{TOKEN}@"))
    with pytest.raises(InputError, match="should look like") as refusal:
        agent("check")
    assert TOKEN not in str(refusal.value) + repr(core.address)
    monkeypatch.setenv("FEEDERPACT_HOME_ASSISTANT", core.url)
    monkeypatch.setenv("FEEDERPACT_HOME_ASSISTANT_TOKEN", "revoked")
    assert "refused the token" in failures()

"""The add-on's own command, against a stand-in for the Supervisor. Its image is not built."""

import datetime as dt
import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

from dno_server.enrolment.bundle import new_bundle
from hems_agent.commands.add_on import _operator
from interval_data.days.day import Day
from tests.deploy.secured import home
from tests.support.core import TOKEN, ZONE, Core
from tests.support.household import HomeAssistant
from tests.support.programs import Program, until

ROOT = Path(__file__).parents[2]
ADD_ON = ROOT / "deploy/add-on"


@pytest.mark.slow
def test_the_first_start_waits_for_the_broker_writes_the_file_and_plans(tmp_path, mosquitto):
    now = dt.datetime.now(dt.UTC)
    _, *module, _, _, _ = json.loads(re.search(r"(?m)^CMD (.*)", (ADD_ON / "Dockerfile").read_text())[1])
    with Core().live_in(Day(now.date(), ZONE, 60).around(now)) as core, HomeAssistant(mosquitto.url) as screen:
        arguments = [sys.executable, *module, core.url, tmp_path / "config", tmp_path / "data", "--retry-s=0.05"]
        add_on = Program(arguments, tmp_path / "log", {"SUPERVISOR_TOKEN": TOKEN}).start()
        try:
            until(lambda: core.asked.count("/services/mqtt") > 1)
            core.mqtt = {
                "host": "127.0.0.1",
                "port": mosquitto.port,
                "ssl": False,
                "username": "u",
                "password": "pass-word",
            }
            screen.shows("State", "alone")
            screen.shows("Readings", "live")
            screen.shows("Import price", "30")
            until(lambda: "a kWh costs" in add_on.log.read_text())
            add_on.process.terminate()
            assert add_on.process.wait(30) == 0
        finally:
            add_on.kill()
    log = add_on.log.read_text()
    assert log.count("install and start the Mosquitto add-on") == 1 and len(core.blueprints) == 3
    assert "u'u'" in mosquitto.log.read_text()
    kept = log + "".join(path.read_text() for path in tmp_path.rglob("*") if path.is_file())
    assert TOKEN not in kept and "pass-word" not in kept and "failed" not in log


def test_an_operators_bundle_is_read_as_it_was_written(tmp_path):
    member = home('the "$HOME" one')
    with new_bundle(tmp_path / "bundle", member, "mqtts://127.0.0.1:1", ""):
        found = _operator(tmp_path / "bundle")
    assert (found["FEEDERPACT_BROKER_USERNAME"], found["FEEDERPACT_NEIGHBOURHOOD"]) == (member.username, "street")
    assert Path(found["FEEDERPACT_BROKER_PASSWORD_FILE"]).is_file()


def test_the_packed_folder_holds_all_that_the_package_is_built_from(tmp_path):
    subprocess.run([ADD_ON / "pack.sh", tmp_path / "the add-on"], check=True, capture_output=True)
    source = tmp_path / "the add-on/source"
    project = tomllib.loads((source / "pyproject.toml").read_text())
    needed = [*project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"], project["project"]["readme"]]
    needed += re.findall(r" /source/(\S+)", (ADD_ON / "Dockerfile").read_text())
    assert all((source / name).exists() for name in needed)
    # The Supervisor takes any file named config.* for another add-on.
    (manifest,) = source.parent.rglob("config.*")
    assert yaml.safe_load(manifest.read_text())["version"] == project["project"]["version"]

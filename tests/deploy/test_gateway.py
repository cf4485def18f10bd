"""The units, and the install script under a scratch root. Here pip is a stand-in; .ci/packaging uses the real one."""

import os
import re
import subprocess
import sys

import pytest

from dno_server.enrolment.bundle import new_bundle
from tests.deploy.secured import DEPLOY, home, server
from tests.support.programs import command, need

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="a gateway runs Linux")
ODD_NAME = 'O\'Neil "east" $HOME `id` é=1'
STAND_IN_PYTHON = """#!/bin/sh
[ "$1 $2" = "-m venv" ] || exit 0
mkdir -p "$3/bin"
printf '#!/bin/sh\\nexit ${PIP_EXIT:-0}\\n' >"$3/bin/pip"
printf '#!/bin/sh\\nenv\\n' >"$3/bin/hems-agent"
chmod +x "$3"/bin/*
"""


@pytest.mark.parametrize("name", ["hems-agent", "dno-server"])
def test_the_unit_is_valid_and_hardened(tmp_path, name):
    analyze, unit = need("systemd-analyze"), tmp_path / f"{name}.service"
    unit.write_text(re.sub(r"(?<=ExecStart=)\S+", command(name), (DEPLOY / unit.name).read_text()))
    verified = subprocess.run([analyze, "verify", "--recursive-errors=no", unit], capture_output=True, text=True)
    assert (verified.returncode, verified.stderr) == (0, "")
    exposure = subprocess.run([analyze, "security", "--offline=true", "--threshold=20", unit], capture_output=True)
    assert exposure.returncode == 0, exposure.stdout.decode()
    may_ask_the_clock = re.search(rb"SystemCallFilter=~@clock .*adjtime", exposure.stdout)
    assert bool(may_ask_the_clock and "\nProtectClock" not in unit.read_text()) == (name == "hems-agent")


class Gateway:
    def __init__(self, folder):
        self.folder, self.root = folder, folder / "a root"
        self.etc, self.opt = self.root / "etc/feederpact", self.root / "opt/feederpact"
        self.python = self.script("python", STAND_IN_PYTHON)
        (folder / "home.toml").write_text('id = "home-1"\nload_kw = 1\n')
        for name, member in (("bundle", home("home-1", ODD_NAME)), ("servers", server())):
            with new_bundle(folder / name, member, "mqtts://127.0.0.1:1", "a certificate"):
                pass

    def script(self, name, text):
        (self.folder / name).write_text(text)
        (self.folder / name).chmod(0o755)
        return self.folder / name

    def install(self, *arguments, **variables):
        env = os.environ | {"PYTHON": str(self.python), "PATH": f"{self.folder}:{os.environ['PATH']}"} | variables
        words = [need("bash"), DEPLOY / "install-gateway.sh", "--root", self.root, *arguments]
        return subprocess.run(words, cwd=self.folder, env=env, capture_output=True, text=True, timeout=60)


@pytest.fixture
def gateway(tmp_path):
    return Gateway(tmp_path)


def test_a_first_install_puts_in_place_what_the_unit_names(gateway):
    done = gateway.install("--bundle", "bundle", "--config", "home.toml")
    assert "would run: systemctl restart" in done.stdout, done.stderr
    unit = (gateway.root / "etc/systemd/system/hems-agent.service").read_text()
    paths = re.findall(r"(?<=[= ])/\S+", unit)
    assert len(paths) > 4
    assert [path for path in paths if not (gateway.root / path[1:]).exists()] == []
    assert [path for path in (gateway.etc, *gateway.etc.rglob("*")) if path.stat().st_mode & 0o027] == []


def test_the_installer_says_where_series_files_go_and_that_a_trial_runs_nothing(gateway):
    said = gateway.install("--bundle", "bundle", "--config", "home.toml").stdout
    assert "nothing is running" in said and "series files" not in said
    (gateway.folder / "home.toml").write_text('id = "home-1"\nload_kw = { file = "meter.csv" }\n')
    assert "series files" in gateway.install("--config", "home.toml").stdout


def test_the_wrapper_gives_commands_the_units_settings(gateway):
    gateway.install("--bundle", "bundle")
    text = (gateway.root / "usr/local/bin/hems-agent").read_text()
    (gateway.folder / "r").symlink_to(gateway.root)
    wrapper = gateway.script("wrapper", re.sub(r" /(etc|opt)/", r" r/\1/", text))
    seen = subprocess.run([wrapper], cwd=gateway.folder, capture_output=True, text=True).stdout.splitlines()
    wanted = re.findall(r"Environment=(FEEDERPACT.*)", (DEPLOY / "hems-agent.service").read_text())
    assert {*wanted, f"FEEDERPACT_NEIGHBOURHOOD={ODD_NAME}", "FEEDERPACT_BROKER=mqtts://127.0.0.1:1"} <= set(seen)


def test_an_upgrade_keeps_settings_plans_and_one_earlier_release(gateway):
    gateway.install("--bundle", "bundle", "--config", "home.toml")
    kept = [gateway.etc / "home.toml", gateway.root / "var/lib/feederpact/plan", gateway.etc / "bundle/ca.crt"]
    for path in kept:
        path.write_text("mine")
    for _ in range(2):
        before = (gateway.opt / "current").resolve()
        assert gateway.install().returncode == 0
        assert (gateway.opt / "previous").resolve() == before != (gateway.opt / "current").resolve()
    assert len(list((gateway.opt / "releases").iterdir())) == 2
    assert [path.read_text() for path in kept] == ["mine"] * 3
    gateway.install("--config", "home.toml")
    assert (gateway.etc / "home.toml.previous").read_text() == "mine"


def test_a_failed_upgrade_leaves_the_running_release(gateway):
    gateway.install("--bundle", "bundle")
    before = (gateway.opt / "current").resolve()
    failed = gateway.install(PIP_EXIT="1")
    assert failed.returncode
    assert "nothing was changed" in failed.stderr
    assert "systemctl" not in failed.stdout
    assert list((gateway.opt / "releases").iterdir()) == [before] == [(gateway.opt / "current").resolve()]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "needs --bundle"),
        ("--bundle", "--bundle needs a value"),
        ("--bundle .", "there is no broker.env"),
        ("--bundle servers", "not a home's bundle"),
        ("--bundle bundle --config none.toml", "none.toml: no such file"),
        ("--upgrade", "unknown argument"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(gateway, arguments, cause):
    refused = gateway.install(*arguments.split())
    assert (refused.returncode, gateway.root.exists()) == (2, False)
    assert cause in refused.stderr


def test_a_bundle_with_other_variables_is_refused(gateway):
    with (gateway.folder / "bundle/broker.env").open("a") as file:
        file.write("PYTHONPATH=elsewhere\n")
    assert "does not write" in gateway.install("--bundle", "bundle").stderr


def test_a_32_bit_system_is_refused(gateway):
    gateway.script("getconf", "#!/bin/sh\necho 32\n")
    assert "64-bit Raspberry Pi OS" in gateway.install("--bundle", "bundle").stderr

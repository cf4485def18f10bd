"""docker-compose.yml without an engine: its own commands and environment run as local processes.

A volume becomes a folder, and a path in a container is translated only through that service's own mounts.
"""

import datetime as dt
import os
import re
import subprocess
from contextlib import ExitStack, closing, suppress

import httpx
import pytest
import yaml

from dno_server.storage.archive import Archive
from dno_server.storage.database import Database
from feeder_sim.making.recipe import tomorrow
from feeder_sim.transports.children import free_port
from hems_agent.state.store import AgentState
from tests.deploy.secured import DEPLOY, REPOSITORY, local_config, reachable_folder
from tests.support.programs import Program, command, listening, need, until

COMPOSE = yaml.safe_load((REPOSITORY / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]
DOCKERFILE = (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ")
AGENTS = [name for name, service in SERVICES.items() if service["command"][0] == "hems-agent"]


def mounts(name):
    """By path in the container, the volume."""
    return {entry.split(":")[1]: entry.split(":")[0] for entry in SERVICES[name]["volumes"]}


class Stack:
    def __init__(self, root):
        self.root, self.volumes = root, root / "volumes"
        self.ports = {port: free_port() for port in ("8883", "1883", "8000")}
        self.broker_port, self.home_broker_port, self.http_port = self.ports.values()
        for volume in COMPOSE["volumes"]:
            (self.volumes / volume).mkdir(parents=True)

    def local(self, name, text):
        folders = {path: self.volumes / volume for path, volume in mounts(name).items()}
        if name == "setup":
            assert all(path == f"/volumes/{volume}" for path, volume in mounts(name).items())
            folders = {"/volumes": self.volumes, "/setup": DEPLOY}

        def through_mount(match):
            path = next((path for path in folders if f"{match[0]}/".startswith(f"{path}/")), None)
            assert path, f"{name} has no mount for {match[0]}"
            return f"{folders[path]}{match[0].removeprefix(path)}"

        text = re.sub(r"(?<=//|=')(home-)?broker\b|0\.0\.0\.0", "127.0.0.1", text)
        text = re.sub("|".join(self.ports), lambda port: str(self.ports[port[0]]), text)
        return re.sub(r"(?<!\S)/\S+", through_mount, text)

    def program(self, name, words=None):
        first, *rest = words or SERVICES[name]["command"]
        environment = {key: self.local(name, value) for key, value in SERVICES[name].get("environment", {}).items()}
        program = need(first) if first in ("mosquitto", "mosquitto_sub", "sh") else command(first)
        return Program([program, *(self.local(name, word) for word in rest)], self.root / f"{name}.log", environment)

    def succeeds(self, name, words=None):
        program = self.program(name, words)
        ended = subprocess.run(program.arguments, env=os.environ | program.env, capture_output=True, timeout=60)
        with (self.root / f"{name}-once.log").open("ab") as log:
            log.write(ended.stdout + ended.stderr)
        return ended.returncode == 0

    def healthy(self, name):
        kind, *words = SERVICES[name]["healthcheck"]["test"]
        return self.succeeds(name, ["sh", "-c", *words] if kind == "CMD-SHELL" else words)

    def secrets(self):
        found = [*self.volumes.rglob("*.password"), *self.volumes.rglob("*.token")]
        return {path: path.read_text().strip() for path in found}


@pytest.fixture
def stack():
    with reachable_folder() as root:
        yield Stack(root)


def result_for(api, date):
    with suppress(httpx.TransportError):
        listed = api.get("/api/v1/negotiations", params={"date": str(date)}).raise_for_status().json()["items"]
        if listed and listed[0]["status"] != "running":
            return api.get(f"/api/v1/negotiations/{listed[0]['id']}").json()
    return None


def measured_homes(stack):
    """Those whose latest report, as the server has stored it, rests on a reading."""
    with closing(Database(str(stack.volumes / "data/feederpact.db"))) as database:
        reports = Archive(database).reports("example", dt.date.min, dt.date.max)
    return sorted({home for home, report in reports if report.measured})


@pytest.mark.slow
def test_the_services_reach_agreement_and_live_today_by_themselves(stack):
    need("mosquitto_sub")
    assert stack.succeeds("setup"), (stack.root / "setup-once.log").read_text()
    config = stack.volumes / "broker/mosquitto.conf"
    assert config.read_text() == (DEPLOY / "mosquitto.conf").read_text()
    config.write_text(local_config(config.parent, stack.broker_port))
    config = stack.volumes / "home-broker/mosquitto.conf"
    config.write_text(config.read_text().replace("listener 1883", f"listener {stack.home_broker_port} 127.0.0.1"))
    assert [name for name in ("broker", "server", "home-broker", "devices") if stack.healthy(name)] == []
    date = tomorrow("Australia/Brisbane")
    with ExitStack() as cleanup:
        for name in ("broker", "home-broker", "devices", *AGENTS, "server"):
            cleanup.callback(stack.program(name).start().kill)
            until(lambda: listening(stack.broker_port))
        token = (stack.volumes / "operator/bundle/api.token").read_text().strip()
        url, headers = f"http://127.0.0.1:{stack.http_port}", {"Authorization": f"Bearer {token}"}
        api = cleanup.enter_context(httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=30))
        result = until(lambda: result_for(api, date), timeout_s=120)
        assert (result["status"], result["absent"], result["unconfirmed"]) == ("agreed", [], [])
        assert httpx.get(f"{url}/api/v1/negotiations", trust_env=False).status_code == 401
        until(lambda: measured_homes(stack) == AGENTS, timeout_s=120)
        assert [
            name for name in ("broker", "server", "home-broker", "devices", AGENTS[0]) if not stack.healthy(name)
        ] == []
    assert list(result["homes"]) == AGENTS
    for name in AGENTS:
        state = AgentState(stack.volumes / f"{name}-state")
        followed = next(each for each in state.schedules.values() if each.negotiation == result["id"])
        agreed = followed.terms if date in state.journals else followed.plan  # past midnight, the plan moves on
        assert agreed.net_kw == pytest.approx(result["homes"][name]["agreed_kw"], abs=1e-6)
    logs = "".join(path.read_text() for path in stack.root.glob("*.log"))
    assert "Traceback" not in "".join((stack.root / f"{name}.log").read_text() for name in ("devices", *AGENTS))
    assert len(set(stack.secrets().values())) == len(AGENTS) + 3
    assert [path for path, secret in stack.secrets().items() if secret in logs] == []


@pytest.mark.slow
def test_setup_gives_each_its_own_files_and_keeps_credentials(stack):
    assert stack.succeeds("setup")
    first = stack.secrets()
    held = {path.name for path in (stack.volumes / "home-2").rglob("*") if path.is_file()}
    assert held == {"home.toml", "broker.env", "broker.password", "ca.crt"}
    assert 'id = "home-2"' in (stack.volumes / "home-2/home.toml").read_text()
    assert [path.name for path in (stack.volumes / "operator").rglob("*.toml")] == ["operator.toml"]
    assert not list(stack.volumes.rglob("ca.key"))
    (stack.volumes / "home-2/bundle").rename(stack.root / "lost")
    assert stack.succeeds("setup")
    changed = [path for path, secret in stack.secrets().items() if first[path] != secret]
    assert changed == [stack.volumes / "home-2/bundle/broker.password"]


def test_no_volume_is_shared_and_no_port_leaves_the_machine():
    used = [volume for name in SERVICES if name != "setup" for volume in mounts(name).values()]
    assert sorted(used) == sorted(COMPOSE["volumes"])
    assert len(AGENTS) == 5
    for name, service in SERVICES.items():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        assert name == "setup" or "healthcheck" in service
        assert name == "setup" or service.get("build", {}).get("target") != "setup"


def test_the_operator_has_no_route_to_the_homes_devices():
    operators, homes = (
        {network for name in names for network in SERVICES[name]["networks"]}
        for names in (("broker", "server"), ("home-broker", "devices"))
    )
    assert not operators & homes
    assert all(COMPOSE["networks"][network]["internal"] for network in homes)


def test_every_service_runs_as_the_user_who_owns_its_mount_points():
    user = re.search(r"^USER (\S+)", DOCKERFILE, re.MULTILINE)[1]
    owned = re.search(r"install -d -o 1883 -g 1883 (.*)", DOCKERFILE)[1].split()
    assert user == SERVICES["broker"]["user"] == SERVICES["home-broker"]["user"] == "1883:1883"
    for name in SERVICES.keys() - {"broker", "home-broker"}:
        assert f" AS {SERVICES[name]['build']['target']}\n" in DOCKERFILE
        assert set(mounts(name)) <= set(owned)


def test_each_copy_source_exists_and_is_let_into_the_build():
    lines = [line.split() for line in DOCKERFILE.splitlines() if line.startswith("COPY") and "--from" not in line]
    sources = {word for words in lines for word in words[1:-1] if not word.startswith("--")}
    let_in = {line[1:] for line in (REPOSITORY / ".dockerignore").read_text().splitlines() if line.startswith("!")}
    assert sources == let_in
    assert [source for source in sources if not (REPOSITORY / source).exists()] == []

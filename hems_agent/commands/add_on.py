"""Starts the agent inside a Home Assistant add-on, whose Supervisor gives it a broker and a token.

The first start writes the home's file. An operator's bundle in the folder `bundle` beside it is used if it is there.
"""

import json
import logging
import os
import re
import subprocess
import sys
import threading
import time
import urllib.request
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar
from urllib.parse import unquote

from hems_agent import cli
from hems_agent.commands.init import init
from hems_agent.home_assistant.api.session import CONNECT_S, VARIABLE, Unreachable
from hems_agent.service.complaints import Complaints
from interval_data.files.text import read_text
from interval_data.problems import InputError
from interval_data.terminal import new_app, run_app, start_logging
from protocol import usernames

log = logging.getLogger(__name__)
app = new_app("Runs the agent as a Home Assistant add-on.")
Found = TypeVar("Found")


@app.command()
def start(supervisor: str, config_dir: Path, state_dir: Path, retry_s: float = 5) -> None:
    start_logging()
    if not (token := os.environ.pop("SUPERVISOR_TOKEN", "")):
        raise InputError("SUPERVISOR_TOKEN is not set, so this is not running as an add-on")
    api, config = f"ws{supervisor.removeprefix('http')}/core/websocket", config_dir / "home.toml"
    os.environ.update({VARIABLE: api, f"{VARIABLE}_TOKEN": token, **_operator(config_dir / "bundle")})
    os.environ.update(_patiently(partial(_home_broker, supervisor, token), retry_s))
    if not config.exists():
        username = os.environ.get("FEEDERPACT_BROKER_USERNAME", "")
        home_id = unquote(username.split("/")[2]) if usernames.is_of_a_home(username) else "home"
        _patiently(partial(init, config, home_id, home_assistant=api), retry_s)
    options = [f"--config={config}", f"--state-dir={state_dir}"]
    # Its owner has no shell here, so the findings go to the log. The agent does not wait for them.
    checking = [sys.executable, "-m", "hems_agent", "check", *options]
    threading.Thread(target=subprocess.run, args=(checking,), daemon=True).start()
    cli.app(["run", *options])


def _home_broker(supervisor: str, token: str) -> dict[str, str]:
    request = urllib.request.Request(f"{supervisor}/services/mqtt")
    request.add_unredirected_header("Authorization", f"Bearer {token}")
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=CONNECT_S) as answer:
            service = json.load(answer)["data"]
        url = f"{'mqtts' if service.get('ssl') else 'mqtt'}://{service['host']}:{service['port']}"
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise Unreachable("the Supervisor names no MQTT broker; install and start the Mosquitto add-on") from None
    secrets = {f"FEEDERPACT_HOME_BROKER_{key.upper()}": service.get(key) or "" for key in ("username", "password")}
    return {"FEEDERPACT_HOME_BROKER": url} | secrets


def _operator(bundle: Path) -> dict[str, str]:
    if not bundle.is_dir():
        return {}
    try:
        text = read_text(bundle / "broker.env", max_bytes=65536)
    except InputError as error:
        raise InputError(f"{bundle / 'broker.env'}: {error}") from None
    lines = re.findall(r'(?m)^(FEEDERPACT_(?:BROKER|BROKER_USERNAME|NEIGHBOURHOOD))="(.*)"\s*$', text)
    return {variable: re.sub(r"\\(.)", r"\1", value) for variable, value in lines} | {
        "FEEDERPACT_BROKER_PASSWORD_FILE": str(bundle / "broker.password"),
        "FEEDERPACT_BROKER_CA_FILE": str(bundle / "ca.crt"),
    }


def _patiently(attempt: Callable[[], Found], retry_s: float) -> Found:
    """After a power cut this may be up before the broker or Home Assistant is."""
    complaints = Complaints(log)
    while True:
        try:
            return attempt()
        except Unreachable as error:
            complaints.only("start", [f"{error}; still trying"])
            time.sleep(retry_s)


if __name__ == "__main__":
    run_app(app)

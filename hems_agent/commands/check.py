import datetime as dt
from collections.abc import Iterator
from pathlib import Path

import typer

from hems_agent.checking.broker import check_broker
from hems_agent.checking.finding import Finding
from hems_agent.checking.machine import check_clock, check_settings, check_state_folder
from hems_agent.commands.options import BrokerUrl, Config, NeighbourhoodName, StateDir, neighbourhood_name, state_folder
from hems_agent.home.settings import load_home_settings
from interval_data.files.text import printable
from interval_data.terminal import EXIT_FAILED
from protocol.broker import Broker


def check(config: Config, neighbourhood: NeighbourhoodName, broker: BrokerUrl, state_dir: StateDir = None) -> None:
    """Test the settings, the clock, the broker and its ACL, and say what to fix (exit 1). The agent may be running."""
    failed = False
    for finding in _findings(config, neighbourhood_name(neighbourhood), Broker.parse(broker), state_dir):
        print(f"{finding.verdict:8} {finding.subject:9} {printable(finding.text)}", flush=True)
        failed |= finding.verdict == "failed"
    if failed:
        raise typer.Exit(EXIT_FAILED)


def _findings(config: Path, neighbourhood: str, broker: Broker, state_dir: Path | None) -> Iterator[Finding]:
    now = dt.datetime.now(dt.UTC)
    home = load_home_settings(config).id
    folder = state_folder(state_dir, home)
    yield check_clock(now)
    yield from check_settings(config, folder, now)
    yield check_state_folder(folder)
    yield from check_broker(broker, neighbourhood, home, now)

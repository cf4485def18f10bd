import datetime as dt
from collections.abc import Iterator
from pathlib import Path

import typer

from hems_agent.checking.broker import check_broker, check_home_broker
from hems_agent.checking.finding import Finding
from hems_agent.checking.home_assistant import check_home_assistant
from hems_agent.checking.machine import check_clock, check_settings, check_state_folder
from hems_agent.checking.tariff import check_tariff
from hems_agent.commands.options import (
    BrokerUrl,
    Config,
    HomeAssistantUrl,
    HomeBrokerUrl,
    NeighbourhoodName,
    StateDir,
    broker_at,
    neighbourhood_name,
    state_folder,
)
from hems_agent.home.settings import load_home_settings
from hems_agent.home_assistant.api.questions import News
from hems_agent.home_assistant.api.session import Address
from interval_data.files.text import printable
from interval_data.problems import InputError
from interval_data.terminal import EXIT_FAILED
from protocol.broker import Broker


def check(
    config: Config,
    neighbourhood: NeighbourhoodName = None,
    broker: BrokerUrl = None,
    state_dir: StateDir = None,
    home_broker: HomeBrokerUrl = None,
    home_assistant: HomeAssistantUrl = None,
) -> None:
    """Test the settings, the clock, the brokers and the sensors, and say what to fix (exit 1).

    The agent may be running.
    """
    if bool(broker) != bool(neighbourhood):
        raise InputError("give both --neighbourhood and --broker; with no operator, give neither")
    operator = (Broker.parse(broker), neighbourhood_name(neighbourhood)) if broker and neighbourhood else None
    home = broker_at("--home-broker", home_broker, "FEEDERPACT_HOME_BROKER")
    api = Address.parse(home_assistant) if home_assistant else None
    failed = False
    for finding in _findings(config, operator, home, api, state_dir):
        print(f"{finding.verdict:8} {finding.subject:9} {printable(finding.text)}", flush=True)
        failed |= finding.verdict == "failed"
    if failed:
        raise typer.Exit(EXIT_FAILED)


def _findings(
    config: Path, operator: tuple[Broker, str] | None, home: Broker | None, api: Address | None, state_dir: Path | None
) -> Iterator[Finding]:
    now = dt.datetime.now(dt.UTC)
    settings = load_home_settings(config)
    if operator:
        settings = settings.model_copy(update={"tariff": None})
    folder, news = state_folder(state_dir, settings.id), News()
    yield check_clock(now)
    yield from check_settings(config, folder, now)
    yield check_state_folder(folder)
    if home:
        yield check_home_broker(home)
    yield from check_home_assistant(api, settings, now, news)
    if operator:
        yield from check_broker(*operator, settings.id, now)
    else:
        yield from check_tariff(config, settings.tariff, news.quotes, now)

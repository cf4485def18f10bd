import logging
import time
from typing import Annotated

import typer

from hems_agent.commands.options import Config, StateDir, neighbourhood_name, state_folder
from hems_agent.home.settings import load_home_settings
from hems_agent.service.process import AgentProcess
from hems_agent.state.store import AgentState
from interval_data.days.clock import real_time, simulated_clock
from interval_data.problems import InputError, Problems
from interval_data.terminal import start_logging, stop_on_signal
from protocol.broker import Broker


def run(
    config: Config,
    neighbourhood: Annotated[
        str | None, typer.Option(envvar="FEEDERPACT_NEIGHBOURHOOD", metavar="NAME", help="The operator's name for it.")
    ] = None,
    broker: Annotated[
        str | None,
        typer.Option(envvar="FEEDERPACT_BROKER", metavar="URL", help="The operator's: mqtt[s]://HOST:PORT."),
    ] = None,
    state_dir: StateDir = None,
    home_broker: Annotated[
        str | None,
        typer.Option(envvar="FEEDERPACT_HOME_BROKER", metavar="URL", help="The home's own, for Home Assistant."),
    ] = None,
) -> None:
    """Negotiate for this home, day after day, until stopped.

    With --home-broker alone, follow the plans of `hems-agent plan --state-dir` with no operator.
    """
    if bool(broker) != bool(neighbourhood) or not (broker or home_broker):
        raise InputError("give both --neighbourhood and --broker; with no operator, give only --home-broker")
    start_logging()
    stop = stop_on_signal()
    home_id = load_home_settings(config).id
    name = neighbourhood_name(neighbourhood) if neighbourhood else ""
    operator = _address("--broker", broker, "FEEDERPACT_BROKER")
    home = _address("--home-broker", home_broker, "FEEDERPACT_HOME_BROKER")
    folder = state_folder(state_dir, home_id)
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    state = AgentState(folder)
    simulated = simulated_clock()
    clock, steady_s = (simulated, None) if simulated else (real_time, time.monotonic)
    process = AgentProcess(config, home_id, name, operator, state, clock, home_broker=home, steady_s=steady_s)
    logging.info("%s of %s keeps its plans in %s", home_id, name or "no neighbourhood", folder)
    if not operator and not state.schedules:
        logging.warning("there is no plan yet; make one with `hems-agent plan --state-dir %s`", folder)
    process.run(stop)


def _address(option: str, url: str | None, env_prefix: str) -> Broker | None:
    problems = Problems()
    with problems.at(option):
        return Broker.parse(url, env_prefix=env_prefix) if url else None
    raise InputError(*problems.errors)

import logging
import time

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
from hems_agent.home_assistant.api.session import Address
from hems_agent.service.boot_clock import wait_for_the_clock
from hems_agent.service.process import AgentProcess
from hems_agent.state.store import AgentState
from hems_agent.tariff.local_zone import zone_doubts
from interval_data.days.clock import real_time, simulated_clock
from interval_data.problems import InputError
from interval_data.terminal import start_logging, stop_on_signal


def run(
    config: Config,
    neighbourhood: NeighbourhoodName = None,
    broker: BrokerUrl = None,
    state_dir: StateDir = None,
    home_broker: HomeBrokerUrl = None,
    home_assistant: HomeAssistantUrl = None,
) -> None:
    """Negotiate for this home, day after day, until stopped.

    With no operator, give --home-broker: each day is then planned at the prices of the file's [tariff].
    """
    if bool(broker) != bool(neighbourhood) or not (broker or home_broker):
        raise InputError("give both --neighbourhood and --broker; with no operator, give only --home-broker")
    start_logging()
    stop = stop_on_signal()
    settings = load_home_settings(config)
    name = neighbourhood_name(neighbourhood) if neighbourhood else ""
    operator = broker_at("--broker", broker, "FEEDERPACT_BROKER")
    home = broker_at("--home-broker", home_broker, "FEEDERPACT_HOME_BROKER")
    api = Address.parse(home_assistant) if home_assistant else None
    folder = state_folder(state_dir, settings.id)
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    state = AgentState(folder)
    simulated = simulated_clock()
    if not simulated:
        wait_for_the_clock(folder, stop)
    if stop.is_set():
        return
    clock, steady_s = (simulated, None) if simulated else (real_time, time.monotonic)
    process = AgentProcess(
        config, settings.id, name, operator, state, clock, home_broker=home, home_assistant=api, steady_s=steady_s
    )
    logging.info("%s%s keeps its plans in %s", settings.id, f" of {name}" if name else "", folder)
    if not (operator or settings.tariff or state.schedules):
        logging.warning("there is no plan yet; add a [tariff] to %s, or run `hems-agent plan --state-dir`", config)
    if settings.tariff and not operator:
        for doubt in zone_doubts(settings.tariff.time_zone, "set tariff.time_zone"):
            logging.warning("%s", doubt)
    process.run(stop)

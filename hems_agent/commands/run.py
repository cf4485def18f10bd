import logging

from hems_agent.commands.options import BrokerUrl, Config, NeighbourhoodName, StateDir, neighbourhood_name, state_folder
from hems_agent.process import AgentProcess
from hems_agent.settings import load_home_settings
from hems_agent.state import AgentState
from interval_data.terminal import start_logging, stop_on_signal
from protocol.broker import Broker


def run(config: Config, neighbourhood: NeighbourhoodName, broker: BrokerUrl, state_dir: StateDir = None) -> None:
    """Negotiate for this home, day after day, until stopped."""
    start_logging()
    stop = stop_on_signal()
    home_id = load_home_settings(config).id
    name, address = neighbourhood_name(neighbourhood), Broker.parse(broker)
    folder = state_folder(state_dir, home_id)
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    logging.info("%s of %s keeps its plans in %s", home_id, name, folder)
    AgentProcess(config, home_id, name, address, AgentState(folder)).run(stop)

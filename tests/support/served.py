"""The real server and real agents as threads of the test's own process, on a real broker."""

import threading
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import httpx
import uvicorn

from dno_server.neighbourhood import Neighbourhood
from dno_server.rest.access import Tokens
from dno_server.rest.app import create_app
from dno_server.service.server import Server
from dno_server.storage.database import Database
from feeder_sim.folder import home_file
from feeder_sim.transports.children import free_port
from hems_agent.service.process import AgentProcess
from hems_agent.state.store import AgentState
from protocol.broker import Broker
from tests.support.programs import until


@dataclass
class Served:
    server: Server
    url: str
    client: httpx.Client

    def start(self, name, date, **options):
        answer = self.client.post(f"/api/v1/neighbourhoods/{name}/negotiations", json={"date": str(date)} | options)
        assert answer.status_code == 202, answer.text
        return answer.json()["id"]

    def get(self, route, **params):
        return self.client.get(f"/api/v1{route}", params=params).raise_for_status().json()

    def ended(self, negotiation):
        return until(lambda: (now := self.get(f"/negotiations/{negotiation}"))["status"] != "running" and now)


@contextmanager
def served(folders, broker_url, database_url, tokens=None, server_id="test", **server_options):
    tokens = tokens or Tokens()
    database = Database(str(database_url))
    neighbourhoods = [Neighbourhood.load(folder / "operator.toml") for folder in folders]
    server = Server(neighbourhoods, Broker.parse(broker_url), database, server_id, **server_options)
    port = free_port()
    web = uvicorn.Server(uvicorn.Config(create_app(server, tokens), port=port, log_config=None))
    thread = threading.Thread(target=web.run, daemon=True)
    headers = {"Authorization": f"Bearer {tokens.full}"} if tokens.full else {}
    server.start()
    thread.start()
    try:
        until(lambda: web.started)
        url = f"http://127.0.0.1:{port}"
        with httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=30) as client:
            yield Served(server, url, client)
    finally:
        web.should_exit = True
        thread.join()
        server.stop()
        database.close()


@contextmanager
def agents(folder, broker_url, without=()):
    """Yields each home's state."""
    settings = Neighbourhood.load(folder / "operator.toml").settings
    states = {home.id: AgentState() for home in settings.agents if home.id not in without}
    stop = threading.Event()
    with ExitStack() as stack:
        for home, state in states.items():
            process = AgentProcess(home_file(folder, home), home, settings.name, Broker.parse(broker_url), state)
            thread = threading.Thread(target=process.run, args=(stop,), daemon=True)
            thread.start()
            stack.callback(thread.join)
        stack.callback(stop.set)
        yield states

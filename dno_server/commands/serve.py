import logging
import socket
import time
from pathlib import Path
from typing import Annotated

import typer
import uvicorn

from dno_server.commands.options import DatabaseUrl, database_url
from dno_server.neighbourhood import Neighbourhood
from dno_server.rest.access import Tokens, is_loopback
from dno_server.rest.app import create_app
from dno_server.service.server import Server
from dno_server.storage.database import Database
from interval_data.days.clock import real_time, simulated_clock
from interval_data.problems import InputError, Problems
from interval_data.terminal import start_logging, stop_on_signal
from protocol.broker import Broker


def serve(
    config: Annotated[
        list[Path], typer.Option(metavar="FILE", help="operator.toml; repeat it for more neighbourhoods.")
    ],
    broker: Annotated[
        str, typer.Option(envvar="FEEDERPACT_BROKER", metavar="URL", help="mqtt://HOST:PORT or mqtts://HOST:PORT.")
    ],
    database: DatabaseUrl = None,
    host: Annotated[str, typer.Option(help="Anything but loopback needs FEEDERPACT_API_TOKEN.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    server_id: Annotated[
        str | None,
        typer.Option(help="Tells apart the servers on one database. By default the host's name and the port."),
    ] = None,
) -> None:
    """Negotiate over MQTT, log every round, and serve the API and the dashboard."""
    start_logging()
    neighbourhoods, tokens, address = _load(config), Tokens.from_environment(), Broker.parse(broker)
    if not tokens.required and not is_loopback(host):
        raise InputError(f"--host {host} can be reached from other machines, so set FEEDERPACT_API_TOKEN_FILE first")
    listener = _listen(host, port)
    port = listener.getsockname()[1]
    store = Database(database_url(database))
    clock, name = simulated_clock() or real_time, server_id or f"{socket.gethostname()}:{port}"
    server = Server(neighbourhoods, address, store, name, lambda: clock().timestamp(), lease_clock=time.time)
    web = uvicorn.Config(create_app(server, tokens), log_config=None, log_level="warning", timeout_graceful_shutdown=3)
    logging.info("serving http://%s:%d, with the database %s", f"[{host}]" if ":" in host else host, port, store)
    stop_on_signal()  # uvicorn raises its signal again when it is done, which would skip the clean-up
    server.start()
    try:
        uvicorn.Server(web).run([listener])
    finally:
        server.stop()
        store.close()


def _load(paths: list[Path]) -> list[Neighbourhood]:
    problems = Problems()
    by_name: dict[str, Neighbourhood] = {}
    for path in paths:
        with problems.at():
            loaded = Neighbourhood.load(path)
            if (first := by_name.setdefault(loaded.settings.name, loaded)) is not loaded:
                raise InputError(f"{path}: name: {first.path} has the same name")
    problems.raise_any()
    return list(by_name.values())


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(f"cannot listen on {host}:{port}: {error.strerror}; choose another --host or --port") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener

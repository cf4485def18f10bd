"""Negotiations over a Mosquitto of its own, with the real server logging every round to SQLite.

python -m benchmarks.mqtt FOLDER --date D [--repeat N] [--negative-prices] [--no-release]

Up to 20 homes get a real `hems-agent` process each, and the largest one's memory is reported.
More homes share processes, each agent on its own connection. Memory is read from /proc.
The first release then runs its own copy of this benchmark on the same folder.
"""

import multiprocessing
import re
import shutil
import statistics
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import httpx
import numpy as np
import psutil

from benchmarks.arguments import parser_for
from benchmarks.release import FIRST, benchmark_of_release
from dno_server.neighbourhood import Neighbourhood
from feeder_sim.folder import home_file
from feeder_sim.transports.children import free_port
from hems_agent.service.process import AgentProcess
from hems_agent.state.store import AgentState
from interval_data.terminal import use_one_blas_thread
from protocol.broker import Broker
from protocol.topics import escape
from tests.support.programs import Mosquitto, Program, command, listening, until

OWN_PROCESS_UP_TO = 20
AGENTS_A_PROCESS = 250  # paho's select() stops working past descriptor 1023, and a client takes three
# A synthetic windy night and sunny noon, in cents by the hour. Export pays more than import costs for half the day.
WINDY_PRICES = {0: 1, 2: -3, 5: -1, 8: 16, 11: 4, 13: -2, 15: 12, 18: 38, 21: 20, 24: 8}
WINDY_FEED_IN_PRICE = 15


class TakingTurns(AgentProcess):
    """Hundreds of threads that plan at once would starve those that keep the connections alive."""

    turn = threading.Lock()

    def _answer(self, *arguments):
        with self.turn:
            super()._answer(*arguments)


def host_agents(folder, name, homes, url):
    use_one_blas_thread()
    for home in homes:
        process = TakingTurns(home_file(folder, home), home, name, Broker.parse(url), AgentState(), tick_s=10)
        threading.Thread(target=process.run, args=(threading.Event(),)).start()
    threading.Event().wait()


def start_agents(stack, folder, name, homes, url, scratch):
    """The ids of the real agent processes, if there are any."""
    if len(homes) > OWN_PROCESS_UP_TO:
        for first in range(0, len(homes), AGENTS_A_PROCESS):
            some = homes[first : first + AGENTS_A_PROCESS]
            host = multiprocessing.get_context("spawn").Process(target=host_agents, args=(folder, name, some, url))
            host.start()
            stack.callback(host.kill)
        return []
    ids = []
    for number, home in enumerate(homes):
        own = [f"--config={home_file(folder, home)}", f"--neighbourhood={name}", f"--state-dir={scratch / str(number)}"]
        agent = Program([command("hems-agent"), "run", *own, f"--broker={url}"], scratch / f"{number}.log").start()
        stack.callback(agent.kill)
        ids.append(agent.process.pid)
    return ids


def peak_mb(pid):
    return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def negotiate(api, name, date):
    began = time.perf_counter()
    api.post(f"/api/v1/neighbourhoods/{escape(name)}/negotiations", json={"date": str(date)}).raise_for_status()
    while (latest := api.get("/api/v1/negotiations?limit=1").json()["items"][0])["status"] == "running":
        time.sleep(max(0.05, (time.perf_counter() - began) / 100))
    return time.perf_counter() - began, latest


def count(api, direction):
    return float(re.search(rf'messages_total{{direction="{direction}".*}} (\S+)', api.get("/metrics").text)[1])


def with_negative_prices(folder, date, parent):
    """A copy of the folder. A battery's day is not convex at these prices, which is the hardest kind."""
    path = shutil.copytree(folder, parent / "negative") / "operator.toml"
    hours = Neighbourhood.load(path).day(date).minute_of_day / 60
    prices = np.interp(hours, list(WINDY_PRICES), list(WINDY_PRICES.values())).round(2).tolist()
    text = re.sub(r"(?m)^(import|feed_in)_price\b.*\n", "", path.read_text())
    market = f"[market]\nimport_price = {prices}\nfeed_in_price = {WINDY_FEED_IN_PRICE}"
    path.write_text(text.replace("[market]", market))
    return path.parent


def measure(folder, date, repeat):
    """The median seconds."""
    settings, port = Neighbourhood.load(folder / "operator.toml").settings, free_port()
    homes = [home.id for home in settings.agents]
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.callback((broker := Mosquitto(scratch).start()).kill)
        serving = [
            f"--config={folder / 'operator.toml'}",
            f"--database={scratch / 'rounds.db'}",
            f"--port={port}",
        ]
        server = Program([command("dno-server"), "serve", *serving, f"--broker={broker.url}"], scratch / "server.log")
        stack.callback(server.start().kill)
        until(lambda: listening(port))  # or one of a thousand connections may take that port first
        agents = start_agents(stack, folder, settings.name, homes, broker.url, scratch)
        api = stack.enter_context(httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=120))
        until(
            lambda: api.get("/api/v1/neighbourhoods").json()["items"][0]["homes_online"] == len(homes),
            300,
        )
        presences, busy_s = count(api, "received"), sum(psutil.Process(server.process.pid).cpu_times()[:2])
        took_s = []
        for number in range(1, repeat + 1):
            seconds, ended = negotiate(api, settings.name, date)
            took_s.append(seconds)
            if number in (1, 10, 50, repeat):
                memory = f"; largest agent's peak {max(map(peak_mb, agents)):.1f} MB" if agents else ""
                print(
                    f"{number}: {ended['status']}, {ended['rounds']} rounds, "
                    f"{ended['missing_homes']} missing, {seconds:.2f} s{memory}"
                )
        busy_s = sum(psutil.Process(server.process.pid).cpu_times()[:2]) - busy_s
        stored_kb, home_days = (
            sum(path.stat().st_size for path in scratch.glob("rounds.db*")) / 1024,
            len(homes) * repeat,
        )
        print(
            f"{len(homes)} homes, POST to agreement: median {statistics.median(took_s):.2f} s, max {max(took_s):.2f} s"
        )
        print(f"messages: {count(api, 'sent'):.0f} sent, {count(api, 'received') - presences:.0f} answers")
        print(
            f"server: peak {peak_mb(server.process.pid):.0f} MB; for each home and day "
            f"{1e3 * busy_s / home_days:.0f} ms of processor time and {stored_kb / home_days:.0f} kB stored",
            flush=True,
        )
    return statistics.median(took_s)


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--repeat", type=int, default=1)
    parser.add_argument("--negative-prices", action="store_true", help="in place of the folder's prices")
    parser.add_argument("--no-release", action="store_true", help="leave the first release out")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder, date = options.folder, options.date
        if options.negative_prices:
            folder = with_negative_prices(folder, date, Path(scratch))
        now_s = measure(folder, date, options.repeat)
        if not options.no_release:
            said = benchmark_of_release("mqtt", folder, "--date", date, "--repeat", options.repeat)
            first_s = float(re.search(r"median (\S+) s", said)[1])
            print(f"{first_s / now_s:.1f} times as fast as the {FIRST}: {now_s:.2f} s against {first_s:.2f} s")


if __name__ == "__main__":
    main()

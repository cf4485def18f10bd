import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from feeder_sim.folder import load_street
from feeder_sim.making.folder import make_folder
from feeder_sim.making.recipe import Recipe, tomorrow
from feeder_sim.short_jobs import naming_short_jobs
from feeder_sim.summary import new_console, print_load_chart, print_result, round_progress
from feeder_sim.transports.mqtt import live_street

# The paper's home town keeps no summer time, so the demo's day is the same on every date.
_ZONE = "Australia/Brisbane"


def demo() -> None:
    """The paper's five homes negotiate tomorrow over MQTT, on synthetic profiles."""
    console = new_console()
    recipe = Recipe(tomorrow(_ZONE), name="demo", time_zone=_ZONE)
    with tempfile.TemporaryDirectory(prefix="feederpact-demo-") as name:
        make_folder(folder := Path(name), recipe)
        street = load_street(folder, recipe.date)
        console.print("Starting a broker, the server and five home agents. The data is synthetic.")
        with live_street(folder, street.brief) as live:
            with round_progress(console) as show:
                negotiation, outcome = live.negotiate(show)
            print_result(console, naming_short_jobs(outcome, street.homes).result)
            print_load_chart(console, outcome.result)
            if not (sys.stdin.isatty() and sys.stdout.isatty()):
                return
            console.print(
                f"\nDashboard  {live.server_url}/",
                f"API        {live.server_url}/docs",
                f"Rounds     {live.server_url}/api/v1/negotiations/{negotiation}/rounds",
                f"Broker     {live.broker_url}",
                "Press Ctrl-C to stop.",
                sep="\n",
                soft_wrap=True,
            )
            with suppress(KeyboardInterrupt):
                while True:
                    live.children.check_alive()
                    time.sleep(0.5)

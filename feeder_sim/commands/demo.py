import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from feeder_sim.folder import load_street
from feeder_sim.living.fast_day import live_fast
from feeder_sim.living.story import Story
from feeder_sim.living.surprises import Cloud, ExtraLoad
from feeder_sim.making.folder import make_folder
from feeder_sim.making.recipe import Recipe, tomorrow
from feeder_sim.short_jobs import naming_short_jobs
from feeder_sim.summary import new_console, print_load_chart, print_result, round_progress
from feeder_sim.transports.mqtt import live_street

# The paper's home town keeps no summer time, so the demo's day is the same on every date.
_ZONE = "Australia/Brisbane"
_SURPRISES = (Cloud(range(11, 13), pv_share=0.3), ExtraLoad(range(19, 20), "home-1", "a sauna", 4.5))
_WATCHED_SLOT_S = 2.0


def demo() -> None:
    """The paper's five homes negotiate tomorrow over MQTT and then live it, on synthetic profiles and a fast clock."""
    console, is_watched = new_console(), sys.stdin.isatty() and sys.stdout.isatty()
    recipe = Recipe(tomorrow(_ZONE), name="demo", time_zone=_ZONE)
    with tempfile.TemporaryDirectory(prefix="feederpact-demo-") as name:
        make_folder(folder := Path(name), recipe)
        street = load_street(folder, recipe.date)
        console.print("Starting two brokers, the server and five home agents. The data is synthetic.")
        with live_street(folder, street.brief, to_be_lived=True) as live:
            with round_progress(console) as show:
                negotiation, outcome = live.negotiate(show)
            print_result(console, naming_short_jobs(outcome, street.homes).result)
            print_load_chart(console, outcome.result)
            dashboard = f"\nDashboard  {live.server_url}/"
            if is_watched:
                console.print(f"{dashboard}    Open it now to watch the day.", style="bold", soft_wrap=True)
            story = Story(console, street, outcome.result, _SURPRISES)
            story.begin()
            for slot in live_fast(live, story.plants, _WATCHED_SLOT_S * is_watched):
                story.tell(slot, live.renegotiations(negotiation))
            story.end()
            if not is_watched:
                return
            console.print(
                dashboard,
                f"API        {live.server_url}/docs",
                f"Rounds     {live.server_url}/api/v1/negotiations/{negotiation}/rounds",
                f"Broker     {live.broker_url}",
                "The clock stands just before the end of the day. Press Ctrl-C to stop.",
                sep="\n",
                soft_wrap=True,
            )
            with suppress(KeyboardInterrupt):
                while True:
                    live.children.check_alive()
                    time.sleep(0.5)

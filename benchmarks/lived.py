"""Days lived between real processes, on two Mosquittos of its own and a simulated clock.

python -m benchmarks.lived FOLDER --date D [--days N]

Each home draws its file's load with a seeded error in every slot, under a sky that nobody foresaw. A renegotiation
is timed from the tick at which it is due until the server is idle again. Memory is read from /proc.
"""

import datetime as dt
import sqlite3
import statistics
import tempfile
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

from benchmarks.arguments import parser_for
from benchmarks.mqtt import peak_mb
from feeder_sim.folder import load_street
from feeder_sim.living.fast_day import live_fast
from feeder_sim.living.plant import Plant
from feeder_sim.transports.mqtt import LiveStreet, live_street
from interval_data.days.clock import set_clock
from tests.support.programs import Mosquitto


class Timed(LiveStreet):
    took_s = []  # noqa: RUF012

    def wait_until_idle(self, now):
        super().wait_until_idle(now)
        self.took_s.append(time.time() - self.clock_file.stat().st_mtime)


def unforeseen(homes, rng):
    sky = np.clip(1 + np.cumsum(rng.normal(0, 0.1, homes[0].slot_count)), 0.2, 1.2)
    errors = rng.lognormal(-0.08, 0.4, (len(homes), homes[0].slot_count))
    return [
        replace(home, load_kw=home.load_kw * own, pv_kw=home.pv_kw * sky)
        for home, own in zip(homes, errors, strict=True)
    ]


def stored_kb(database):
    with closing(sqlite3.connect(database)) as connection:
        (pages,), (page_bytes,) = (
            connection.execute(f"PRAGMA {name}").fetchone() for name in ("page_count", "page_size")
        )
    return pages * page_bytes / 1000


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--days", type=int, default=1)
    options, rng, plants, causes = parser.parse_args(), np.random.default_rng(1), {}, []
    with ExitStack() as stack:
        brokers = [Mosquitto(Path(stack.enter_context(tempfile.TemporaryDirectory()))) for _ in range(2)]
        for broker in brokers:
            stack.callback(broker.start().kill)
        first = load_street(options.folder, options.date).brief
        started = stack.enter_context(
            live_street(options.folder, first, brokers[0].url, to_be_lived=True, home_broker_url=brokers[1].url)
        )
        agents = [child.pid for child in psutil.Process().children() if "hems_agent" in child.cmdline()]
        for number in range(1, options.days + 1):
            street = load_street(options.folder, options.date + dt.timedelta(number - 1))
            live = Timed(**vars(started) | {"brief": street.brief})
            set_clock(live.clock_file, street.brief.day.start - dt.timedelta(minutes=1))
            negotiation, _ = live.negotiate()
            plants = {home.id: Plant(home, plants.get(home.id)) for home in unforeseen(street.homes, rng)}
            for _ in live_fast(live, list(plants.values())):
                pass
            causes += [(each["cause"], each["status"]) for each in live.renegotiations(negotiation)]
            if number in (1, 10, 20, options.days):
                print(f"day {number}: the largest agent's peak is {max(map(peak_mb, agents)):.1f} MB", flush=True)
        size_kb = stored_kb(live.clock_file.with_name("rounds.db")) / len(agents) / options.days
    alarms, failed = (sum(word in each for each in causes) for word in ("cannot_hold", "failed"))
    print(f"{len(agents)} homes: {len(causes)} renegotiations, {alarms} of them at once, and {failed} failed")
    print(f"a renegotiation: median {statistics.median(Timed.took_s):.2f} s, max {max(Timed.took_s):.2f} s")
    print(f"stored for each home and day: {size_kb:.0f} kB")


if __name__ == "__main__":
    main()

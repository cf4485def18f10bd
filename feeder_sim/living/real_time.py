"""The compose demo's devices and meters: a folder's homes on the real clock, a little off their files.

python -m feeder_sim.living.real_time FOLDER HOME_BROKER_URL
"""

import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from dno_server.neighbourhood import Neighbourhood
from feeder_sim.folder import load_street
from feeder_sim.living.plant import Plant
from feeder_sim.living.wiring import Wiring
from hems_agent.planner.household import Household
from interval_data.days.clock import Clock, real_time
from interval_data.terminal import start_logging
from protocol.broker import Broker

_READ_EVERY_S = 5
_LOAD_SPREAD = 0.25
_CLEARNESS = (0.6, 1.05)


def with_synthetic_errors(homes: list[Household]) -> list[Household]:
    """Each has its own load, under one sky. The date is the seed, so that a restart lives the same day."""
    day = homes[0].day
    rng = np.random.default_rng(day.date.toordinal())
    sky, busy = rng.uniform(*_CLEARNESS, day.slot_count), rng.lognormal(0, _LOAD_SPREAD, (len(homes), day.slot_count))
    pairs = zip(homes, busy, strict=True)
    return [replace(home, load_kw=home.load_kw * own, pv_kw=home.pv_kw * sky) for home, own in pairs]


def live_a_day(
    folder: Path, broker: Broker, day_before: dict[str, Plant], clock: Clock = real_time, every_s: float = _READ_EVERY_S
) -> dict[str, Plant]:
    """What is left of the present one."""
    now = clock()
    day = Neighbourhood.load(folder / "operator.toml").day(now.date()).around(now)
    plants = [
        Plant(home, day_before.get(home.id)) for home in with_synthetic_errors(load_street(folder, day.date).homes)
    ]
    for plant in plants:
        plant.at_s = now.timestamp()
    with Wiring(broker, plants) as wiring:
        while (now := clock()) < day.end:
            wiring.run_until(now)
            wiring.send_readings()
            time.sleep(every_s)
    return wiring.plants


if __name__ == "__main__":
    start_logging()
    lived: dict[str, Plant] = {}
    while True:
        lived = live_a_day(Path(sys.argv[1]), Broker.parse(sys.argv[2], "FEEDERPACT_HOME_BROKER"), lived)

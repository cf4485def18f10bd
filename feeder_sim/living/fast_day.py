"""Takes a street of real processes through its day. The clock moves on only once they have answered."""

import datetime as dt
import time
from collections.abc import Iterator

from dno_server.intraday.watch import SETTLE_S
from feeder_sim.living.plant import Plant
from feeder_sim.living.wiring import Wiring
from feeder_sim.run_record import RunFailed
from feeder_sim.transports.mqtt import LiveStreet
from interval_data.days.clock import set_clock
from protocol.broker import Broker

# A plant changes only at a slot's edge. So readings come each minute until the timetable's renegotiation
# is over, and then just often enough to stay fresh.
_RENEGOTIATES_S = 60 * (SETTLE_S // 60 + 1)
_SPARSE_S = 285
_ANSWER_TIMEOUT_S = 60


def live_fast(live: LiveStreet, plants: list[Plant], least_slot_s: float = 0) -> Iterator[int]:
    """Gives each slot once it is lived, and leaves the clock inside the last. `least_slot_s` is real time."""
    assert live.home_broker_url
    day, slot_s = live.brief.day, 60 * live.brief.day.slot_minutes
    steps_s = [*range(0, _RENEGOTIATES_S + 1, 60), *range(_RENEGOTIATES_S + 60, slot_s, _SPARSE_S)]
    with Wiring(Broker.parse(live.home_broker_url), plants) as wiring:
        _await(live, wiring, day.shifted(-1).start)  # or the first readings would be lost
        for slot, start in enumerate(day.slot_starts):
            began_s = time.monotonic()
            for into_s in steps_s:
                wiring.run_until(now := start + dt.timedelta(seconds=into_s))
                set_clock(live.clock_file, now)
                wiring.send_readings()
                _await(live, wiring, now)
                if into_s == _RENEGOTIATES_S:
                    live.wait_until_idle(now)
                time.sleep(max(began_s + least_slot_s * into_s / steps_s[-1] - time.monotonic(), 0))
            wiring.run_until(start + dt.timedelta(seconds=slot_s))
            yield slot


def _await(live: LiveStreet, wiring: Wiring, now: dt.datetime) -> None:
    if not wiring.answered(now, wiring.plants, _ANSWER_TIMEOUT_S):
        live.children.check_alive()
        raise RunFailed("\n".join(["an agent has stopped answering its home", *live.children.last_words()]))

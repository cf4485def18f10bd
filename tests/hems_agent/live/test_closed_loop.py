"""Random homes whose devices answer late, and whose sensors are late, noisy, few, and now and then silent."""

import numpy as np
import pytest

from tests.support.living import BATTERY, CAR, DRYER, OneHome, assert_comfort, late

HOURS, SETTLED_MINUTE = 8, 15
POWERS = ("battery_power", "vehicle_car_power", "pv_curtailment")
OPTIONAL = ("battery_kw", "battery_percent", "vehicle_car_kw", "vehicle_car_need_kwh", "vehicle_car_plugged")


def random_home(folder, rng):
    def maybe(text):
        return text * int(rng.integers(2))

    text = f"pv_kw = 1.5\nmax_import_kw = 9\n{maybe('pv_curtailable = true')}\n{BATTERY}initial_soc = 0.7\n"
    text += "\n".join(maybe(f"{rule} = false") for rule in ("may_export", "may_charge_from_grid", "may_feed_vehicles"))
    text += f"\n{CAR}{maybe('min_kw = 1.4')}\n{DRYER.replace('12:00', '08:00').replace('100', '120')}"
    one = OneHome(folder, text, agreed=bool(rng.integers(3)), price_step=rng.choice([-0.01, 0.01]))
    one.plant.home.load_kw[:], one.plant.home.pv_kw[:] = rng.uniform(0.2, 3, 24), rng.uniform(0, 4, 24)
    one.late_steps = int(rng.integers(2))
    return one


def random_sensors(rng, most_behind):
    keys = ["grid_kw", "pv_kw", *(key for key in OPTIONAL if rng.integers(3))]
    behind = late(**{key: int(rng.integers(most_behind + 1)) for key in keys})

    def readings(true):
        noisy = {key: kw + rng.normal(0, 0.02) * (key.endswith("_kw") and kw > 0.1) for key, kw in behind(true).items()}
        return noisy if rng.random() > 0.05 else {}

    return readings


@pytest.mark.parametrize("seed", [0, 1, 2, 11, 34])
def test_the_loop_comes_to_rest_and_keeps_the_homes_rules(tmp_path, seed):
    one = random_home(tmp_path, rng := np.random.default_rng(seed))
    one.live(HOURS, readings=random_sensors(rng, 2 - one.late_steps))
    home, meter_kw = one.plant.home, np.reshape(one.meter_kw, (HOURS, 60))[:, SETTLED_MINUTE:]
    assert_comfort(one.plant, short_kwh=2 if "all that it needs within max_import_kw" in one.warnings else 0.4)
    for key in POWERS:
        told_kw = np.reshape([float(each.get(key, 0)) for each in one.commands], (HOURS, 60))[:, SETTLED_MINUTE:]
        assert (np.abs(np.diff(told_kw)) > 0.2).sum(1).max() <= 2, key
    assert meter_kw.max() < 9.25
    if home.exports_only_pv:
        assert (meter_kw < -home.pv_kw[:HOURS, None] - 0.25).sum(1).max() <= 4
    known_kw = one.agent.state.journals[one.day.date].load.known_kw()[:HOURS]
    assert np.nanmax(np.abs(known_kw - home.load_kw[:HOURS])) < 0.3

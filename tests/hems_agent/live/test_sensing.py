"""The closed loop, with devices that answer late and sensors that are late, frozen, missing or blinded."""

import numpy as np
import pytest

from tests.support.homes import DAY
from tests.support.living import BATTERY, CAR, FIVE, OneHome, late

CURTAILABLE = "pv_curtailable = true\n"


def only(*keys):
    return lambda true: {key: true[key] for key in keys}


def renewed_every(steps):
    """A meter that is asked each minute, but has a new value less often."""
    past = []

    def readings(true):
        past.append(true["grid_kw"])
        return {"grid_kw": past[(len(past) - 1) // steps * steps]}

    return readings


@pytest.mark.parametrize(
    ("sensors", "late_steps"),
    [
        (lambda: late(grid_kw=2), 0),
        (lambda: late(grid_kw=2, battery_kw=0), 0),
        (lambda: late(grid_kw=0, battery_kw=2), 0),
        (lambda: late(grid_kw=1), 1),
        (lambda: renewed_every(5), 1),
    ],
)
def test_the_battery_answers_a_surprise_once_however_late_it_is_seen(tmp_path, sensors, late_steps):
    one, readings = OneHome(tmp_path, BATTERY), sensors()
    one.plant.home.load_kw[1], one.late_steps = 2.5, late_steps
    one.live(0.75, step=FIVE)
    one.live(1.5, readings=readings)
    assert one.meter_kw[-25:] == pytest.approx([1] * 25, abs=0.05)
    assert one.changes("battery_power", 28) <= 1


@pytest.mark.parametrize("stuck_kw", [0.0, 1.5])
def test_a_frozen_meter_moves_the_battery_once_and_is_then_left_out(tmp_path, stuck_kw):
    one = OneHome(tmp_path, BATTERY)
    one.live(0.1)
    one.live(0.6, readings=lambda true: true | {"grid_kw": stuck_kw})
    assert np.abs(np.array(one.meter_kw) - 1).max() == pytest.approx(abs(stuck_kw - 1), abs=0.05)
    assert one.meter_kw[-20:] == pytest.approx([1] * 20, abs=0.05) and not one.reports[-1]["measured"]
    one.live(0.65)
    assert one.reports[-1]["measured"]


def test_a_meter_that_the_inverter_keeps_at_zero_is_not_frozen(tmp_path):
    one = OneHome(tmp_path, f"{BATTERY}initial_soc = 1\nfinal_soc = 0\n", agreed=False, load_kw="0.2")
    for until_h, load_kw in ((0.1, 0.2), (0.3, 0.5)):
        one.live(until_h, readings=lambda _, load_kw=load_kw: {"grid_kw": 0.0, "battery_kw": -load_kw})
    assert one.reports[-1]["measured"] and one.reports[-1]["surprise_kw"] == [0.3]


@pytest.mark.parametrize("behind", [0, 2])
def test_pv_that_is_turned_right_down_stays_so_and_out_of_the_history(tmp_path, behind):
    one = OneHome(tmp_path, f"pv_kw = 0.3\n{CURTAILABLE}")
    one.plant.home.pv_kw[1], one.plant.home.load_kw[1] = 3, 0.4
    one.live(1, step=FIVE)
    one.live(1.9, readings=late(grid_kw=behind, pv_kw=behind))
    assert one.meter_kw[-50:] == pytest.approx([0.4] * 50) and one.reports[-1]["holds_export"]
    assert np.isnan(one.agent.state.journals[DAY.date].pv.known_kw()[1])


def test_pv_that_ignores_its_command_is_not_believed_to_grow(tmp_path):
    one = OneHome(tmp_path, f"pv_kw = 0.5\n{CURTAILABLE}")
    noise_kw = iter(one.rng.normal(0, 0.01, 60))
    one.live(1, readings=lambda _: {"grid_kw": -2 + (kw := next(noise_kw)), "pv_kw": 3 - kw})
    assert max(float(each["pv_curtailment"]) for each in one.commands) < 4.6


def test_with_only_a_meter_export_is_cut_but_not_promised(tmp_path):
    one = OneHome(tmp_path, f"pv_kw = 0.5\n{CURTAILABLE}")
    one.plant.home.pv_kw[0] = 3
    one.live(0.5, readings=only("grid_kw"))
    assert one.meter_kw[-25:] == pytest.approx([0] * 25, abs=0.05) and not one.reports[-1]["holds_export"]


def test_a_net_metered_home_holds_its_export_and_learns_it(tmp_path):
    rows = [f"{start.isoformat()},{-1 if 9 <= start.hour < 15 else 1}" for start in DAY.shifted(-1).slot_starts]
    (tmp_path / "net.csv").write_text("\n".join(["time,net_kw", *rows]))
    one = OneHome(tmp_path, CURTAILABLE, load_kw='{ file = "net.csv", column = "net_kw" }')
    slot = int(one.plant.home.pv_kw.argmax()) + 1
    one.plant.home.pv_kw[slot] = 4
    one.live(slot, step=6 * FIVE, readings=lambda _: {})
    one.live(slot + 1, readings=only("grid_kw"))
    assert one.meter_kw[-58:] == pytest.approx([-1] * 58, abs=0.05)
    assert one.agent.state.journals[DAY.date].load.known_kw()[slot] == pytest.approx(-4, abs=0.05)


def test_a_full_car_that_is_not_read_stays_out_of_the_history(tmp_path):
    one = OneHome(tmp_path, CAR)
    one.plant.needs_kwh["vehicle_car"] = 0
    one.live(4, step=FIVE, readings=only("grid_kw"))
    known_kw = one.agent.state.journals[DAY.date].load.known_kw()[:4]
    np.testing.assert_allclose(known_kw, [1, np.nan, np.nan, 1], atol=0.03)

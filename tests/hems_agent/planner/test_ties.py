"""Among plans of equal cost, the one that a person would take."""

import numpy as np
import pytest

from hems_agent.devices.battery import Battery
from hems_agent.devices.interruptible import Interruptible
from hems_agent.devices.pv import CurtailablePv
from hems_agent.devices.vehicle import Vehicle
from hems_agent.planner.exact import plan_alone
from protocol.tariff import Tariff
from tests.support.homes import appliance, control, household, spells_of, starts

HOUR = np.arange(24)
SUNNY_KW = (4.0 * ((HOUR >= 8) & (HOUR < 16))).tolist()
BATTERY = {"capacity_kwh": 12, "charge_kw": 3, "discharge_kw": 3, "charge_efficiency": 1, "discharge_efficiency": 1}
CAR = {"name": "car", "charger_kw": 5, "energy_kwh": 12, "window": "00:00-09:00"}


def cheap_at(hours, feed_in_price=0.0):
    return Tariff(np.where(np.isin(HOUR, hours), 10.0, 30.0), np.full(24, feed_in_price), 1)


@pytest.mark.parametrize("limits", [{}, {"max_export_kw": 3.5}])
def test_worthless_export_is_no_reason_to_cycle_or_to_cut_and_the_battery_fills_first(limits):
    jobs = [appliance("pump", 1, 60, "00:00-24:00")]
    home = household(pv_kw=SUNNY_KW, pv_curtailable=True, battery=BATTERY, appliances=jobs, **limits)
    _, plan = plan_alone(home, cheap_at([]))
    assert np.maximum(-control(plan, Battery), 0).sum() == pytest.approx(16 * 0.5)
    assert not control(plan, CurtailablePv).any() and 8 <= starts(plan)[0] < 16
    assert (6 + control(plan, Battery).cumsum())[12] == pytest.approx(12)


@pytest.mark.parametrize("more", [{}, {"battery": BATTERY | {"charge_efficiency": 0.9}}, {"max_import_kw": 9}])
@pytest.mark.parametrize("min_kw", [0, 4])
@pytest.mark.parametrize(("cheap", "spell"), [(range(9), [0, 3]), ([0, 2, 4, 5, 6, 7], [4, 7])])
def test_a_car_charges_early_and_in_one_piece(more, min_kw, cheap, spell):
    _, plan = plan_alone(household(vehicles=[CAR | {"min_kw": min_kw}], **more), cheap_at(cheap))
    assert spells_of(control(plan, Vehicle, "car") > 1e-6) == [spell]


def test_a_job_is_interrupted_only_for_a_gain():
    tank = appliance("tank", 3, 150, "00:00-24:00") | {"interruptible": True}
    _, plan = plan_alone(household(appliances=[tank]), cheap_at([1, 3, 7, 8, 9, 20, 21, 22]))
    assert spells_of(control(plan, Interruptible, "tank")) == [[7, 10]]


@pytest.mark.parametrize(
    ("keys", "cheap", "final_kwh"),
    [
        ({}, [2, 3, 4, 5], 2),
        ({}, [], 6),
        ({"initial_soc": 0.5}, [2, 3, 4, 5], 6),
        ({"final_soc": 0.4}, [2, 3, 4, 5], 4.8),
    ],
)
def test_a_battery_with_no_charge_given_keeps_only_what_the_next_morning_needs(keys, cheap, final_kwh):
    battery = BATTERY | {"charge_efficiency": 0.9, "charge_kw": 4} | keys
    home, plan = plan_alone(household(load_kw=1, battery=battery), cheap_at(cheap))
    assert home.of(Battery)[0].energy_kwh(control(plan, Battery), home.slot_hours)[-1] == pytest.approx(final_kwh)

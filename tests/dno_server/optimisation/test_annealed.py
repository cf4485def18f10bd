"""The default method, held to the central model and to the promises."""

import datetime as dt
import itertools
import json
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from dno_server.optimisation import annealed
from dno_server.optimisation.objective import Objective
from feeder_sim.central import solve_central
from feeder_sim.folder import Street, load_street
from feeder_sim.transports import agent_pool
from feeder_sim.transports.lossy import Faults, LossyRun
from feeder_sim.transports.memory import run_in_memory
from hems_agent.devices.appliance import Appliance, starting_at
from tests.support.folders import DATE, edit, made, negotiate_with
from tests.support.promises import assert_promises


def test_the_central_model_matches_brute_force(tmp_path):
    folder = made(tmp_path, home_count=2)
    edit(folder / "operator.toml", "[market]\n", "[market]\npurchased_kw = 2.5\n")
    (folder / "lines.csv").write_text(re.sub(r",[\d.]+\n", ",6\n", (folder / "lines.csv").read_text()))
    street = load_street(folder, DATE)
    street = Street(street.brief, [replace(home, devices=home.of(Appliance)[3:5]) for home in street.homes])
    objective = Objective(street.brief)

    def schedules(home):
        runs = [[(job.id, starting_at(start, 24)) for start in job.starts] for job in home.devices]
        return [home.plan(dict(controls)).net_kw for controls in itertools.product(*runs)]

    tried = [objective.assess(np.array(pair)) for pair in itertools.product(*map(schedules, street.homes))]
    assert not all(each.within_limits for each in tried)
    best = min(each.objective for each in tried if each.within_limits)
    assert solve_central(street, 60).assessment.objective == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("recipe", [{"home_count": 4, "seed": 2}, {"home_count": 24, "car_share": 0.3}])
def test_it_ends_within_the_limits_and_near_the_central_bound(tmp_path, recipe):
    street = load_street(made(tmp_path, **recipe), DATE)
    run = run_in_memory(street)
    assert not run.result.uncoordinated.within_limits
    assert (run.result.status, run.result.converged) == ("agreed", True)
    assert_promises(street, run)
    # The bound of a search that stops at once: no plan can be better, however fast the machine.
    central = solve_central(street, 300, good_enough=run.result.uncoordinated.objective)
    assert 0 <= run.result.agreed.objective - central.bound < 0.04 * central.uncoordinated.balancing_cost


def test_a_large_street_takes_turns_and_still_ends_near_the_central_bound(tmp_path, monkeypatch):
    monkeypatch.setattr(annealed, "_LARGE_STREET", 24)
    street, asked = load_street(made(tmp_path, home_count=24, car_share=0.3), DATE), defaultdict(set)

    def note(packet):
        if packet.topic.endswith("/request"):
            asked[json.loads(packet.payload)["round"]].add(packet.topic)

    run = run_in_memory(street, on_packet=note)
    assert len(asked[1]) == len(asked[2]) == 12
    assert len(asked[1] | asked[2]) == len(asked[run.result.rounds]) == 24
    assert run.result.status == "agreed"
    assert_promises(street, run)
    central = solve_central(street, 300, good_enough=run.result.uncoordinated.objective)
    assert 0 <= run.result.agreed.objective - central.bound < 0.04 * central.uncoordinated.balancing_cost
    assert run.result.objective_bound <= run.result.agreed.objective


@pytest.mark.slow
def test_taking_turns_survives_lost_messages_and_homes_that_leave(tmp_path, monkeypatch):
    monkeypatch.setattr(annealed, "_LARGE_STREET", 20)
    street = load_street(made(tmp_path, home_count=22), DATE)
    faults = Faults(lost=0.2, repeated=0.1, outages_s={"home-1": (8, 1e9), "home-2": (3, 49)})
    run = LossyRun(street, faults, seed=1).run()
    assert run.result.absent == ["home-1"]
    assert_promises(street, run)


def test_on_an_impossible_day_the_worst_overload_is_the_least_possible(five_homes):
    (five_homes / "lines.csv").write_text(re.sub(r"[\d.]+\n$", "3\n", (five_homes / "lines.csv").read_text()))
    street = load_street(five_homes, DATE)
    last_home = street.homes[-1]
    heater = last_home.of(Appliance)[-1]
    least_kw = heater.cycle_kw[0] + last_home.load_kw[heater.starts].min()
    result = run_in_memory(street).result
    assert result.status == "limits_exceeded"
    assert result.agreed.worst_line_loading == pytest.approx(least_kw / (3 * 0.226) / 3, rel=0.04)


def test_export_is_held_to_the_voltage_band_and_the_binding_limit_is_named(tmp_path):
    folder = made(tmp_path, home_count=12, seed=3)
    edit(folder / "operator.toml", "max_voltage_v = 253.0", "max_voltage_v = 239.9")
    street = load_street(folder, DATE)
    run = run_in_memory(street)
    assert run.result.agreed.max_voltage_v <= 239.95 < run.result.uncoordinated.max_voltage_v
    assert "max_voltage" in {limit.kind for limit in run.result.binding_limits}
    assert_promises(street, run)


@pytest.mark.parametrize(
    ("recipe", "slots"),
    [
        ({"home_count": 1}, 24),
        ({"home_count": 3, "slot_minutes": 5}, 288),
        ({"home_count": 3, "slot_minutes": 30, "date": dt.date(2026, 4, 5)}, 50),
        ({"home_count": 3, "car_share": 1, "date": dt.date(2026, 10, 3)}, 23),
    ],
)
def test_other_sizes_and_days(tmp_path, recipe, slots):
    folder = made(tmp_path, **recipe)
    negotiate_with(folder, max_rounds=8)
    street = load_street(folder, recipe.get("date", DATE))
    run = run_in_memory(street)
    assert len(run.result.slots) == slots and run.result.rounds <= 8
    assert_promises(street, run)


def test_agents_spread_over_processes_give_the_same_result(five_homes, monkeypatch):
    negotiate_with(five_homes, max_rounds=5)
    street = load_street(five_homes, DATE)
    together = run_in_memory(street)
    monkeypatch.setattr(agent_pool, "_HOMES_A_PROCESS", 2)
    monkeypatch.setattr(agent_pool, "core_count", lambda: 2)
    assert run_in_memory(street) == together

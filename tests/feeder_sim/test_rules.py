"""A street on which a third of the homes use every rule that a device can have."""

import datetime as dt

import pytest

from feeder_sim.central import solve_central
from feeder_sim.folder import load_street
from feeder_sim.making.folder import make_folder
from feeder_sim.making.recipe import Recipe
from feeder_sim.transports.lossy import Faults, LossyRun
from hems_agent.planner.program import Program
from tests.support.homes import assert_keeps_comfort
from tests.support.promises import assert_promises


@pytest.mark.slow
def test_the_negotiation_and_the_central_model_keep_the_rules_and_end_close(tmp_path):
    make_folder(tmp_path, Recipe(date := dt.date(2026, 1, 31), home_count=3, rule_share=1 / 3))
    street = load_street(tmp_path, date)
    run, central = LossyRun(street, Faults(), seed=0).run(), solve_central(street, 10)
    assert_promises(street, run)
    for home, plan in zip(street.homes, central.plans, strict=True):
        assert_keeps_comfort(home, plan)
    wear = sum(home.wear_cost(run.schedules[home.id].plan.unname(home.day)) for home in street.homes)
    assert central.assessment.objective < central.uncoordinated.objective
    assert central.excess(run.result.agreed.objective + street.brief.negotiation.bill_weight * wear) < 0.04


def test_a_central_search_that_finds_nothing_in_time_rounds_the_relaxed_plans(tmp_path, monkeypatch):
    def out_of_time(program, **options):
        return None if "objective_target" in options else solve(program, **options)

    solve = Program.solve
    monkeypatch.setattr(Program, "solve", out_of_time)
    make_folder(tmp_path, Recipe(date := dt.date(2026, 1, 31), home_count=3, rule_share=1 / 3))
    central = solve_central(street := load_street(tmp_path, date), 60)
    assert central.assessment.balancing_cost < 0.9 * central.uncoordinated.balancing_cost and central.bound is None
    for home, plan in zip(street.homes, central.plans, strict=True):
        assert_keeps_comfort(home, plan)

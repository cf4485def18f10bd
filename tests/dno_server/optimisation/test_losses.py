"""A kWh lost always costs something, even where the operator has bought too much."""

import json

import numpy as np
import pytest
from pytest import approx

from dno_server.brief import Brief
from dno_server.optimisation.objective import Objective
from feeder_sim.central import solve_central
from feeder_sim.folder import Street, load_street
from feeder_sim.transports.memory import run_in_memory
from tests.support.folders import DATE
from tests.support.programs import run
from tests.support.streets import car, line, negotiated, write_street


def surplus_street(folder, seed, count=None, **tables):
    """Cars on random phases of a random tree, and more bought than they can use. Also gives each charging evenly."""
    rng = np.random.default_rng(seed)
    ohms = rng.uniform(0.02, 0.1, 4).tolist()
    lines = [line(f"p{n + 1}", f"p{rng.integers(n + 1)}", r_ohm=r, r0_ohm=4 * r) for n, r in enumerate(ohms)]
    needs_kwh = rng.uniform(4, 12, count or rng.integers(4, 8))
    homes = {
        f"h{h}": {"bus": f"p{rng.integers(1, 5)}", "phase": str(rng.choice(list("aabc"))), "own": car(kwh)}
        for h, kwh in enumerate(needs_kwh.tolist())
    }
    night = np.arange(24) < 6
    market = {
        "purchased_kw": (night * needs_kwh.sum() / 6 * rng.uniform(1.3, 3)).tolist(),
        "surplus_price": rng.uniform(0.5, 20),
    }
    write_street(folder, homes, market=market, feeder={"source_bus": "p0", "lines": lines}, **tables)
    return load_street(folder, DATE), np.outer(needs_kwh / 6, night)


def losses_kwh(street, net_kw):
    return street.brief.network().solve(net_kw).loss_kw.sum()


@pytest.mark.parametrize(("seed", "count"), [*((seed, None) for seed in range(8)), (8, 21)])
def test_no_plan_raises_losses_to_use_up_a_surplus(tmp_path, seed, count):
    street, even_kw = surplus_street(tmp_path, seed, count)
    result = run_in_memory(street).result
    assert result.agreed.losses_kwh <= result.uncoordinated.losses_kwh
    # Losses are convex and the slots alike, so even charging loses least. Most of the way there is gone.
    least_kwh = losses_kwh(street, even_kw)
    assert result.agreed.losses_kwh - least_kwh <= 0.15 * (result.uncoordinated.losses_kwh - least_kwh)


@pytest.mark.parametrize("seed", range(20))
def test_the_objective_never_prefers_the_plan_that_only_loses_more(tmp_path, seed):
    street, even_kw = surplus_street(tmp_path, seed)
    # The same energy in the same window, with the phases taking turns.
    turn = np.array(["abc".index(home.phase) for home in street.brief.layout.homes])
    uneven_kw = even_kw * np.where(np.arange(24) % 3 == turn[:, None], 1.2, 0.9)
    assert losses_kwh(street, uneven_kw) > losses_kwh(street, even_kw)
    priced, free = Objective(street.brief), Objective(street.brief.with_options(loss_price=0))
    assert priced.assess(even_kw).beats(priced.assess(uneven_kw))
    assert free.assess(uneven_kw).beats(free.assess(even_kw))


@pytest.mark.parametrize("seed", range(3))
def test_the_central_model_follows(tmp_path, seed):
    street, even_kw = surplus_street(tmp_path, seed)
    found = solve_central(street, 60)
    assert found.assessment.flow.loss_kw.sum() <= 1.25 * losses_kwh(street, even_kw)
    assert found.bound == approx(Objective(street.brief).assess(even_kw).objective, rel=1e-3)


def test_the_default_is_above_each_surplus_price_even_if_all_prices_are_zero(tmp_path):
    varying = write_street(tmp_path / "a", {"h": {}}, market={"surplus_price": list(range(24))})
    price_scale = (3 + 11.5) / 2 + 0.1 * (25 - 5) / 4
    assert load_street(varying, DATE).brief.loss_price == approx(np.arange(24) + price_scale / 4)
    nothing = dict.fromkeys(["import_price", "feed_in_price", "shortfall_price", "surplus_price"], 0)
    assert min(load_street(write_street(tmp_path / "b", {"h": {}}, market=nothing), DATE).brief.loss_price) > 0


def test_a_brief_of_the_first_release_has_no_price_on_losses(tmp_path):
    street, _ = surplus_street(tmp_path, 0)
    stored = street.brief.model_dump_json(exclude={"loss_price": True, "negotiation": {"loss_price"}})
    resumed = run_in_memory(Street(Brief.model_validate_json(stored), street.homes)).result
    assert resumed.homes == negotiated(tmp_path, loss_price=0).homes != negotiated(tmp_path).homes


@pytest.mark.parametrize(
    ("command", "price"),
    [
        (["run"], 7),
        (["run", "--loss-price", "0"], 0),
        pytest.param(["run", "--loss-price", "9", "--transport", "mqtt"], 9, marks=pytest.mark.slow),
    ],
)
def test_the_flag_replaces_the_setting_and_only_the_objective_holds_the_price(tmp_path, command, price):
    write_street(tmp_path, {"h": {"phase": "a", "own": car(9)}}, negotiation={"loss_price": 7})
    ran = run("feeder-sim", *command, tmp_path, "--date", DATE, "--json", tmp_path / "r.json")
    assert ran.returncode == 0, ran.stderr
    result = json.loads((tmp_path / "r.json").read_text())
    agreed = result["agreed"]
    assert agreed["loss_cost"] == approx(price * agreed["losses_kwh"])
    assert agreed["balancing_cost"] == approx(3 * np.abs(np.array(agreed["total_kw"]) - 4).sum())
    assert agreed["objective"] == approx(agreed["balancing_cost"] + agreed["loss_cost"] + 0.1 * 25 * 9)


@pytest.mark.parametrize("price", ["-1", "nan"])
def test_a_price_that_is_none_is_refused(tmp_path, price):
    ran = run("feeder-sim", "run", write_street(tmp_path, {"h": {}}), "--date", DATE, "--loss-price", price)
    assert ran.returncode == 2 and "--loss-price" in ran.stderr

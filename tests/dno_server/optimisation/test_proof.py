"""What the operator claims about the best plan, held to brute force on the full load flow."""

import itertools
import json
import re

import numpy as np
import pytest

from dno_server.wording import describe_limits, describe_proof
from feeder_sim.central import solve_central
from feeder_sim.folder import load_street
from feeder_sim.transports.memory import run_in_memory
from hems_agent.agent import Agent
from hems_agent.devices.appliance import starting_at
from protocol.topics import Packet
from tests.support.folders import DATE, negotiate_with
from tests.support.streets import car, line, negotiated, write_street


def random_street(folder, seed):
    """Three homes on a weak feeder, whose jobs crowd into four hours. Few rounds leave the plan short of the best."""
    rng = np.random.default_rng(seed)
    is_sunny = bool(seed % 3 == 0)

    def home():
        jobs = [
            {"name": f"job-{n}", "power_kw": rng.uniform(0.5, 3), "minutes": 60 * (1 + n), "window": "10:00-14:00"}
            for n in range(rng.integers(1, 3))
        ]
        hours = np.isin(np.arange(24), range(10, 14))
        own = {"load_kw": (hours * rng.uniform(0, 2, 24)).tolist(), "appliances": jobs}
        return {
            "bus": str(rng.choice(["middle", "end"])),
            "phase": str(rng.choice(["a", "a", "a", "b", "abc"])),
            "power_factor": float(rng.choice([1, 0.9])),
            "own": own | {"pv_kw": (hours * rng.uniform(3, 7, 24) * is_sunny).tolist()},
        }

    weak = {"r_ohm": 0.12, "r0_ohm": 0.35}
    lines = [line("middle", limit_a=rng.uniform(14, 34), **weak), line("end", "middle", limit_a=22, **weak)]
    band = {"min_voltage_v": rng.uniform(210, 224), "max_voltage_v": rng.uniform(236, 246)}
    market = {
        key: rng.uniform(*span, 24).tolist() for key, span in (("import_price", (8, 30)), ("purchased_kw", (-2, 8)))
    }
    negotiation = {"max_rounds": int(rng.choice([1, 2, 4, 12])), "bill_weight": float(rng.choice([0.1, 1]))}
    homes, feeder = {name: home() for name in "xyz"}, {"lines": lines} | band
    return load_street(write_street(folder, homes, market=market, feeder=feeder, negotiation=negotiation), DATE)


def reactive_street(folder, seed):
    """Homes that absorb kvar both ways, under a voltage ceiling. A job can turn an export into a draw."""
    rng = np.random.default_rng(seed)

    def home():
        jobs = [
            {"name": f"job-{n}", "power_kw": round(rng.uniform(2, 7), 1), "minutes": 60, "window": "10:00-14:00"}
            for n in range(rng.integers(1, 3))
        ]
        pv_kw = np.isin(np.arange(24), range(10, 13)) * rng.uniform(2, 6, 24).round(1)
        own = {"appliances": jobs, "pv_kw": pv_kw.tolist()}
        return {"phase": "a", "power_factor": 0.9, "export_power_factor": 0.9, "own": own}

    x_ohm = float(rng.choice([0.08, 0.15]))
    market = {"import_price": rng.uniform(8, 30, 24).round().tolist(), "feed_in_price": float(rng.choice([5, 20]))}
    market["purchased_kw"] = rng.uniform(-4, 8, 24).round().tolist()
    homes, lines = {name: home() for name in "xyz"}, [line(r_ohm=0.15, r0_ohm=0.4, x_ohm=x_ohm, x0_ohm=3 * x_ohm)]
    feeder = {"lines": lines, "max_voltage_v": round(rng.uniform(231, 233), 1)}
    negotiation = {"max_rounds": int(rng.choice([1, 2, 4])), "bill_weight": float(rng.choice([0.1, 1]))}
    return load_street(write_street(folder, homes, market=market, feeder=feeder, negotiation=negotiation), DATE)


def every_plan(street):
    """The objective of each, and its worst overload on each limit."""

    def schedules(home):
        runs = [[(job.id, starting_at(start, 24)) for start in job.starts] for job in home.devices]
        return [home.plan(dict(controls)).net_kw for controls in itertools.product(*runs)]

    brief, market = street.brief, street.brief.market()
    net_kw = np.array(list(itertools.product(*map(schedules, street.homes))))
    flow = brief.limits.network.solve(np.hstack(net_kw))
    overload = brief.limits.overload(flow).reshape(-1, len(net_kw), 24).max(2).T
    costs = market.balancing_cost(flow.total_kw.reshape(-1, 24)) + flow.loss_kw.reshape(-1, 24) @ brief.loss_price
    return costs + brief.negotiation.bill_weight * market.tariff.bill(net_kw).sum(1), overload


def claims_checked(street):
    """Says what was claimed, and whether a bound had a better plan than the agreed one to stay below."""
    result, (objectives, overload), limits = run_in_memory(street).result, every_plan(street), street.brief.limits
    assert np.abs(objectives - result.agreed.objective).min() < 1e-4
    kept = objectives[(overload <= limits.tolerance).all(1)].tolist()
    if result.objective_bound is not None:
        assert result.objective_bound <= min(kept) + 1e-6
        return "bound" if min(kept) > result.agreed.objective - 0.01 else "bound below a better plan"
    if result.unavoidable_overload is None:
        assert not any(each.unavoidable for each in result.exceeded_limits)
        return "no bound" if result.agreed.within_limits else "nothing"
    assert not kept and result.unavoidable_overload <= overload.max(1).min()
    for report in (each for each in result.exceeded_limits if each.unavoidable):
        rows = [n for n, row in enumerate(limits.rows) if row.where == (report.kind, report.place)]
        least = limits.reading_at(rows[0], overload[:, rows].max(1).min())
        assert abs(report.unavoidable - report.limit) <= abs(least - report.limit)
    return "impossible"


@pytest.mark.parametrize("seeds", [range(20), pytest.param(range(20, 100), marks=pytest.mark.slow)])
def test_brute_force_never_beats_a_claim(tmp_path, seeds):
    made = {claims_checked(random_street(tmp_path / str(seed), seed)) for seed in seeds}
    assert made - {"nothing"} == {"bound", "bound below a better plan", "impossible"}


def test_no_claim_is_beaten_where_a_home_turns_from_exporting_to_drawing(tmp_path):
    made = {claims_checked(reactive_street(tmp_path / str(seed), seed)) for seed in (96, 209, 230, *range(30))}
    assert made >= {"bound below a better plan", "impossible"}


@pytest.mark.parametrize("max_voltage_v", [230, 232])
def test_a_home_at_the_source_cannot_move_its_voltage(tmp_path, max_voltage_v):
    homes = {"a": {"bus": "tx", "own": car(5)}, "b": {"own": car(20)}}
    result = negotiated(write_street(tmp_path, homes, feeder={"max_voltage_v": max_voltage_v}))
    assert result.within_limits == (max_voltage_v > 231) == (result.objective_bound is not None)


def two_cars(folder, limit_a, bill_weight=1, max_rounds=100, **feeder):
    """They need 40 kWh on one phase in six hours, of which the first three are cheap."""
    homes = {name: {"phase": "a", "own": car(20)} for name in "ab"}
    market = {"import_price": [10] * 3 + [30] * 21, "purchased_kw": 0}
    feeder = {"lines": [line(limit_a=limit_a)]} | feeder
    negotiation = {"bill_weight": bill_weight, "max_rounds": max_rounds}
    return write_street(folder, homes, market=market, feeder=feeder, negotiation=negotiation)


def amps_for(power_kw):
    """Through the 0.1 + j0.033 ohm of one phase, from 230.9 V."""
    return (230.94 - (230.94**2 - 0.4e3 * power_kw) ** 0.5) / 0.2


def test_the_shortfall_of_a_line_and_of_the_voltage_is_what_an_even_charge_needs(tmp_path):
    result = negotiated(two_cars(tmp_path, 20, min_voltage_v=229))
    needed = {"current": amps_for(40 / 6), "min_voltage": 230.94 - 0.1 * amps_for(40 / 6)}
    assert {each.kind: each.unavoidable for each in result.exceeded_limits} == pytest.approx(needed, abs=0.05)
    assert "proven that no plan keeps all the limits: each exceeds one by at least 46." in describe_proof(result)
    assert re.search(r"9\.\d\d A short with this plan, and at least 9\.2", describe_limits(result.exceeded_limits)[0])
    assert not {each.kind for each in result.binding_limits} & set(needed)


def test_an_overload_that_prices_cannot_prove_is_not_claimed(tmp_path):
    heater = {"name": "heater", "power_kw": 6, "minutes": 60, "window": "00:00-06:00"}
    homes = {"a": {"phase": "a", "own": {"appliances": [heater]}}}
    result = negotiated(write_street(tmp_path, homes, feeder={"lines": [line(limit_a=20)]}))
    assert (result.status, result.unavoidable_overload, result.objective_bound) == ("limits_exceeded", None, None)
    assert "not ruled out" in describe_proof(result)


def test_a_limit_costs_what_the_central_model_saves_with_one_more_amp(tmp_path):
    result = negotiated(two_cars(tmp_path / "40", 40))
    now, raised = (
        solve_central(load_street(two_cars(tmp_path / str(amps), amps), DATE), 60).assessment.objective
        for amps in (40, 41)
    )
    (limit,) = result.binding_limits
    assert limit.cost == pytest.approx(now - raised, rel=0.1)
    assert 0.99 * now < result.objective_bound <= now
    assert describe_proof(result).startswith("Within ") and "one amp more would save" in describe_limits([limit])[0]


def test_it_stops_once_the_bound_shows_that_little_is_left(tmp_path):
    result = negotiated(two_cars(tmp_path, 40, bill_weight=0.1))
    assert result.proven_gap < 0.02 and result.rounds <= 24 and result.converged


@pytest.mark.parametrize("answer", [[], [1e6], [-1e14], [0, 0]], ids=["none", "above its offers", "absurd", "too many"])
def test_one_home_without_a_true_bound_leaves_none(five_homes, monkeypatch, answer):
    """The run in memory fails if the operator ever waits for anything."""
    negotiate_with(five_homes, max_rounds=8)
    honest, receive = negotiated(five_homes), Agent.receive

    def tampered(agent, packet):
        (reply,) = receive(agent, packet)
        if agent.home_id == "home-2" and b"least_costs" in reply.payload:
            return [Packet(reply.topic, json.dumps(json.loads(reply.payload) | {"least_costs": answer}).encode())]
        return [reply]

    monkeypatch.setattr(Agent, "receive", tampered)
    result = negotiated(five_homes)
    assert honest.objective_bound is not None and (result.objective_bound, result.proven_gap) == (None, None)
    assert (result.rounds, result.homes, describe_proof(result)) == (honest.rounds, honest.homes, None)


def test_nothing_is_proven_of_a_home_that_has_begun_anew(tmp_path, monkeypatch):
    folder = two_cars(tmp_path, 20, max_rounds=8)
    assert negotiated(folder).unavoidable_overload
    receive = Agent.receive

    def forgetful(agent, packet):
        replies = receive(agent, packet)
        if agent.home_id == "a" and json.loads(packet.payload).get("probes"):
            agent.state.offer_logs.clear()
        return replies

    monkeypatch.setattr(Agent, "receive", forgetful)
    assert negotiated(folder).unavoidable_overload is None

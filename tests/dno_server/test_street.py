"""The street around the homes: customers without an agent, a source that moves, and the neutral."""

import json

import numpy as np
import pytest
from pytest import approx

from dno_server.negotiation.bargaining import Bargaining
from dno_server.neighbourhood import load_brief
from feeder_sim.central import solve_central
from feeder_sim.folder import load_street
from feeder_sim.report.findings import gather
from feeder_sim.transports.lossy import Faults, LossyRun
from feeder_sim.transports.memory import run_in_memory
from interval_data.problems import InputError
from tests.support.folders import DATE
from tests.support.programs import run
from tests.support.served import agents, served
from tests.support.streets import BAND, car, line, negotiated, write_street

SHOP_KW = [66.0] * 3 + [20.0] * 21
OTHERS = {"shop": SHOP_KW, "farm": [0.0] * 10 + [-40.0] * 4 + [0.0] * 10}


@pytest.fixture
def shop_street(tmp_path):
    """Until 03:00 the shop leaves under 5 A a phase, and that is when the operator wants load."""
    homes = {
        "shop": {"agent": False, "phase": "abc", "load_kw": SHOP_KW},
        "one": {"phase": "a", "own": car(14)},
        "farm": {"agent": False, "phase": "abc", "history_kw": OTHERS["farm"]},
        "two": {"phase": "b", "own": car(14)},
    }
    market = {"purchased_kw": [85] * 3 + [20] * 21, "cost_linear": 10}
    return write_street(tmp_path / "street", homes, market=market, feeder={"lines": [line(limit_a=102)]})


def assert_only_agents(result):
    assert (result["status"], list(result["homes"]), result["others"]) == ("agreed", ["one", "two"], OTHERS)
    assert result["absent"] == result["unconfirmed"] == result["undelivered"] == []
    assert result["agreed"]["bills"] == approx(sum(home["bill"] for home in result["homes"].values()))
    assert 0.97 < result["agreed"]["worst_line_loading"] <= 1.001
    assert max(result["homes"]["one"]["agreed_kw"][:3]) < 1.2


def test_others_load_the_feeder_and_are_never_asked_or_billed(shop_street):
    topics = set()
    result = run_in_memory(load_street(shop_street, DATE), on_packet=lambda packet: topics.add(packet.topic)).result
    assert_only_agents(result.model_dump())
    assert topics and not [topic for topic in topics if "shop" in topic or "farm" in topic]
    sold, bought = 25 * sum(SHOP_KW) - 5 * 160, 10 * sum(result.purchased_kw)
    assert result.agreed.profit == approx(result.agreed.bills + sold - bought - result.balancing_cost)


def test_others_are_not_awaited(shop_street):
    lossy = LossyRun(load_street(shop_street, DATE), Faults(), seed=0)
    assert_only_agents(lossy.run().result.model_dump())
    assert lossy.now_s < 5  # simulated, and less than any timeout


@pytest.mark.slow
@pytest.mark.parametrize("flags", [["--transport", "mqtt"], ["--method", "paper"]])
def test_others_in_other_runs(shop_street, flags):
    ran = run("feeder-sim", "run", shop_street, "--date", DATE, "--json", shop_street / "r.json", *flags)
    assert ran.returncode == 0, ran.stderr
    assert_only_agents(json.loads((shop_street / "r.json").read_text()))


def test_others_in_the_central_model_and_the_report(shop_street):
    street = load_street(shop_street, DATE)
    outcome, data = gather(street, lambda *_: None)
    assert [row["home"] for row in data["bills"]] == ["one", "two"]
    assert data["individual"]["agreed"]["bills"] == approx(sum(row["individual"] for row in data["bills"]))
    best = solve_central(street, 30).assessment
    assert best.within_limits and best.flow.net_kw[0].tolist() == SHOP_KW
    assert best.objective == approx(outcome.result.agreed.objective, rel=0.01)


def test_others_on_a_server(shop_street, mosquitto, tmp_path):
    with served([shop_street], mosquitto.url, tmp_path / "db") as dno, agents(shop_street, mosquitto.url):
        result = dno.ended(key := dno.start("street", DATE))
        assert_only_agents(result)
        route = f"/negotiations/{key}"
        (summary,) = dno.get("/neighbourhoods")["items"]
        assert (summary["home_count"], summary["homes_online"], result["missing_homes"]) == (2, 2, 0)
        assert [home["id"] for home in dno.get("/neighbourhoods/street/homes")["items"]] == ["one", "two"]
        for rows in (dno.get(f"{route}/bills")["homes"], dno.get(f"{route}/rounds/1")["homes"]["items"]):
            assert [row["home"] for row in rows] == ["one", "two"]
        (bus,) = dno.get(f"{route}/feeder")["buses"]
        assert (bus["homes"], bus["others"]) == (["one", "two"], ["shop", "farm"])
        archive = dno.server.archive
        ticket = archive.ticket(archive.negotiation(key))
        replayed = Bargaining(ticket, archive.logged_answers(key)).result()
        assert replayed.model_dump()["homes"] == result["homes"]
        assert replayed.objective_bound == result["objective_bound"] < result["agreed"]["objective"]


def test_a_large_generator_is_no_mistake_and_is_forecast(tmp_path):
    homes = {"h": {"history_kw": 1}, "wind": {"agent": False, "load_kw": -500}}
    feeder = {"lines": [line(r_ohm=0, r0_ohm=0, x_ohm=0.001)]}
    for purchased_kw in (None, -499):
        write_street(tmp_path, homes, market={"purchased_kw": purchased_kw}, feeder=feeder)
        assert load_street(tmp_path, DATE).brief.purchased_kw == approx([-499] * 24)


@pytest.mark.parametrize(("purchased_kw", "share_kw"), [(86, 3), (10, 0)])
def test_a_guess_is_a_share_of_what_the_others_leave(tmp_path, purchased_kw, share_kw):
    homes = {"a": {}, "b": {}, "shop": {"agent": False, "load_kw": 80}}
    brief = load_street(write_street(tmp_path, homes, market={"purchased_kw": purchased_kw}), DATE).brief
    assert brief.expected_kw()[:, 0] == approx([share_kw, share_kw, 80])


@pytest.mark.parametrize(
    ("keys", "feeder", "complaint"),
    [
        ({"load_kw": 2}, {}, "homes[h].load_kw: goes with agent = false"),
        ({"agent": False}, {}, "homes[h].load_kw: with agent = false, give it or else history_kw"),
        ({"agent": False, "load_kw": 85000}, {}, "homes[h].load_kw: averages 85000 kW"),
        ({"agent": False, "load_kw": 5}, {}, "homes: all have agent = false"),
        ({"phase": "a", "between_phases": True}, {}, "homes[h].between_phases: needs a phase"),
        ({"export_power_factor": 90}, {}, "homes[h].export_power_factor: 90 looks like a percentage"),
        ({}, {"source_voltage_v": [400] * 23 + [0.4]}, "feeder.source_voltage_v: 0.4 V is too low"),
        ({}, {"source_voltage_v": [400] * 23 + [230]}, "feeder.source_voltage_v: 230 V at 2026-01-31T23:00"),
        ({}, {"source_voltage_v": [400, 410]}, "feeder.source_voltage_v: the list has 2 values"),
        ({}, {"source_voltage_v": []}, "feeder.source_voltage_v: the list is empty"),
        ({}, {"source_voltage_v": {"file": "none.csv"}}, "feeder.source_voltage_v: none.csv"),
        ({}, {"lines": [line(neutral_limit_a=0)]}, "feeder.lines[1].neutral_limit_a"),
    ],
)
def test_mistakes(tmp_path, keys, feeder, complaint):
    with pytest.raises(InputError) as raised:
        load_street(write_street(tmp_path, {"h": keys}, feeder=feeder), DATE)
    assert any(f"operator.toml: {complaint}" in problem for problem in raised.value.problems), raised.value.problems


def test_a_car_keeps_out_of_the_hours_in_which_the_source_sags(tmp_path):
    feeder = {"source_voltage_v": [360] * 3 + [400] * 21, "lines": [line(r_ohm=0.3, r0_ohm=0.3, x_ohm=0, x0_ohm=0)]}
    market = {"purchased_kw": [7] * 2 + [0] * 22}
    result = negotiated(
        write_street(tmp_path, {"h": {"phase": "a", "own": car(14)}}, market=market, feeder=feeder | BAND)
    )
    room_kw = 207 * (360 / 3**0.5 - 207) / 0.3 / 1e3
    assert result.within_limits and result.binding_limits[0].kind == "min_voltage"
    assert result.homes["h"].agreed_kw[:2] == approx([room_kw] * 2, abs=0.05)


@pytest.mark.parametrize(
    ("header", "factor", "keys", "complaint"),
    [
        ("volts", 1, {}, None),
        ("Busbar (V)", 1, {}, None),
        ("kv", 1e-3, {"scale": 1000}, None),
        ("kv", 1e-3, {}, "set scale = 1000"),
        ("load (kW)", 1, {}, "is in kW, but a voltage is needed"),
    ],
)
def test_the_source_voltage_from_a_file(tmp_path, header, factor, keys, complaint):
    rows = [f"{DATE} {half // 2:02}:{half % 2 * 30:02},{(390 + half) * factor:g}" for half in range(48)]
    path = write_street(tmp_path, {"h": {}}, feeder={"source_voltage_v": {"file": "v.csv"} | keys}) / "operator.toml"
    (tmp_path / "v.csv").write_text("\n".join([f"time,{header}", *rows]))
    if complaint:
        with pytest.raises(InputError, match=complaint):
            load_brief(path, DATE)
    else:
        brief = load_brief(path, DATE)
        assert brief.source_voltage_v == approx(390.5 + 2 * np.arange(24))
        assert brief.layout.source_voltage_v == approx(413.5)


@pytest.mark.parametrize("phases", ["ab", "bc", "ca"])
def test_a_rated_neutral_is_kept(tmp_path, phases):
    """Two cars would take 30 A each in the one hour that was bought, and the neutral as much."""
    homes = {phase: {"phase": phase, "own": car(7)} for phase in phases}
    write_street(tmp_path, homes, market={"purchased_kw": [14] + [0] * 23}, feeder={"lines": "lines.csv"})
    (tmp_path / "lines.csv").write_text("from,to,r_ohm,x_ohm,neutral_limit_a\ntx,end,0.001,0,20\n")
    result = negotiated(tmp_path)
    one_a, other_a = (np.array(home.agreed_kw) * 1e3 / (400 / 3**0.5) for home in result.homes.values())
    neutral_a = np.sqrt(one_a**2 + other_a**2 - one_a * other_a).max()
    assert result.within_limits and 19 < neutral_a < 20.02
    assert result.agreed.max_neutral_a == approx(neutral_a, rel=1e-3)
    best = solve_central(load_street(tmp_path, DATE), 30).assessment
    assert best.within_limits and best.objective == approx(result.agreed.objective, rel=0.03)

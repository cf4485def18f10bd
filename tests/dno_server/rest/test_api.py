import csv
import json

import httpx
import numpy as np
import pytest

from dno_server.rest.access import REQUEST_BURST, Tokens
from dno_server.service.allowance import Allowance
from tests.support.folders import DATE, edit, made, negotiate_with
from tests.support.programs import Mosquitto, run, until
from tests.support.served import agents, served

TOKENS = Tokens(full="full-token-0123456789", read="read-token-0123456789")
START = "/api/v1/neighbourhoods/street/negotiations"


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    scratch = tmp_path_factory.mktemp("api")
    folder, broker = made(scratch), Mosquitto(scratch).start()
    negotiate_with(folder, max_rounds=12)
    edit(folder / "operator.toml", 'id = "home-5"', 'id = "=1+1"')
    edit(folder / "homes/home-5.toml", 'id = "home-5"', 'id = "=1+1"')
    (folder / "homes/home-5.toml").rename(folder / "homes/=1+1.toml")
    try:
        with agents(folder, broker.url), served([folder], broker.url, scratch / "db", TOKENS) as api:
            yield api, api.ended(api.start("street", DATE))
    finally:
        broker.kill()


def test_rounds_are_paged_and_lead_to_the_result(world):
    api, result = world
    route = f"/negotiations/{result['id']}"
    page = api.get(f"{route}/rounds", limit=2, offset=1)
    assert (page["total"], [each["number"] for each in page["items"]]) == (result["rounds"] + 1, [1, 2])
    assert api.get(f"{route}/rounds/0")["balancing_cost"] == result["uncoordinated"]["balancing_cost"]
    course = api.get(f"{route}/homes/%3D1%2B1/rounds")["items"]
    home = result["homes"]["=1+1"]
    assert course[0]["offer_kw"] == home["uncoordinated_kw"]
    assert course[home["offer_round"]]["offer_kw"] == home["agreed_kw"]
    assert api.get(f"{route}/rounds/2", offset=4)["homes"]["items"] == [course[2]]
    assert len(course[2]["target_kw"]) == len(course[2]["dual_price"]) == 24


def test_bills_are_served_as_json_and_as_csv_in_which_names_stay_text(world):
    api, result = world
    bills = api.get(f"/negotiations/{result['id']}/bills")
    rows = list(csv.DictReader(api.client.get(f"/api/v1/negotiations/{result['id']}/bills.csv").text.splitlines()))
    assert [float(row["bill"]) for row in rows] == [home["bill"] for home in bills["homes"]]
    assert (rows[-1]["home"], float(rows[0]["operator_profit"])) == ("'=1+1", bills["profit"])
    saved = result["uncoordinated"]["balancing_cost"] - result["balancing_cost"]
    assert bills["profit"] - bills["uncoordinated_profit"] == pytest.approx(0.3 * saved)


def test_the_feeder_view_agrees_with_the_result(world):
    api, result = world
    sections = api.get(f"/negotiations/{result['id']}/feeder")["sections"]
    loading = max(np.max(section["agreed_a"]) / section["limit_a"] for section in sections)
    assert loading == pytest.approx(result["agreed"]["worst_line_loading"])


def test_presence(world):
    assert [home["online"] for home in world[0].get("/neighbourhoods/street/homes")["items"]] == [True] * 5


@pytest.mark.parametrize(
    ("method", "route", "token", "status"),
    [
        ("GET", "/api/v1/negotiations", None, 401),
        ("GET", "/api/v1/negotiations", "wrong", 401),
        ("GET", "/metrics", None, 401),
        ("GET", "/healthz", None, 200),
        ("GET", "/api/v1/negotiations", TOKENS.read, 200),
        ("POST", START, TOKENS.read, 403),
        ("GET", "/api/v1/negotiations/nothing", TOKENS.read, 404),
    ],
)
def test_tokens(world, method, route, token, status):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    assert httpx.request(method, world[0].url + route, headers=headers, trust_env=False).status_code == status


@pytest.mark.parametrize(
    ("body", "status", "text"),
    [
        (None, 422, 'such as {"date"'),
        ({"date": "31/01/2026"}, 422, "body.date"),
        ({"date": "1999-01-01"}, 422, "history_kw"),
        ({"date": "9999-12-31"}, 422, "outside the years"),
        ({"date": "x" * 5000}, 413, "4096 bytes"),
    ],
)
def test_a_bad_start_names_its_cause(world, body, status, text):
    answer = world[0].client.post(START, json=body)
    assert (answer.status_code, text in answer.json()["detail"]) == (status, True)


def test_without_a_token_foreign_hosts_and_origins_are_refused(five_homes, mosquitto, tmp_path, monkeypatch):
    monkeypatch.setattr("dno_server.rest.access.REQUESTS_PER_SECOND", 0)
    monkeypatch.setattr("dno_server.rest.access.REQUEST_BURST", 2)  # which the refused do not use up
    with served([five_homes], mosquitto.url, tmp_path / "db") as api:
        tried = [
            {},
            {"Origin": api.url},
            {"Host": "example.org"},
            {"Origin": "http://example.org"},
            {"Origin": "null"},
            {},
        ]
        statuses = [api.client.get("/api/v1/negotiations", headers=headers).status_code for headers in tried]
    assert statuses == [200, 200, 403, 403, 403, 429]


def test_the_allowance_refills_and_is_each_senders_own():
    allowance = Allowance(10, REQUEST_BURST)
    assert sum(allowance.take("a", 0) for _ in range(2000)) == REQUEST_BURST
    assert allowance.take("b", 0)
    assert sum(allowance.take("a", 1) for _ in range(20)) == 10


def test_without_a_token_the_server_stays_on_loopback(five_homes, mosquitto, tmp_path):
    options = ["--config", five_homes / "operator.toml", "--broker", mosquitto.url, "--port", "0", "--host", "0.0.0.0"]
    refused = run("dno-server", "serve", *options, cwd=tmp_path)
    assert (refused.returncode, "FEEDERPACT_API_TOKEN" in refused.stderr) == (2, True)


@pytest.mark.slow
def test_schemathesis_finds_no_server_error(world, tmp_path):
    api, result = world
    known = {"path.id": result["id"], "path.name": "street", "path.home": "home-1"}
    parameters = "".join(f'"{key}" = {json.dumps(value)}\n' for key, value in known.items())
    options = ["--checks=not_a_server_error,response_schema_conformance", "--max-examples=10", "--seed=1"]
    for config in (f"[parameters]\n{parameters}", ""):
        (tmp_path / "schemathesis.toml").write_text(config)
        header = f"--header=Authorization: Bearer {TOKENS.full}"
        fuzzed = run(
            "st",
            "run",
            f"{api.url}/openapi.json",
            *options,
            "--phases=coverage,fuzzing",
            header,
            cwd=tmp_path,
            timeout=300,
        )
        assert fuzzed.returncode == 0, fuzzed.stdout[-4000:]
    until(lambda: api.client.get("/readyz").status_code == 200)

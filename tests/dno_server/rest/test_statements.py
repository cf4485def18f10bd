"""Meter data and statements over REST and by command, and their way to real agents over Mosquitto."""

import csv
import io
import json
import os

import httpx
import numpy as np
import pytest

from dno_server.rest.access import Tokens
from interval_data.days.clock import CLOCK_VARIABLE, set_clock
from tests.support.folders import DATE, edit
from tests.support.office import METERS, Office, nem12, write_three_cars
from tests.support.programs import run, until
from tests.support.served import served
from tests.support.today import live_street

STREET = "/neighbourhoods/street"
UPLOAD = f"/api/v1{STREET}/meter-data"


@pytest.mark.slow
def test_a_lived_day_is_claimed_settled_corrected_and_checked_by_its_homes(mosquitto, tmp_path):
    folder = write_three_cars(tmp_path / "street", time_zone="Australia/Brisbane", schedule={"renegotiate_minutes": 0})
    with live_street(folder, mosquitto.url) as street, street.serve(tmp_path / "db") as dno:
        dno.ended(dno.start("street", DATE))
        homes = street.homes.by_id
        for number, home in enumerate(homes.values()):
            home.plant.home.load_kw[:] += np.random.default_rng(number).uniform(0, 0.5, 24)
        for hour in range(24):
            street.at(hour)
            street.sense()
            street.run()
        street.at(24)
        street.tick()
        until(lambda: len(dno.server.coordinators["street"].bookkeeper.books.claims(DATE)) == 3)
        street.at(25)

        def received(condition):
            accounts = [home.agent.state.accounts for home in homes.values()]
            until(lambda: all((stated := each[DATE].statement) and condition(stated) for each in accounts))
            return [each[DATE] for each in accounts]

        assert [each.differences() for each in received(lambda stated: stated.provisional)] == [[]] * 3
        meter_kw = {METERS[name]: {DATE: home.plant.lived.net_kw + (name == "c")} for name, home in homes.items()}
        loaded = dno.client.post(UPLOAD, content=nem12(meter_kw)).raise_for_status().json()
        assert (loaded["homes"], loaded["issued_days"]) == (["a", "b", "c"], [str(DATE)])
        accounts = received(lambda stated: not stated.provisional)
        assert [len(each.differences()) for each in accounts] == [0, 0, 1]
        statement = dno.get(f"{STREET}/statements/{DATE}")
    assert statement["version"] == 2
    for line, account, home in zip(statement["homes"], accounts, homes.values(), strict=True):
        alone_kwh = home.alone_plant.lived.net_kw.sum() + 24 * (home.id == "c")
        assert (line["basis"], line["alone_bill"]) == ("claim", pytest.approx(25 * alone_kwh, abs=0.05))
        assert account.saving == pytest.approx(line["rebate"]) and line["rebate"] > 0


@pytest.fixture
def office(tmp_path):
    """Two days. One home's name is a formula."""
    folder = write_three_cars(tmp_path / "street", time_zone="Australia/Brisbane")
    edit(folder / "operator.toml", 'id = "c"', 'id = "=c"')
    edit((folder / "homes/c.toml").rename(folder / "homes/=c.toml"), '"c"', '"=c"')
    office = Office(folder, tmp_path / "db")
    result = office.negotiate(DATE)
    office.negotiate(DATE.replace(month=2, day=1), result)
    days = {
        meter: dict.fromkeys(office.results, own.agreed_kw)
        for meter, own in zip(METERS.values(), result.homes.values(), strict=True)
    }
    (folder / "nem12.csv").write_text(nem12(days))
    yield office
    office.database.close()


def test_periods_as_json_and_csv_and_who_may_upload(office, mosquitto, tmp_path):
    tokens, content = Tokens("f" * 16, "r" * 16), (office.folder / "nem12.csv").read_bytes()
    with served([office.folder], mosquitto.url, tmp_path / "db", tokens) as dno:
        for token, status in (("wrong", 401), (tokens.read, 403)):
            assert (
                dno.client.post(UPLOAD, content=content, headers={"Authorization": f"Bearer {token}"}).status_code
                == status
            )
        for wrong, words in (({"files": {"file": content}}, "--data-binary"), ({"content": b"a,b\n"}, "upload: ")):
            answer = dno.client.post(UPLOAD, **wrong)
            assert answer.status_code == 422 and words in answer.json()["detail"]
        assert len(content) > 4096 and len(dno.client.post(UPLOAD, content=content).json()["issued_days"]) == 2
        assert dno.client.post(UPLOAD, content=content).json()["changed_days"] == []

        assert [day["date"] for day in dno.get(f"{STREET}/statements")["days"]] == ["2026-02-01"]
        period = dno.get(f"{STREET}/statements", **{"from": "2026-01-01"})
        bills = [2 * home.bill for home in office.results[DATE].homes.values()]
        assert [home["bill"] for home in period["homes"]] == pytest.approx(bills, abs=0.01)
        saved = period["alone_balancing_cost"] - period["balancing_cost"]
        assert (period["rebates"], period["margin"]) == pytest.approx((0.7 * saved, 0.3 * saved)) and saved > 10
        assert [line["date"] for line in dno.get(f"{STREET}/homes/a/statements", to=str(DATE))] == [str(DATE)]

        def rows(route, **params):
            return list(csv.DictReader(io.StringIO(dno.client.get(f"/api/v1{STREET}{route}", params=params).text)))

        lines = rows("/statements.csv", **{"from": "2026-01-01"})
        assert [line["home"] for line in lines] == ["a", "b", "'=c"] * 2
        assert sum(float(line["bill"]) for line in lines) == pytest.approx(period["bills"])
        assert sum(float(row["metered_kw"]) for row in rows(f"/statements/{DATE}/slots.csv")) == pytest.approx(78)
        for route, status in ((f"/{DATE}?version=2", 404), ("?from=2026-03-01&to=2026-02-01", 422), ("/soon", 422)):
            with pytest.raises(httpx.HTTPStatusError, match=str(status)):
                dno.client.get(f"/api/v1{STREET}/statements{route}").raise_for_status()


@pytest.mark.slow
def test_the_commands_need_no_server(office, tmp_path):
    set_clock(tmp_path / "clock", office.now)

    def dno(*words, database=tmp_path / "db"):
        files = ["--config", office.folder / "operator.toml", "--database", database]
        return run("dno-server", *words, *files, env=os.environ | {CLOCK_VARIABLE: str(tmp_path / "clock")})

    loaded = dno("load-meters", tmp_path / "none.csv", *[office.folder / "nem12.csv"] * 2)
    assert (loaded.returncode, loaded.stderr) == (2, f"error: {tmp_path / 'none.csv'}: no such file\n")
    assert (
        "3 homes on 2 days; new statements for 2026-01-31" in loaded.stdout
        and "no statement has changed" in loaded.stdout
    )
    period = json.loads(dno("statements", "--from", "2026-01-01", "--json").stdout)
    assert (len(period["days"]), period["provisional"]) == (2, False)
    assert f"{period['homes'][0]['bill'] / 2:.2f}" in dno("statements").stdout
    assert "no such database" in dno("statements", "--csv", database=tmp_path / "other").stderr

"""Today's route, against Ohm's law: every customer is on one phase at the end of one resistive line."""

import datetime as dt

import numpy as np
import pytest

from tests.support.folders import DATE
from tests.support.programs import until
from tests.support.streets import car, line, write_street
from tests.support.today import live_street

OHM, SOURCE_V, RATING_A, LOWEST_V = 0.1, 400 / 3**0.5, 50, 216
ON_A = {"phase": "a", "power_factor": 1}
HOMES = {name: ON_A | {"own": {"load_kw": 1}} for name in ("metered", "guessing", "gone")}
SHOP = {"shop": ON_A | {"agent": False, "load_kw": 2}}
LINE = line(r_ohm=OHM, x_ohm=0, r0_ohm=OHM, x0_ohm=0)
FEEDER = {"lines": [LINE | {"limit_a": RATING_A}], "min_voltage_v": LOWEST_V}


def volts(kw):
    return (SOURCE_V + np.sqrt(SOURCE_V**2 - 4e3 * OHM * kw)) / 2


def amps(kw):
    return (SOURCE_V - volts(kw)) / OHM


def supplied_kw(kw):
    return SOURCE_V * amps(kw) / 1e3


def flat_but(by_slot):
    return np.array([by_slot.get(slot, 1.0) for slot in range(24)], dtype=float)


def when(street, dno, condition):
    return until(lambda: condition(today := street.today(dno)) and today)


@pytest.mark.slow
def test_the_day_so_far_and_ahead_on_the_holder_a_standby_and_after_a_restart(mosquitto, tmp_path):
    # Nothing is renegotiated, so the agreement stays as it is.
    schedule = {"renegotiate_minutes": 0}
    folder = write_street(tmp_path / "street", HOMES | SHOP, feeder=FEEDER, schedule=schedule)
    metered, guessing, gone = flat_but({2: 9, 10: 4, 13: -18, 18: 6}), flat_but({10: 1.5}), flat_but({4: 3, 10: 30})
    kw = metered + guessing + flat_but({4: 3}) + 2
    with live_street(folder, mosquitto.url) as street:
        with street.serve(tmp_path / "db") as dno:
            negotiation = dno.ended(dno.start("street", DATE))["id"]
            street.at(10.5)
            unmeasured = street.today(dno)
            street.report("gone", gone)
            street.say("gone", online=False)
            street.report("guessing", guessing, measured=False)
            street.report("metered", metered, holding=False)
            until(lambda: len(dno.server.archive.reports("street", DATE, DATE)) == 3)
            today = street.today(dno)
            with street.serve(tmp_path / "db", "standby") as standby:
                when(street, standby, lambda now: now == today)
                assert standby.get("/neighbourhoods")["items"][0]["held_by"] == "test"
        for home in ("metered", "guessing"):
            street.say(home)  # as on reconnecting, which takes the report off the broker
        with street.serve(tmp_path / "db") as dno:
            when(street, dno, lambda now: now == today)
            street.at(12.5)
            stale = street.today(dno)

    assert (unmeasured["safe_now"], unmeasured["unknown"], unmeasured["safe_ahead"]) == (None, "no_readings", True)
    assert dt.datetime.fromisoformat(today["now"]) == street.day.start + dt.timedelta(hours=10.5)
    assert (today["negotiation"], today["slot"], today["unknown"]) == (negotiation, 10, None)
    assert (today["safe_now"], today["safe_ahead"]) == (True, False)
    assert today["counts"] == {"measured": 1, "forecast": 1, "silent": 1, "no_agent": 1}
    assert [tuple(home.values()) for home in today["homes"]] == [
        ("metered", "measured", False, 1, 4),
        ("guessing", "forecast", True, 1, 1.5),
        ("gone", "silent", None, 1, None),
        ("shop", "no_agent", None, 2, None),
    ]
    assert today["purchased_kw"] == [4] * 24
    assert today["planned_kw"] == pytest.approx([supplied_kw(5)] * 24)
    assert today["expected_kw"] == pytest.approx(supplied_kw(kw))
    assert today["reported_kw"] == today["expected_kw"][:11] + [None] * 13
    assert [(each["slot"], each["kind"], each["reading"]) for each in today["breaches"]] == [
        (2, "current", pytest.approx(amps(kw[2]))),
        (13, "reverse_current", pytest.approx(-amps(kw[13]))),
    ]
    limits = {each["now"]["unit"]: each for each in today["limits"]}
    assert [each["now"]["place"] for each in today["limits"]] == ["end", "tx to end"]
    for found, slot, reading, room in (
        (limits["A"]["now"], 10, amps(kw[10]), RATING_A - amps(kw[10])),
        (limits["A"]["ahead"], 13, -amps(kw[13]), RATING_A + amps(kw[13])),
        (limits["V"]["now"], 10, volts(kw[10]), volts(kw[10]) - LOWEST_V),
        (limits["V"]["ahead"], 18, volts(kw[18]), volts(kw[18]) - LOWEST_V),
    ):
        assert (found["slot"], found["reading"], found["room"]) == pytest.approx((slot, reading, room), abs=1e-4)

    # Reports that have gone stale still tell the past, and nothing else.
    assert (stale["unknown"], stale["counts"]["silent"], stale["safe_ahead"]) == ("no_readings", 3, True)
    assert [each["slot"] for each in stale["breaches"]] == [2, 10]


def test_what_cannot_be_known_is_not_called_safe(mosquitto, tmp_path):
    folder = write_street(tmp_path / "street", HOMES, schedule={"renegotiate_minutes": 0})
    with live_street(folder, mosquitto.url) as street, street.serve(tmp_path / "db") as dno:
        dno.ended(dno.start("street", DATE))
        eve = street.today(dno)
        street.at(23.5)
        street.report("gone", flat_but({}), slot=3)
        street.report("metered", flat_but({}))
        unlimited = when(street, dno, lambda now: now["counts"]["measured"])
        street.at(5.5)
        set_back = street.today(dno)
        assert dno.client.get("/api/v1/neighbourhoods/other/today").status_code == 404
    verdicts = [(each["safe_now"], each["safe_ahead"], each["unknown"]) for each in (eve, unlimited)]
    assert verdicts == [(None, None, "no_plan"), (None, None, "no_limits")]
    assert (eve["date"], eve["slot"], eve["negotiation"]) == (str(DATE - dt.timedelta(1)), 23, None)
    assert (unlimited["counts"]["silent"], unlimited["limits"]) == (2, [])
    assert set_back["counts"]["measured"] == 0  # a report from the future is not believed


def test_a_renegotiation_is_listed_and_its_agreement_and_margin_count(mosquitto, tmp_path):
    homes = HOMES | {"metered": ON_A | {"own": {"load_kw": 1} | car(6, "00:00-23:00")}}
    folder = write_street(tmp_path / "street", homes, feeder=FEEDER)
    with live_street(folder, mosquitto.url) as street, street.serve(tmp_path / "db") as dno:
        brief = dno.server.archive.ticket(dno.server.archive.negotiation(dno.start("street", DATE))).brief
        dno.ended(dno.get("/negotiations")["items"][0]["id"])
        # The same day again, keeping a tenth of each limit's range.
        margins = [[0.1] * 24] * len(brief.limits.rows)
        day = dno.ended(dno.server.ledger.create(brief.model_copy(update={"margins": margins})))
        street.at(0.5)
        kept = {each["now"]["unit"]: each["now"]["margin"] for each in street.today(dno)["limits"]}
        assert kept == pytest.approx({"A": 0.1 * RATING_A, "V": 0.1 * SOURCE_V / 5})
        street.report("metered", day["homes"]["metered"]["agreed_kw"] + flat_but({0: 13}) - 1, holding=False)
        today = when(street, dno, lambda now: any(each["status"] != "running" for each in now["renegotiations"]))
        (listed,), result = today["renegotiations"], dno.get(f"/negotiations/{today['renegotiations'][0]['id']}")
    assert (listed["cause"], listed["not_holding"], listed["not_holding_count"]) == ("cannot_hold", ["metered"], 1)
    assert (listed["created_at"], listed["rounds"], listed["status"]) == (today["now"], result["rounds"], "agreed")
    assert (today["safe_now"], today["renegotiation_count"]) == (False, 1)
    assert today["homes"][0]["agreed_kw"] == result["homes"]["metered"]["agreed_kw"][0]
    assert today["planned_kw"] == pytest.approx(day["agreed"]["total_kw"])
    assert {each["now"]["margin"] for each in today["limits"]} == {0}  # with no errors known, the present needs none

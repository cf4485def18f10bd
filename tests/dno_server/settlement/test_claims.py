"""What a claim may earn, on days that are built by hand, and on a season that real agents have lived."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import cheats
from dno_server.settlement.evidence import evidence_of
from dno_server.settlement.facts import Facts
from dno_server.settlement.scrutiny import findings
from dno_server.settlement.statement import draw_statements
from feeder_sim.folder import load_street
from hems_agent.devices.battery import Battery
from protocol.messages import Claim
from tests.support.folders import DATE, made
from tests.support.office import write_three_cars
from tests.support.streets import negotiated

HOURS = np.arange(24)


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = write_three_cars(tmp_path_factory.mktemp("street"))
    facts = Facts.of(load_street(folder, DATE).brief, negotiated(folder), [])
    return replace(facts, meter_kw=facts.agreed_kw)


def statement_with(day, metered_kw=None, shift_kw=0, **more):
    """`shift_kw` comes on top of the true one."""
    meter_kw = np.vstack([day.meter_kw[0] if metered_kw is None else metered_kw, day.meter_kw[1:]])
    alone_kw = meter_kw[0] - day.shifted_kw[0] - shift_kw
    claim = Claim(date=DATE, net_kw=meter_kw[0].tolist(), alone_kw=alone_kw.tolist(), **more)
    (statement,) = draw_statements([replace(day, meter_kw=meter_kw, claims={"a": claim})])
    assert min(line.rebate for line in statement.homes) > -1e-6
    return statement


def line_of_a(*args, **more):
    return statement_with(*args, **more).homes[0]


@pytest.mark.parametrize("shift_kw", [2.5, -1, 500 * (-1) ** HOURS, 3 * (-1) ** HOURS])
def test_a_claim_that_the_meter_cannot_explain_earns_nothing(day, shift_kw):
    line = line_of_a(day, shift_kw=shift_kw)
    assert (line.basis, line.credit, line.bill) == ("claim_refused", 0, pytest.approx(25 * 26))


def test_a_full_battery_and_curtailed_pv_explain_missing_energy(day):
    assert line_of_a(day, shift_kw=4.0 * (HOURS >= 21)).basis == "claim"
    sunny = (HOURS >= 12) & (HOURS < 18)
    for metered_kw in (0, 2):  # curtailing more than its export makes it import
        assert line_of_a(day, np.where(sunny, metered_kw, day.meter_kw[0]), shift_kw=5.0 * sunny).basis == "claim"


def test_curtailment_explains_little_once_a_week_has_shown_no_export(day):
    alone_kw = day.uncoordinated_kw[0] - 3.0 * ((HOURS >= 12) & (HOURS < 16))
    lying = replace(day, claims={"a": Claim(date=DATE, net_kw=day.meter_kw[0].tolist(), alone_kw=alone_kw.tolist())})
    no_pv = [home.model_copy(update={"pv_kw": 0, "battery_kwh": 1}) for home in day.brief.layout.homes]
    known = day.brief.model_copy(update={"layout": day.brief.layout.model_copy(update={"homes": no_pv})})
    assert draw_statements([replace(lying, brief=known)])[0].homes[0].basis == "claim_refused"
    assert [[each.kind for each in findings([evidence_of(lying)] * count)] for count in (6, 7)] == [[], ["energy"]]


def test_a_home_that_keeps_to_its_own_plan_gets_no_share_whatever_it_claims(day):
    line = line_of_a(day, day.uncoordinated_kw[0] + np.random.default_rng(0).normal(0, 0.1, 24))
    assert (line.basis, line.rebate) == ("not_delivered", 0) and abs(line.delivery) < 0.1


def test_one_surprising_slot_is_not_taken_for_ignoring_a_commit(day):
    asked_kw = -1.2 * (HOURS == 1)
    small = replace(day, agreed_kw=day.uncoordinated_kw + asked_kw, meter_kw=day.uncoordinated_kw - asked_kw)
    assert not evidence_of(small)["a"].delivery.is_ignored


@pytest.mark.parametrize(
    ("drift_kw", "change_kw", "moved_kw"), [(0, -2, -2), (0.5, 2, 2), (6, -6, 0), (3, -1, 0), (3, -4, -1)]
)
def test_a_renegotiation_that_undoes_a_homes_drift_asks_nothing_more_of_it(tmp_path, drift_kw, change_kw, moved_kw):
    folder = write_three_cars(tmp_path)
    first = negotiated(folder)
    drifted_kw = np.add(first.homes["a"].agreed_kw, drift_kw * (HOURS == 5))
    update = {"uncoordinated_kw": list(drifted_kw), "agreed_kw": list(drifted_kw + change_kw * (HOURS == 5))}
    later = first.model_copy(update={"homes": {"a": first.homes["a"].model_copy(update=update)}})
    facts = Facts.of(load_street(folder, DATE).brief, first, [(5, later)])
    assert facts.agreed_kw[0] - facts.committed_kw[0] == pytest.approx(moved_kw * (HOURS == 5))


def test_wear_is_made_good_up_to_a_limit(day):
    plain, worn, absurd = (statement_with(day, wear=wear) for wear in (0.0, 30.0, 1e6))
    assert (worn.homes[0].wear, worn.bills, worn.rebates) == pytest.approx((30, plain.bills - 30, plain.rebates))
    assert absurd.homes[0].wear == pytest.approx(25 / 2 * np.maximum(-day.shifted_kw[0], 0).sum())


def test_a_claim_for_other_slots_counts_as_none(day):
    claim = Claim(date=DATE, net_kw=[0.0] * 48, alone_kw=[0.0] * 24)
    line = draw_statements([replace(day, claims={"a": claim})])[0].homes[0]
    assert (line.basis, line.claimed) == ("commit", True)


@pytest.mark.slow
def test_in_a_lived_season_no_honest_home_is_named_and_no_crude_lie_pays(tmp_path):
    folder = made(tmp_path, day_count=14)
    days = cheats.lived(folder, [DATE + dt.timedelta(n) for n in range(14)], 1 / 7)
    statements = draw_statements(days)
    assert {line.basis for each in statements for line in each.homes} == {"claim"}
    days_alone = np.sum([day.left_alone for day in days], axis=0)
    assert 1 <= days_alone.min() <= days_alone.max() <= 3
    h = next(h for h, plan in enumerate(load_street(folder, DATE).homes) if days_alone[h] > 1 and not plan.of(Battery))
    honest_bills, _, _ = cheats.outcome(days)
    for name, (way, *_) in list(cheats.CHEATS.items())[:5]:
        bills, _, named = cheats.outcome([way(day, h) for day in days])
        assert bills[h] > honest_bills[h] - 0.01, name
        assert named == (set() if name == "false readings" else {f"home-{h + 1}"}), name

"""The life alone, against a second home that really lives alone; and the agent's end of settlement."""

import datetime as dt
import json

import numpy as np
import pytest

from protocol import topics
from protocol.calendar import Calendar
from protocol.messages import Announcement, Commit, Request, Statement, Terms
from tests.support.living import BATTERY, CAR, DRYER, MINUTE, OneHome
from tests.support.programs import run

STEP = 4 * MINUTE


class Negotiating(OneHome):
    """The operator prefers the late hours, and asks for claims."""

    def begin(self, day, *, agreed=True):
        super().begin(day, agreed=False)
        self.now, count = day.start - MINUTE, day.slot_count
        prices = {"import_price": (20 + 0.01 * np.arange(count)).tolist(), "feed_in_price": [5.0] * count}
        about = {"negotiation": f"again-{day.date}", "sequence": day.date.toordinal() + 1}
        self.tell(
            Announcement(**about, **prices, round=0, calendar=Calendar.of(day), bill_weight=0.1, claims_wanted=True)
        )
        late = {"target_kw": [0.0] * count, "dual_price": np.linspace(3, -3, count).tolist(), "rho": 0.0}
        offer = self.tell(Request(negotiation=about["negotiation"], round=1, from_offer=0, **late))
        bill = np.where(np.array(offer.net_kw) > 0, *prices.values()) @ offer.net_kw * day.slot_hours
        terms = Terms(incentives="none", net_kw=offer.net_kw, credit=0.0, bill=bill, **prices)
        assert self.tell(Commit(**about, round=1, date=day.date, terms=terms)).type == "confirmation"
        self.now = day.start

    def claims(self, later=dt.timedelta()):
        return [claim for each in self.agent.tick(self.now + later) if (claim := topics.unpack(each).claim)]


def live_a_surprising_day(home):
    home.plant.home.load_kw[:] += np.random.default_rng(home.day.date.day).uniform(0, 1, home.day.slot_count)
    home.plant.arrives_at_s["vehicle_car"] = home.day.start_s + 2.5 * 3600
    home.plant.needs_kwh["vehicle_car"] += 3
    home.live(4, step=STEP)
    home.home.restart()
    home.live(24, step=STEP)


@pytest.mark.slow
def test_the_claim_is_what_the_same_home_draws_with_no_operator(tmp_path):
    (tmp_path / "twin").mkdir()
    text = CAR + DRYER + BATTERY + "initial_soc = 0.5\nwear_price = 0.01\n"
    home, twin = Negotiating(tmp_path, text), OneHome(tmp_path / "twin", text, agreed=False)
    for number in range(2):
        for each in (home, twin):
            number and each.begin(each.day.shifted(1), agreed=each is home)
            live_a_surprising_day(each)
        real_kw, alone_kw = home.plant.lived.net_kw, twin.plant.lived.net_kw
        assert np.abs(real_kw - alone_kw).max() > 4
        if not number:
            first_day = (real_kw, alone_kw)
    claims = {claim.date: claim for claim in home.claims()}
    for claim, (metered_kw, true_kw) in zip(claims.values(), (first_day, (real_kw, alone_kw)), strict=True):
        np.testing.assert_allclose(
            metered_kw - claim.net_kw + claim.alone_kw, true_kw, atol=1
        )  # hours that cost almost alike
        assert (metered_kw - claim.net_kw + claim.alone_kw).sum() == pytest.approx(true_kw.sum(), abs=0.6)


@pytest.fixture
def home(tmp_path):
    home = Negotiating(tmp_path, DRYER)
    home.live(24, step=STEP)
    return home


def statement(home, claim, serial=1, metered_kw=None, **changes):
    """A fair one, with a rebate of 10."""
    metered_kw, schedule = np.array(metered_kw or claim.net_kw), home.agent.state.schedules[claim.date]
    energy, alone = (
        float(schedule.base_tariff.bill(kw)) for kw in (metered_kw, metered_kw - claim.net_kw + claim.alone_kw)
    )
    fields = {"date": claim.date, "slot_minutes": home.day.slot_minutes, "provisional": False, "claimed": True}
    fields |= {"import_price": schedule.import_price, "feed_in_price": schedule.feed_in_price, "incentives": "global"}
    fields |= {"basis": "claim", "credit": energy - alone + 10, "bill": alone - 10, "alone_bill": alone, "wear": 0.0}
    return Statement(**fields | changes, serial=serial, metered_kw=metered_kw.tolist())


def test_a_claim_is_repeated_until_a_statement_has_it_and_the_latest_statement_stands(home):
    (claim,) = home.claims()
    assert home.claims(MINUTE) == [] and home.claims(61 * MINUTE) == [claim]
    assert home.tell(statement(home, claim, 5, claimed=False)).next_statement == 6
    home.home.restart()
    assert home.claims() == [claim]
    for serial in (9, 7):
        assert home.tell(statement(home, claim, serial)).next_statement == 10
    assert home.claims(dt.timedelta(1)) == []
    shown = json.loads(run("hems-agent", "statements", "--state-dir", home.agent.state.folder, "--json").stdout)
    assert shown["saving"] == pytest.approx(10) and shown["days"][0]["differences"] == []
    table = run("hems-agent", "statements", "--state-dir", home.agent.state.folder).stdout
    assert "10.00" in table and "Nothing differs" in table


def test_what_differs_from_the_homes_own_knowledge_is_told(home):
    (claim,) = home.claims()
    fair = statement(home, claim)
    wrong = {
        "but its prices and credit give": {"bill": fair.bill - 1},
        "the meter differs from the home's own readings by 12.": {"metered_kw": [kw + 0.5 for kw in claim.net_kw]},
        "alone it would have paid": {"alone_bill": fair.alone_bill + 5},
        "is above the": {"bill": fair.bill + 11, "credit": fair.credit - 11},
        "check that the devices obey": {"basis": "not_delivered"},
    }
    for serial, (words, changes) in enumerate(wrong.items(), 1):
        home.tell(statement(home, claim, serial, **changes))
        (difference,) = home.agent.state.accounts[claim.date].differences()
        assert words in difference


def test_no_claim_is_made_for_a_day_that_was_not_lived_to_its_end(tmp_path):
    home = Negotiating(tmp_path, DRYER)
    home.live(20, step=STEP)
    home.live(24, step=STEP, is_up=False)
    home.home.restart()
    assert home.claims() == []

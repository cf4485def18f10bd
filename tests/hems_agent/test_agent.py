import dataclasses
import datetime as dt

import numpy as np
import pytest

from hems_agent.agent import Agent
from hems_agent.state.store import KEPT_DAYS, KEPT_NEGOTIATIONS, AgentState
from interval_data.problems import InputError
from protocol import topics
from protocol.calendar import Calendar
from protocol.messages import Announcement, Commit, Confirmation, Request, Terms
from protocol.tariff import Tariff
from protocol.topics import Packet
from tests.support.homes import DAY, appliance, household

PRICES, FEED_IN = [10.0 + hour for hour in range(24)], [5.0] * 24


class Home:
    """One dryer, which alone would run at midnight for a bill of 278."""

    def __init__(self, folder=None, load_kw=0.5):
        def household_on(day, _negotiation):
            return household(day, load_kw=load_kw, appliances=[appliance("dryer", 2, 60, "00:00-12:00")])

        self.agent = Agent("street", "home", household_on, AgentState(folder))

    now = None

    def tell(self, message):
        answers = self.agent.receive(topics.pack("street", "home", message), self.now)
        return topics.unpack(answers[0]) if answers else None

    def announce(self, negotiation="first", day=DAY, sequence=1):
        prices = {"import_price": PRICES, "feed_in_price": FEED_IN, "bill_weight": 0.1}
        return self.tell(
            Announcement(negotiation=negotiation, round=0, sequence=sequence, calendar=Calendar.of(day), **prices)
        )

    def ask(self, round_, hour, negotiation="first", slots=24):
        signal = {"target_kw": [2.5 if slot == hour else 0.5 for slot in range(slots)], "dual_price": [0.0] * slots}
        return self.tell(Request(negotiation=negotiation, round=round_, from_offer=0, rho=10, **signal))

    def commit(self, offer, sequence=1, credit=30.0, overcharge=0.0):
        bill = float(Tariff(np.array(PRICES), np.array(FEED_IN), 1).bill(np.array(offer.net_kw))) - credit + overcharge
        prices = {"import_price": PRICES, "feed_in_price": FEED_IN}
        terms = Terms(incentives="global", net_kw=offer.net_kw, credit=credit, bill=bill, **prices)
        return self.tell(
            Commit(negotiation=offer.negotiation, round=offer.round, sequence=sequence, date=DAY.date, terms=terms)
        )

    @property
    def schedule(self):
        return self.agent.state.schedules[DAY.date]

    @property
    def dryer_hour(self):
        return dt.datetime.fromisoformat(self.schedule.plan.appliances["dryer"]).hour


@pytest.fixture
def home(tmp_path):
    home = Home(tmp_path)
    home.announce()
    return home


def test_without_a_commit_the_home_follows_its_own_plan(home):
    home.ask(1, hour=5)
    assert (home.dryer_hour, home.schedule.bill, home.schedule.saving) == (0, 278, 0)


def test_any_offer_can_be_committed_and_the_saving_is_shown(home):
    offers = [home.ask(1, hour=5), home.ask(2, hour=7)]
    assert home.commit(offers[0]) == Confirmation(negotiation="first", round=1)
    assert (home.dryer_hour, home.schedule.saving) == (5, 20)


def test_repeats_get_the_same_answer_and_stale_requests_none(home):
    offer = home.ask(3, hour=5)
    assert home.ask(3, hour=9) == offer
    assert home.ask(2, hour=9) is None
    assert home.commit(offer) == home.commit(offer)
    assert home.announce().net_kw[0] == 2.5
    assert home.dryer_hour == 5


@pytest.mark.parametrize("terms", [{"credit": 9.0}, {"overcharge": 1.0}])
def test_terms_that_cost_more_than_alone_or_do_not_add_up_are_refused(home, terms):
    assert home.commit(home.ask(1, hour=5), **terms).reason == "wrong_terms"
    assert home.dryer_hour == 0


def test_a_schedule_that_was_never_offered_is_refused(home):
    assert home.commit(home.ask(1, hour=5).model_copy(update={"net_kw": [0.5] * 24})).reason == "unknown_offer"


def test_the_newest_commit_stands(home):
    older = home.ask(1, hour=5)
    home.announce("second")
    home.commit(home.ask(1, hour=7, negotiation="second"), sequence=2)
    assert home.commit(older, sequence=1) is None
    home.announce("third")
    assert home.dryer_hour == 7
    home.tell(Commit(negotiation="fourth", round=0, sequence=4, date=DAY.date, terms=None))
    assert (home.dryer_hour, home.schedule.terms) == (0, None)


def test_after_a_restart_and_a_torn_write_every_offer_is_honoured(home, tmp_path):
    home.ask(1, hour=5)
    repeated = home.ask(2, hour=5)
    with (tmp_path / "offers/first.jsonl").open("ab") as file:
        file.write(b'\n{"round": 3, "pl')
    later = Home(tmp_path).ask(3, hour=8)
    assert later.net_kw[8] == 2.5
    for sequence, (offer, hour) in enumerate([(repeated, 5), (later, 8)], 1):
        Home(tmp_path).commit(offer, sequence)
        assert Home(tmp_path).dryer_hour == hour


def test_a_home_that_changed_during_a_restart_keeps_to_its_offers(home, tmp_path):
    assert Home(tmp_path, load_kw=0.7).ask(1, hour=5).net_kw == home.announce().net_kw


def test_an_agent_that_lost_its_state_says_so():
    assert Home().ask(4, hour=5).reason == "unknown_negotiation"


def test_a_home_that_cannot_plan_gives_no_detail_away():
    def broken(*_):
        raise InputError("home.toml: the sauna needs 90 minutes")

    home = Home()
    home.agent = Agent("street", "home", broken, AgentState())
    assert home.announce().model_dump(exclude={"version", "negotiation", "round"}) == {
        "type": "refusal",
        "reason": "cannot_plan",
    }


def test_bad_messages_are_logged_and_dropped(home, caplog):
    assert home.agent.receive(Packet("feederpact/street/home/down/request", b"\xff{")) == []
    assert home.ask(1, hour=5, slots=23) is None
    assert "target_kw has 23 values, and the day has 24 slots" in caplog.text
    assert home.ask(1, hour=5)


def test_another_homes_message_is_ignored(home):
    commit = Commit(negotiation="first", round=0, sequence=9, date=DAY.date, terms=None)
    assert home.agent.receive(topics.pack("street", "neighbour", commit)) == []


def test_nothing_is_offered_that_could_not_be_stored(home, tmp_path):
    (tmp_path / "offers/first.jsonl").unlink()
    (tmp_path / "offers/first.jsonl").mkdir()
    with pytest.raises(OSError, match="directory"):
        home.ask(1, hour=5)


def test_old_state_is_cleared_away(home, tmp_path):
    for offset in range(1, KEPT_DAYS + 3):
        home.announce(f"day-{offset}", DAY.shifted(offset))
    assert len(list((tmp_path / "schedules").iterdir())) == KEPT_DAYS
    assert len(list((tmp_path / "offers").iterdir())) == KEPT_NEGOTIATIONS
    home.announce("long-ago", DAY.shifted(-900))
    assert max(home.agent.state.schedules) == DAY.shifted(KEPT_DAYS + 2).date


@pytest.mark.parametrize(
    ("planned_h", "commit_h", "taken"),
    [(-8, -1, True), (-8, 0.05, False), (-8, 3, False), (-8, 30, False), (3.5, 3.51, True), (900, 901, True)],
)
def test_a_late_commit_is_taken_only_if_no_job_would_run_twice_or_never(planned_h, commit_h, taken):
    home = Home()
    home.now = DAY.start + dt.timedelta(hours=planned_h)
    home.announce()
    offer = home.ask(1, hour=5)
    home.now = DAY.start + dt.timedelta(hours=commit_h)
    assert (home.commit(offer).type, home.dryer_hour) == (("confirmation", 5) if taken else ("refusal", 0))


def test_a_late_commit_that_agrees_with_the_day_so_far_is_taken():
    home = Home()
    home.now = DAY.start - dt.timedelta(hours=8)
    home.announce()
    earlier, later = home.ask(1, hour=5), home.ask(2, hour=7)
    home.commit(earlier)
    home.now = DAY.start + dt.timedelta(hours=3)
    assert (home.commit(later, sequence=2).type, home.dryer_hour) == ("confirmation", 7)


def test_an_older_announcement_does_not_replace_the_newer_fallback(home):
    home.announce("third", sequence=3)
    home.announce("second", sequence=2)
    assert home.schedule.negotiation == "third"


def test_planning_alone_never_replaces_a_plan_that_is_yet_to_begin(home):
    home.announce("at-noon", noon := dataclasses.replace(DAY.shifted(1), starts_at=dt.time(12)))
    home.agent.cover(DAY.end + dt.timedelta(hours=1))
    assert home.agent.state.schedules[noon.date].negotiation == "at-noon"

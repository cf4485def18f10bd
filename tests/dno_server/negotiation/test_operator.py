import json

import numpy as np
import pytest

from dno_server.negotiation.bargaining import Ticket
from dno_server.negotiation.operator import Operator, ResultReached, RoundClosed
from feeder_sim.folder import load_street
from feeder_sim.transports.agent_pool import agent_for
from feeder_sim.transports.memory import run_in_memory
from protocol import topics
from protocol.messages import BadMessage, Presence, Report
from protocol.topics import Packet
from tests.support.folders import DATE, negotiate_with


@pytest.fixture
def street(five_homes):
    negotiate_with(five_homes, max_rounds=15)
    return load_street(five_homes, DATE)


class Talks:
    def __init__(self, street):
        self.ticket = Ticket("n", 1, street.brief)
        self.agents = {home.id: agent_for("street", home) for home in street.homes}
        self.logged, self.result = [], None
        self.restart()

    def restart(self):
        self.operator = Operator("street")
        self.operator.open(self.ticket, [record.answers for record in self.logged])

    def go(self, until_round=10**6):
        while len(self.logged) <= until_round and (effects := self.operator.advance(0)):
            for effect in effects:
                if isinstance(effect, RoundClosed):
                    self.logged.append(effect.record)
                elif isinstance(effect, ResultReached):
                    self.result = effect.result
                else:
                    assert self.result or not effect.topic.endswith("commit"), "a commit left before it was stored"
                    for answer in self.agents[topics.address(effect.topic)[1]].receive(effect):
                        self.operator.receive(answer, 0)
        return self.result


@pytest.mark.parametrize("method", ["annealed", "paper"])
def test_resuming_from_the_log_gives_the_same_result(street, method):
    street = street.with_options(method=method)
    talks = Talks(street)
    for round_ in (0, 4, 11):
        talks.go(round_)
        talks.restart()
    assert talks.go() == run_in_memory(street).result


def test_an_agent_that_lost_its_state_starts_anew(street):
    talks = Talks(street)
    talks.go(5)
    talks.agents["home-3"] = agent_for("street", street.homes[2])
    result = talks.go()
    assert not result.absent and not result.unconfirmed
    assert result.homes["home-3"].offer_round > 5
    np.testing.assert_allclose(
        talks.agents["home-3"].state.schedules[DATE].plan.net_kw, result.homes["home-3"].agreed_kw
    )


def test_bad_stale_and_foreign_offers_touch_nothing(street):
    talks = Talks(street)
    talks.go(2)

    def offer(home="home-1", **change):
        fields = {"version": 1, "type": "offer", "negotiation": "n", "round": 3, "net_kw": [9] * 24} | change
        talks.operator.receive(Packet(f"feederpact/street/{home}/up/offer", json.dumps(fields).encode()), 0)

    for change in (
        {"net_kw": [1] * 23},
        {"net_kw": [float("inf")] * 24},
        {"net_kw": [900] * 24},
        {"round": 9},
        {"version": 3},
    ):
        with pytest.raises(BadMessage):
            offer(**change)
    offer(round=2)
    offer(negotiation="other")
    offer(home="stranger")
    assert talks.go() == run_in_memory(street).result


@pytest.mark.parametrize(("net_kw", "surprise_kw"), [(61.0, None), (1.0, -900.0)])
def test_an_absurd_report_is_refused_as_an_absurd_offer_is(net_kw, surprise_kw):
    operator = Operator("street", {"a": 60})
    report = Report(date=DATE, slot=0, net_kw=[net_kw], surprise_kw=[surprise_kw], measured=True, holding=True)
    with pytest.raises(BadMessage, match=r"max_kw in operator\.toml is 60"):
        operator.receive(topics.pack("street", "a", Presence(online=True, report=report)), 0)
    assert operator.reports == {}

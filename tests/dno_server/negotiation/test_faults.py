import json

import numpy as np
import pytest

from dno_server.brief import Brief
from dno_server.feeder.layout import Layout
from dno_server.negotiation.bargaining import Ticket
from dno_server.negotiation.operator import Operator
from dno_server.negotiation.verdict import judge
from dno_server.optimisation.objective import Objective
from dno_server.settings import Connection, Line
from feeder_sim.folder import load_street
from feeder_sim.run_record import RunFailed
from feeder_sim.transports.lossy import Faults, LossyRun
from feeder_sim.transports.memory import run_in_memory
from protocol import topics
from protocol.messages import Presence, Refusal
from tests.support.folders import DATE, made, negotiate_with
from tests.support.promises import assert_private, assert_promises, within_limits

NEVER = 1e9


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    folder = made(tmp_path_factory.mktemp("faults"), home_count=3)
    negotiate_with(folder, max_rounds=10)
    return load_street(folder, DATE)


class Overheard(LossyRun):
    def _send(self, packet):
        if "/up/" in packet.topic:
            assert_private(packet.topic, json.loads(packet.payload))
        super()._send(packet)


@pytest.mark.parametrize("batch", range(10))
@pytest.mark.slow
def test_200_negotiations_on_a_bad_network_end_and_keep_the_promises(street, batch):
    for seed in range(20 * batch, 20 * batch + 20):
        rng = np.random.default_rng(seed)
        outages_s = {}
        for home in rng.permutation(street.brief.home_ids)[: rng.integers(0, 3)]:
            leaves_s = rng.choice([0, rng.uniform(0, 40)])
            outages_s[str(home)] = (leaves_s, leaves_s + rng.choice([rng.uniform(1, 60), NEVER]))
        assert_promises(street, Overheard(street, Faults(0.2, 0.2, 0.2, outages_s), seed).run())


def test_repeated_messages_change_nothing(street):
    assert LossyRun(street, Faults(repeated=1), 0).run().result == run_in_memory(street).result


def test_a_home_never_heard_counts_at_its_forecast(street):
    result = LossyRun(street, Faults(outages_s={"home-2": (0, NEVER)}), 0).run().result
    assert (result.absent, result.unconfirmed, result.homes["home-2"].offer_round) == (["home-2"], [], None)
    assert result.homes["home-2"].agreed_kw == street.brief.forecast_kw["home-2"]
    assert result.balancing_cost < result.uncoordinated.balancing_cost / 2


def test_a_home_that_leaves_counts_at_its_own_plan_and_follows_it(street):
    run = LossyRun(street, Faults(outages_s={"home-2": (0.4, NEVER)}), 0).run()
    home = run.result.homes["home-2"]
    assert run.result.absent == ["home-2"]
    assert home.agreed_kw == home.uncoordinated_kw == run.schedules["home-2"].plan.net_kw
    assert home.bill == pytest.approx(home.uncoordinated_bill)


def test_an_absent_home_is_not_asked_to_hold_a_power_that_nobody_pays_it_for(street):
    lossy = LossyRun(street, Faults(outages_s={"home-2": (0.4, 100)}), 0)
    assert lossy.run().result.absent == ["home-2"]
    schedule = lossy.run(linger_s=100).schedules["home-2"]
    assert (schedule.commit_sequence, schedule.terms) == (1, None)


def test_a_home_that_returns_takes_part_again(street):
    result = LossyRun(street, Faults(outages_s={"home-2": (0, 30.2)}), 0).run().result
    assert not result.absent and not result.unconfirmed
    assert result.homes["home-2"].offer_round > 0


def test_limits_are_judged_without_an_unconfirmed_home_until_it_confirms(five_homes):
    street = load_street(five_homes, DATE)
    smooth = LossyRun(street, Faults(), 0)
    assert smooth.run().result.status == "agreed"
    commit_sent_s = smooth.now_s - 0.03
    run = LossyRun(street, Faults(outages_s={"home-4": (commit_sent_s, 100)}), 0)
    result = run.run().result
    assert (result.status, result.unconfirmed, result.agreed.within_limits) == ("limits_exceeded", ["home-4"], True)
    later = run.run(linger_s=100)
    assert (later.result.status, later.result.unconfirmed) == ("agreed", [])
    assert later.result.homes == result.homes
    assert_promises(street, later)


class OneHomeLate(LossyRun):
    """Its answer to each question leaves only when the next comes, or a little after the round's timeout."""

    by_the_clock, waiting = False, None

    def _send(self, packet):
        if "/home-2/up/offer" not in packet.topic or not (number := json.loads(packet.payload)["round"]):
            super()._send(packet)
        elif self.by_the_clock:
            self._arrive_at(self.now_s + 5.5, packet)
        else:
            if self.waiting and self.waiting[0] != number:
                super()._send(self.waiting[1])
            self.waiting = number, packet


@pytest.mark.parametrize("by_the_clock", [False, True])
def test_a_home_that_is_always_late_delays_only_three_rounds(five_homes, by_the_clock):
    run = OneHomeLate(load_street(five_homes, DATE), Faults(), 0)
    run.by_the_clock = by_the_clock
    result = run.run().result
    assert result.absent == ["home-2"] and result.rounds > 20
    assert run.now_s < 3 * 5 + 5  # of simulated time


def test_heavy_loss_is_not_taken_for_slowness(five_homes):
    street = load_street(five_homes, DATE)
    assert [LossyRun(street, Faults(lost=0.6), seed).run().result.absent for seed in range(4)] == [[]] * 4


def test_a_refused_commit_is_sent_again_only_when_its_home_reconnects(street):
    operator, result = Operator("street"), run_in_memory(street).result
    operator.deliver(Ticket("n", 1, street.brief), result.model_copy(update={"undelivered": ["home-1"]}))
    assert len(operator.advance(0)) == 1
    operator.receive(topics.pack("street", "home-1", Refusal(negotiation="n", round=0, reason="too_late")), 1)
    assert operator.advance(1000) == []
    operator.receive(topics.pack("street", "home-1", Presence(online=True)), 1001)
    assert len(operator.advance(1001)) == 1


def test_with_nobody_there_it_fails_and_says_what_to_check(street):
    with pytest.raises(RunFailed, match="no home answered for 300 s; check that the agents run"):
        LossyRun(street, Faults(lost=1), 0).run()


def test_after_a_shared_outage_the_first_home_back_does_not_negotiate_alone(street):
    outages_s = {home: (0.4, 60 if home == "home-1" else 63) for home in street.brief.home_ids}
    assert LossyRun(street, Faults(outages_s=outages_s), 0).run().result.absent == []


def test_unconfirmed_homes_are_judged_with_one_phase_against_the_others(street):
    line = Line.model_validate({"from": "tx", "to": "a", "r_ohm": 0.4, "x_ohm": 0, "r0_ohm": 1.6})
    homes = [Connection(id=phase, bus="a", phase=phase) for phase in "abc"]
    layout = Layout(source_bus="tx", source_voltage_v=400, min_voltage_v=216, lines=[line], homes=homes)
    brief = Brief(**street.brief.model_dump(exclude={"layout"}), layout=layout)
    result = run_in_memory(street).result
    either = result.homes["home-1"].model_copy(update={"agreed_kw": [1] * 24, "uncoordinated_kw": [7] * 24})
    result = result.model_copy(update={"homes": dict.fromkeys("abc", either)})
    assert within_limits(layout, [[7]] * 3) and not within_limits(layout, [[7], [1], [1]])
    assert judge(brief, Objective(brief), result, undelivered=[]).status == "agreed"
    assert judge(brief, Objective(brief), result, undelivered=list("abc")).status == "limits_exceeded"

"""One seeded day of a small street on a bad network, with absences and with restarts of either side.

Time is simulated, so a seed gives the same run anywhere. Agents restart from their folders, and the operator from
what it had logged.
"""

import datetime as dt
import json
from collections import defaultdict
from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from dno_server.intraday.margins import forecast_errors
from dno_server.intraday.watch import DayWatch
from dno_server.negotiation.operator import Operator, ResultReached, RoundClosed
from dno_server.neighbourhood import Neighbourhood
from dno_server.settlement.facts import Facts
from dno_server.settlement.statement import draw_statements
from feeder_sim.folder import load_street
from feeder_sim.living.home import Homes
from feeder_sim.living.street import LivingStreet, slot_by_slot
from feeder_sim.run_record import Run
from feeder_sim.transports.spread import Spread
from hems_agent.home.forecast import Hindsight
from protocol import topics
from protocol.messages import Presence
from tests.support.folders import DATE, made, negotiate_with
from tests.support.living import assert_comfort
from tests.support.promises import assert_private, assert_promises

_FOR_EVER = 10**9


def soak_street(parent, number):
    """Three homes with appliances, PV and batteries; every other street has cars."""
    folder = made(parent / str(number), home_count=3, seed=number, car_share=0.4 * (number % 2))
    negotiate_with(folder, max_rounds=8)
    return folder


class Soak:
    def __init__(self, folder, state_folder, seed):
        self._rng = rng = np.random.default_rng(seed)
        self._neighbourhood, self.street = Neighbourhood.load(folder / "operator.toml"), load_street(folder, DATE)
        self._forecast = load_street(folder, DATE, Hindsight(files_end_at_the_day=True))
        ids = self.street.brief.agent_ids
        self.homes = Homes("street", folder, ids, slot_by_slot(60), state_folder)
        self.living = LivingStreet(self._neighbourhood, Spread(self.homes))
        self.living.carry, self.living.on_effect = self._carry, self._log
        self._lost, self._repeated, self._delayed = rng.uniform(0, 0.3, 3).tolist()
        self._held, self._batches, self._logs = {True: [], False: []}, 0, {}
        self._away = {}
        for home in rng.permutation(ids)[: rng.integers(0, 3)]:
            leaves = rng.choice([0, rng.integers(100), rng.integers(1500)])
            self._away[str(home)] = (leaves, leaves + rng.choice([rng.integers(5, 400), _FOR_EVER]))
        self.counts = defaultdict(int)

    def negotiate(self):
        self.day = self.living.begin(self.street)
        kept = {home: each.agent.state.schedules.get(DATE) for home, each in self.homes.by_id.items()}
        self._planned = {home: schedule for home, schedule in kept.items() if schedule}
        assert_promises(self._forecast, Run(self.day.day_ahead, self._planned))

    def live(self):
        brief, day = self.street.brief, self.street.brief.day
        for now in day.slot_starts:
            if self._rng.random() < 0.1:
                self._restart_the_operator()
            self.living.step(now, 3600)
        self.counts["renegotiations"] = len(self.day.later)
        for home in self._planned:
            assert_comfort(self.homes.by_id[home].plant)
        for hour in range(6):  # a claim is repeated each hour
            claims = self.living.claims(day.end + dt.timedelta(hours=hour))
        later = [(each.first_slot, result) for each, result in self.day.later if result]
        meter_kw = np.array([plan.net_kw for plan in self.living.lived().values()])
        facts = replace(Facts.of(brief, self.day.day_ahead, later), claims=claims.get(DATE, {}), meter_kw=meter_kw)
        for line in draw_statements([facts])[0].homes:
            self.counts[line.basis] += 1
            assert line.rebate > -1e-4
            if line.basis != "commit" and line.home in self._planned:
                alone_kw = self.homes.by_id[line.home].alone_plant.lived.net_kw
                assert line.bill <= brief.market().tariff.bill(alone_kw) + 0.05, line.basis

    def _carry(self, packets):
        """A packet that is held back comes with a later batch of its direction, so out of order."""
        rng, self._batches = self._rng, self._batches + 1
        if not packets:
            return []
        is_up, arriving = topics.is_from_home(packets[0].topic), []
        for home, (_, returns) in list(self._away.items()):
            if is_up and self._batches >= returns:
                del self._away[home]
                arriving.append(topics.pack("street", home, Presence(online=True)))
        packets, self._held[is_up] = [*packets, *self._held[is_up]], []
        for packet in packets:
            home = topics.address(packet.topic)[1]
            if is_up:
                assert_private(packet.topic, json.loads(packet.payload))
            elif rng.random() < 0.02:
                self.counts["agent restarts"] += 1
                self.homes.by_id[home].restart()
            if self._batches < self._away.get(home, (_FOR_EVER,))[0] and rng.random() >= self._lost:
                (self._held[is_up] if rng.random() < self._delayed else arriving).append(packet)
                self._held[is_up] += [packet] * (rng.random() < self._repeated)
        return arriving

    def _log(self, ticket, effect):
        log = self._logs.setdefault(ticket.id, SimpleNamespace(ticket=ticket, answers=[], result=None))
        is_killed = self._rng.random() < 0.04
        if isinstance(effect, RoundClosed):
            if not is_killed or self._rng.random() < 0.5:  # before or after the round was stored
                assert effect.record.number == len(log.answers)
                log.answers.append(effect.record.answers)
            is_killed and self._restart_the_operator(log)
        elif isinstance(effect, ResultReached):
            self._logs.setdefault(effect.ticket.id, log).result = effect.result
            is_killed and effect.result.status == "running" and self._restart_the_operator(log)

    def _restart_the_operator(self, running=None):
        self.counts["server restarts"] += 1
        self.living.operator = operator = Operator("street")
        first, *later = self._logs.values()
        if first.result and first.result.status != "running":
            errors = forecast_errors(first.ticket.brief, self._neighbourhood, [])
            self.living._watch = watch = DayWatch(first.ticket, first.result, errors, 3600, 0)
            for log in later:
                log.result and watch.on_result(log.ticket, log.result)
            operator.deliver(first.ticket, first.result)
        if running and running.result:
            operator.deliver(running.ticket, running.result)
        elif running:
            operator.open(running.ticket, running.answers)


def soak(folder, state_folder, seed, *, lives):
    """Raises AssertionError if a promise breaks. Gives the counts of what happened."""
    run = Soak(folder, state_folder, seed)
    run.negotiate()
    if lives:
        run.live()
    return run.counts

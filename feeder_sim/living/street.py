"""The operator's and the agents' real state machines through whole days, with no broker and no foresight."""

import datetime as dt
import itertools
import random
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from dno_server.brief import Brief
from dno_server.intraday.margins import for_a_real_day, forecast_errors
from dno_server.intraday.watch import DayWatch
from dno_server.negotiation.bargaining import Ticket
from dno_server.negotiation.left_alone import with_homes_left_alone
from dno_server.negotiation.operator import Effect, Failed, Operator, ResultReached
from dno_server.neighbourhood import Neighbourhood
from dno_server.result import Result
from feeder_sim.folder import Street
from feeder_sim.living.home import Homes
from feeder_sim.run_record import RunFailed
from feeder_sim.transports.agent_pool import by_part, shares
from feeder_sim.transports.spread import Answer, Spread
from hems_agent.live.moment import Pace
from hems_agent.planner.household import Plan
from protocol import topics
from protocol.messages import BadMessage, Claim, Report
from protocol.topics import Packet

_TICK_S = 0.5
JUST_BEFORE = dt.timedelta(milliseconds=1)


def slot_by_slot(slot_minutes: int) -> Pace:
    """One reading a slot, which the fast devices answer at once."""
    return Pace(fresh_s=60 * slot_minutes, settle_s=0, hold_s=0)


@dataclass
class Negotiations:
    """Those of one day."""

    day_ahead: Result
    later: list[tuple[Brief, Result | None]] = field(default_factory=list)
    """None for one that failed."""


class LivingStreet:
    def __init__(self, neighbourhood: Neighbourhood, homes: Spread[Homes], settle_s: float = 0) -> None:
        settings = neighbourhood.settings
        self._neighbourhood, self._homes, self._settle_s = neighbourhood, homes, settle_s
        part_of = {home: part for part, ids in enumerate(homes.all(Homes.ids)) for home in ids}
        self._part_of = {home.id: part_of[home.id] for home in settings.agents}
        self.operator = Operator(settings.name)
        self.carry: Callable[[list[Packet]], list[Packet]] = list
        """The network between them: packets of one direction in, and out those that arrive now."""
        self.on_effect: Callable[[Ticket, Effect], None] = lambda _ticket, _effect: None
        self._reports: dict[tuple[str, dt.date], Report] = {}
        self._sequence, self._steady_s = itertools.count(1), 0.0
        self._watch: DayWatch | None = None
        self._left_alone: dict[dt.date, list[str]] = {}
        self._claims: dict[dt.date, dict[str, Claim]] = {}
        self._lot = random.Random(0)

    def begin(self, street: Street, *, as_known: bool = False) -> Negotiations:
        """Negotiate a day just before it begins. `as_known` leaves out the margins and all that follows."""
        brief, now = street.brief, street.brief.day.start - JUST_BEFORE
        self._reports |= {(home, report.date): report for home, report in self.operator.reports.items()}
        errors = forecast_errors(brief, self._neighbourhood, [(key[0], each) for key, each in self._reports.items()])
        every_s = 0 if as_known else self._neighbourhood.settings.renegotiate_every_s
        real_day = brief if as_known else for_a_real_day(brief, errors, now, reports_wanted=bool(every_s))
        real_day = with_homes_left_alone(real_day, self._left_alone.get, self._lot)
        ticket, result = self._negotiate(real_day.model_copy(update={"claims_wanted": True}), now)
        assert result
        self._left_alone[brief.day.date] = result.left_alone
        self._watch = DayWatch(ticket, result, errors, every_s, self._settle_s) if every_s else None
        truths = shares(street.homes, self._part_of, self._homes.count)
        list(self._homes.each([partial(Homes.begin, truths=each) for each in truths]))
        self._today = Negotiations(result)
        return self._today

    def step(self, now: dt.datetime, seconds: float, *, readings: bool = True) -> None:
        """The jobs that are due start before anything is read. Then the fast devices answer the readings."""
        if readings:
            self._hear_all(partial(Homes.sense, now=now))
            self._renegotiate_if_due(now)
        self._homes.all(partial(Homes.run, now=now, seconds=seconds))

    def claims(self, now: dt.datetime) -> dict[dt.date, dict[str, Claim]]:
        """All that the homes have made by then, by date and home."""
        self._hear_all(partial(Homes.tick, now=now))
        return self._claims

    def lived(self, *, alone: bool = False) -> dict[str, Plan]:
        return self._by_home(partial(Homes.lived, alone=alone))

    def warnings(self, date: dt.date) -> list[str]:
        """Those of the homes' plans."""
        return list(itertools.chain(*self._by_home(partial(Homes.warnings, date=date)).values()))

    def _by_home(self, call: Callable[[Homes], dict[str, Answer]]) -> dict[str, Answer]:
        parts = self._homes.all(call)
        return {home: parts[part][home] for home, part in self._part_of.items()}

    def _hear_all(self, call: Callable[[Homes], list[Packet]]) -> None:
        """In the street's order however the homes were dealt, since sums over reports and claims depend on that."""
        by_home: dict[str, list[Packet]] = {home: [] for home in self._part_of}
        for packet in itertools.chain(*self._homes.all(call)):
            by_home[topics.address(packet.topic)[1]].append(packet)
        self._hear(list(itertools.chain(*by_home.values())))

    def _hear(self, packets: list[Packet]) -> None:
        for packet in self.carry(packets):
            try:
                self.operator.receive(packet, self._steady_s)
            except BadMessage as error:
                raise RunFailed(f"the operator refused {topics.address(packet.topic)[1]}: {error}") from None
        for home, claim in self.operator.take_post()[0]:
            self._claims.setdefault(claim.date, {}).setdefault(home, claim)

    def _renegotiate_if_due(self, now: dt.datetime) -> None:
        if self._watch and (brief := self._watch.due(now, self.operator.reports)):
            ticket, result = self._negotiate(brief, now)
            self._today.later.append((brief, result))
            if result:
                self._watch.on_result(ticket, result)

    def _negotiate(self, brief: Brief, now: dt.datetime) -> tuple[Ticket, Result | None]:
        sequence = next(self._sequence)
        self.operator.open(ticket := Ticket(f"lived-{sequence}", sequence, brief))
        while True:
            if not (effects := self.operator.advance(self._steady_s)):
                self._steady_s += _TICK_S  # something was lost, and a deadline has to pass
            if packets := self.carry([each for each in effects if isinstance(each, Packet)]):
                batches = by_part(packets, self._part_of, self._homes.count)
                for replies in self._homes.each([partial(Homes.answer, packets=each, now=now) for each in batches]):
                    self._hear(replies)
            for effect in effects:
                self.on_effect(ticket, effect)
                match effect:
                    case ResultReached(result=result, ends_running=True):
                        return ticket, result
                    case Failed(cause=cause):
                        if not brief.revision:
                            raise RunFailed(cause)
                        return ticket, None

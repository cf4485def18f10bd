"""The rounds of one negotiation, over a network that loses, repeats and delays messages.

- A round ends when every home that is awaited has answered, or none has for the round's timeout.
- A home that misses a round keeps its last offer. After three in a row it is absent: it counts at
  its uncoordinated plan and is still asked, but not awaited. Any sign of life brings it back.
- But an answer that comes after its round was waited out counts for nothing, and after three of
  those the home is left in peace. So one that is too slow delays three rounds at most.
- A home with no uncoordinated plan on record gets the announcement in place of a request.
- A customer without an agent is never asked.
- Once the day has begun, an agent that would move its past counts at its first offer.
- While no home at all is there, the round stays open until the outage timeout, and then all fails.
    When the first one returns, the others are awaited afresh.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dno_server.brief import Brief
from dno_server.negotiation.verdict import conclude
from dno_server.negotiation.waiting import Wait
from dno_server.optimisation.engine import Answers, Engine, RoundRecord
from dno_server.optimisation.offers import UNHEARD
from dno_server.result import Result
from interval_data.arrays import Floats
from protocol.messages import Announcement, BadMessage, Band, Offer, Probe, Refusal, Request, check_slot_count

MISSES_UNTIL_ABSENT = 3


@dataclass(frozen=True)
class Ticket:
    """Names one negotiation and says what it is about."""

    id: str
    sequence: int
    brief: Brief


class NobodyAnswers(Exception):
    pass


def check_power(net_kw: Iterable[float], max_kw: float) -> None:
    if (peak_kw := max(map(abs, net_kw))) > max_kw:
        raise BadMessage("power", f"net_kw reaches {peak_kw:g}, and this home's max_kw in operator.toml is {max_kw:g}")


class Bargaining:
    def __init__(self, ticket: Ticket, logged: Iterable[Answers] = ()) -> None:
        self.ticket = ticket
        self.engine = Engine(ticket.brief)
        for answers in logged:
            if not self.engine.outcome:
                self.engine.close_round(answers)
        book = self.engine.progress.book
        self._planned = book.opening != UNHEARD
        self._unable = ~ticket.brief.has_agent
        self._misses = np.where(self.engine.progress.heard | (self.engine.number == 0), 0, MISSES_UNTIL_ABSENT)
        self._opened_at: float | None = None
        self._deserted = False
        self._waited_out: set[tuple[int, int]] = set()
        """Homes, and the rounds in which they were awaited in vain."""
        self._late = np.zeros(len(self._misses), dtype=int)
        """How many of those each has answered since it was last in time."""
        self._open_round()

    def on_offer(self, home: int, offer: Offer, now: float) -> None:
        check_slot_count(offer, self.ticket.brief.day.slot_count)
        check_power(offer.net_kw, self.ticket.brief.layout.homes[home].max_kw)
        if offer.round > self.engine.number:
            raise BadMessage("round", f"an offer for round {offer.round}, which has not begun")
        if (home, offer.round) in self._waited_out and offer.round:  # the first plan may well take longer
            self._waited_out.remove((home, offer.round))
            self._late[home] += 1
        if offer.round == self.engine.number or not self._late[home]:
            self._heard(home)
        if offer.round == self.engine.number and home in self.wait.unanswered:
            if offer.uncoordinated == self._planned[home]:
                return  # it answers a question that has since been replaced
            if self.ticket.brief.first_slot and not (offer.keeps_past or offer.uncoordinated):
                own_kw = self.engine.progress.book.uncoordinated_kw[home].tolist()
                offer = offer.model_copy(update={"net_kw": own_kw, "least_costs": []})
            self._offers[home] = offer
            self._planned[home] = True
            self.wait.answered(home, now)

    def on_refusal(self, home: int, refusal: Refusal) -> None:
        if refusal.reason == "cannot_plan" and not self._planned[home]:
            self._unable[home] = True
            self.wait.unanswered.discard(home)
        elif refusal.reason == "unknown_negotiation" and self._planned[home] and home not in self._offers:
            self._heard(home)
            self._planned[home] = False
            self.wait.ask_again(home)

    def on_online(self, home: int) -> None:
        self._heard(home)
        self._unable[home] = False
        if not self._planned[home]:
            self.wait.unanswered.add(home)
        self.wait.ask_again(home)

    def questions(self, now: float) -> list[tuple[int, Announcement | Request]]:
        if self._opened_at is None:
            self._opened_at = now
        return [(h, self._request(h) if self._planned[h] else self._announcement()) for h in self.wait.to_ask(now)]

    def close_round(self, now: float) -> RoundRecord | None:
        """The round's record, if it is over."""
        waited_for = np.zeros(len(self._misses), dtype=bool)
        waited_for[list(self.wait.unanswered)] = True
        if (waited_for & (self._misses < MISSES_UNTIL_ABSENT)).any() and not self.wait.expired(now):
            return None
        misses = self._misses + waited_for * (MISSES_UNTIL_ABSENT if self.engine.number == 0 else 1)
        present = self._planned & (misses < MISSES_UNTIL_ABSENT)
        if not present.any():
            if self._unable.all():
                raise NobodyAnswers("no home could plan the day; their logs say why")
            if self.wait.quiet_s(now) >= (timeout_s := self.ticket.brief.negotiation.outage_timeout_s):
                raise NobodyAnswers(
                    f"no home answered for {timeout_s:g} s; check that the agents run, "
                    "and that they use this broker and this neighbourhood's name"
                )
            self._deserted = True
            return None
        in_vain = np.flatnonzero(waited_for & (self._misses < MISSES_UNTIL_ABSENT)).tolist()
        self._waited_out |= {(home, self.engine.number) for home in in_vain}
        self._misses = misses
        record = self.engine.close_round(self._answers(present), now - (self._opened_at or now))
        self._opened_at = now
        self._open_round()
        return record

    def result(self) -> Result | None:
        engine = self.engine
        if not engine.outcome:
            return None
        return conclude(engine.progress, engine.outcome)

    def _heard(self, home: int) -> None:
        self._misses[home], self._late[home] = 0, 0
        if self._deserted:  # all were cut off together, so the others are about to return too
            self._deserted, self._misses[:], self._late[:] = False, 0, 0
            self.wait.restart()

    def _open_round(self) -> None:
        settings, questions = self.ticket.brief.negotiation, self.engine.questions
        asked = (~self._planned | (self._misses > 0)) & ~self._unable
        if questions:
            asked[questions.asked] |= self._planned[questions.asked]
        asked &= (self._late < MISSES_UNTIL_ABSENT) | (self._misses < MISSES_UNTIL_ABSENT)
        timeout_s = settings.round_timeout_s if self.engine.number else settings.opening_timeout_s
        self.wait = Wait(np.flatnonzero(asked).tolist(), timeout_s)
        self._offers: dict[int, Offer] = {}

    def _answers(self, present: np.ndarray) -> Answers:
        offer_kw = np.zeros_like(self.engine.progress.book.uncoordinated_kw)
        answered, uncoordinated = np.zeros((2, len(present)), dtype=bool)
        least_costs = np.full((len(present), len(self.engine.questions.probes) if self.engine.questions else 0), np.nan)
        for home, offer in self._offers.items():
            offer_kw[home], answered[home], uncoordinated[home] = offer.net_kw, True, offer.uncoordinated
            if len(offer.least_costs) == least_costs.shape[1]:
                least_costs[home] = offer.least_costs
        return Answers(offer_kw, answered, uncoordinated, present, least_costs if least_costs.size else None)

    def _announcement(self) -> Announcement:
        brief = self.ticket.brief
        return Announcement(
            negotiation=self.ticket.id,
            round=self.engine.number,
            sequence=self.ticket.sequence,
            calendar=brief.calendar,
            import_price=brief.import_price,
            feed_in_price=brief.feed_in_price,
            bill_weight=brief.negotiation.bill_weight,
            first_slot=brief.first_slot,
            revises=brief.revises,
            reports_wanted=brief.reports_wanted,
            claims_wanted=brief.claims_wanted,
        )

    def _request(self, home: int) -> Request:
        questions = self.engine.questions
        assert questions
        first_slot = self.ticket.brief.first_slot

        def listed(rows: Floats) -> list[float]:
            """Zero is the shortest thing to send for a slot that is over."""
            return [*[0.0] * first_slot, *rows[home, first_slot:].tolist()]

        return Request(
            negotiation=self.ticket.id,
            round=self.engine.number,
            from_offer=int(questions.from_offer[home]),
            target_kw=listed(questions.target_kw),
            dual_price=listed(questions.dual_price),
            rho=float(questions.rho[home]),
            bands=[Band(**{key: listed(rows) for key, rows in vars(band).items()}) for band in questions.bands],
            probes=[
                Probe(
                    import_price=listed(probe.prices.import_price),
                    feed_in_price=listed(probe.prices.feed_in_price),
                    with_bill=probe.with_bill,
                    thorough=probe.thorough,
                )
                for probe in questions.probes
            ],
        )

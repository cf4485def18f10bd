"""The commits of one negotiation, each repeated until its home confirms or refuses it.

The result is first given when all homes that took part have confirmed, or the wait for them is over.
It is given again whenever a later confirmation changes it. A renegotiation's commits are not
repeated after that: the homes' reports show what they follow, and the next one starts from there.
"""

from dno_server.negotiation.bargaining import MISSES_UNTIL_ABSENT, Ticket
from dno_server.negotiation.verdict import judge
from dno_server.negotiation.waiting import Wait
from dno_server.optimisation.objective import Objective
from dno_server.result import Result
from protocol.messages import Commit, Confirmation, Terms

_LATE_REPEAT_S = 60


class Delivery:
    def __init__(self, ticket: Ticket, result: Result) -> None:
        self.ticket, self.result = ticket, result
        self._ids = ids = ticket.brief.home_ids
        self._objective = Objective(ticket.brief)
        undelivered, absent = set(result.undelivered), set(result.absent)
        timeout_s = MISSES_UNTIL_ABSENT * ticket.brief.negotiation.round_timeout_s
        self.wait = Wait((h for h, home in enumerate(ids) if home in undelivered), timeout_s)
        self._awaited = {h for home, h in ticket.brief.position_of.items() if home not in absent}
        # They get no rebate for holding a power, so they are not asked to.
        self._on_their_own = {*result.left_alone, *(() if ticket.brief.revision else absent)}
        self._refused: set[int] = set()

    @property
    def done(self) -> bool:
        return self.result.status != "running" and (not self.result.undelivered or bool(self.ticket.brief.revision))

    def on_confirmation(self, home: int, confirmation: Confirmation, now: float) -> None:
        if home in self.wait.unanswered and confirmation.round == (self.result.homes[self._ids[home]].offer_round or 0):
            self.wait.answered(home, now)

    def on_refusal(self, home: int) -> None:
        """It would refuse again, unless it has restarted."""
        self._refused.add(home)

    def on_online(self, home: int) -> None:
        self._refused.discard(home)
        self.wait.ask_again(home)

    def commits(self, now: float) -> list[tuple[int, Commit]]:
        if self.result.status != "running":
            self.wait.ask_interval_s = _LATE_REPEAT_S
        return [(home, self._commit(home)) for home in self.wait.to_ask(now) if home not in self._refused]

    def changed_result(self, now: float) -> Result | None:
        if self.result.status == "running":
            if self.wait.unanswered & self._awaited - self._refused and not self.wait.expired(now):
                return None
        elif len(self.wait.unanswered) == len(self.result.undelivered):
            return None
        return self.judge()

    def judge(self) -> Result:
        undelivered = {self._ids[home] for home in self.wait.unanswered}
        self.result = judge(self.ticket.brief, self._objective, self.result, undelivered)
        return self.result

    def _commit(self, home: int) -> Commit:
        own = self.result.homes[self._ids[home]]
        terms = (
            Terms(
                incentives=self.result.incentives,
                net_kw=own.agreed_kw,
                import_price=own.import_price,
                feed_in_price=own.feed_in_price,
                credit=own.credit,
                bill=own.bill,
            )
            if own.offer_round is not None and self._ids[home] not in self._on_their_own
            else None
        )
        return Commit(
            negotiation=self.ticket.id,
            round=own.offer_round or 0,
            sequence=self.ticket.sequence,
            date=self.ticket.brief.day.date,
            terms=terms,
            revises=self.ticket.brief.revises,
        )

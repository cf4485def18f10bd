"""The operator's end for one neighbourhood: packets and time in, packets and things to store out.

Whoever drives it calls `advance` until nothing comes, and stores each record before going on to the
next effect. So no question follows a round that was not logged, and no commit leaves unstored.
"""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from dno_server.negotiation.bargaining import Bargaining, NobodyAnswers, Ticket, check_power
from dno_server.negotiation.delivery import Delivery
from dno_server.optimisation.engine import Answers, RoundRecord
from dno_server.result import Result
from protocol import topics
from protocol.messages import Claim, Confirmation, Offer, Presence, Refusal, Report, ToHome
from protocol.topics import Packet

log = logging.getLogger(__name__)
MAX_DELIVERIES = 8


@dataclass(frozen=True)
class RoundClosed:
    negotiation: str
    record: RoundRecord


@dataclass(frozen=True)
class ResultReached:
    """First with the status `running`, before the commits go out; then with the final status."""

    ticket: Ticket
    result: Result
    ends_running: bool = False


@dataclass(frozen=True)
class Failed:
    negotiation: str
    cause: str


Effect = Packet | RoundClosed | ResultReached | Failed


class Operator:
    def __init__(self, neighbourhood: str, max_kw: Mapping[str, float] | None = None) -> None:
        """A report beyond a home's `max_kw` is refused, since it would bend the margins for weeks."""
        self.neighbourhood, self._max_kw = neighbourhood, max_kw or {}
        self.online: dict[str, bool] = {}
        self.reports: dict[str, Report] = {}
        """The latest of each home that is online."""
        self._claims: list[tuple[str, Claim]] = []
        self._next_statements: dict[str, int] = {}
        self._bargaining: Bargaining | None = None
        self._deliveries: dict[str, Delivery] = {}

    @property
    def running(self) -> str | None:
        """The id of the negotiation that has no final status yet."""
        if self._bargaining:
            return self._bargaining.ticket.id
        return next((key for key, delivery in self._deliveries.items() if delivery.result.status == "running"), None)

    def open(self, ticket: Ticket, logged: Iterable[Answers] = ()) -> None:
        """Begin a negotiation, or resume it after its logged rounds."""
        self._bargaining = Bargaining(ticket, logged)

    def deliver(self, ticket: Ticket, result: Result) -> None:
        """Send a stored result's commits. They replace those of an earlier negotiation for the same day."""
        kept = list(self._deliveries.values())
        if not ticket.brief.revision:
            kept = [other for other in kept if other.ticket.brief.day.date != ticket.brief.day.date]
            kept = sorted(kept, key=lambda other: other.ticket.brief.day.date)[1 - MAX_DELIVERIES :]
        self._deliveries = {each.ticket.id: each for each in [*kept, Delivery(ticket, result)]}

    def drop(self, negotiation: str | None = None) -> None:
        """Forget one negotiation, or all."""
        if self._bargaining and negotiation in (None, self._bargaining.ticket.id):
            self._bargaining = None
        self._deliveries = {key: each for key, each in self._deliveries.items() if negotiation not in (None, key)}

    def give_up(self, cause: str) -> list[Effect]:
        """End what is running: as failed or, if it is committed, with the confirmations so far."""
        if not (running := self.running):
            return []
        if self._bargaining:
            self._bargaining = None
            return [Failed(running, cause)]
        return [ResultReached(self._deliveries[running].ticket, self._deliveries[running].judge(), ends_running=True)]

    def take_post(self) -> tuple[list[tuple[str, Claim]], dict[str, int]]:
        """The claims that have come since it was last taken, and the statement that each home has asked for."""
        post, self._claims, self._next_statements = (self._claims, self._next_statements), [], {}
        return post

    def reconnected(self) -> None:
        self.online.clear()
        self.reports.clear()
        for conversation in self._conversations():
            conversation.wait.restart()

    def receive(self, packet: Packet, now: float) -> None:
        """Raises BadMessage, having changed nothing."""
        _, home_id = topics.address(packet.topic)
        message = topics.unpack(packet)
        if isinstance(message, Presence) and not self._on_presence(home_id, message):
            return
        for conversation in self._conversations():
            if (home := conversation.ticket.brief.position_of.get(home_id)) is None:
                continue
            match conversation, message:
                case _, Presence(online=True):
                    conversation.on_online(home)
                case Bargaining(), Offer(negotiation=conversation.ticket.id):
                    conversation.on_offer(home, message, now)
                case Bargaining(), Refusal(negotiation=conversation.ticket.id):
                    log.warning(
                        "%s: %s refused round %d: %s", self.neighbourhood, home_id, message.round, message.reason
                    )
                    conversation.on_refusal(home, message)
                case Delivery(), Confirmation(negotiation=conversation.ticket.id):
                    conversation.on_confirmation(home, message, now)
                case Delivery(), Refusal(negotiation=conversation.ticket.id):
                    log.warning("%s: %s refused its commit: %s", self.neighbourhood, home_id, message.reason)
                    conversation.on_refusal(home)

    def _on_presence(self, home: str, presence: Presence) -> bool:
        """Says whether the home may have missed something."""
        if (report := presence.report) and home in self._max_kw:
            check_power([*report.net_kw, *filter(None, report.surprise_kw)], self._max_kw[home])
        was_online, self.online[home] = self.online.get(home), presence.online
        if not presence.online:
            self.reports.pop(home, None)
        elif presence.report:
            self.reports[home] = presence.report
        if presence.claim:
            self._claims.append((home, presence.claim))
        if presence.next_statement:
            self._next_statements[home] = presence.next_statement
        return not (was_online and (presence.report or presence.claim or presence.next_statement))

    def advance(self, now: float) -> list[Effect]:
        effects: list[Effect] = []
        for key, delivery in list(self._deliveries.items()):
            effects += self._packets(delivery.ticket, delivery.commits(now))
            was_running = delivery.result.status == "running"
            if result := delivery.changed_result(now):
                effects.append(ResultReached(delivery.ticket, result, was_running))
            if delivery.done:
                del self._deliveries[key]
        # Closing a round can take a while, so nothing is left waiting for it.
        return effects or (self._bargain(self._bargaining, now) if self._bargaining else [])

    def _bargain(self, bargaining: Bargaining, now: float) -> list[Effect]:
        ticket = bargaining.ticket
        if result := bargaining.result():
            self._bargaining = None
            self.deliver(ticket, result)
            return [ResultReached(ticket, result)]
        if packets := self._packets(ticket, bargaining.questions(now)):
            return packets
        try:
            record = bargaining.close_round(now)
        except NobodyAnswers as error:
            return self.give_up(str(error))
        return [RoundClosed(ticket.id, record)] if record else []

    def _conversations(self) -> list[Bargaining | Delivery]:
        return [*self._deliveries.values(), *([self._bargaining] if self._bargaining else [])]

    def _packets(self, ticket: Ticket, messages: Sequence[tuple[int, ToHome]]) -> list[Effect]:
        return [topics.pack(self.neighbourhood, ticket.brief.home_ids[home], message) for home, message in messages]

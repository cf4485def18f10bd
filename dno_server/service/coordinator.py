"""One neighbourhood's thread. The database says what should be running, and the coordinator makes it so.

That one rule covers a POST to this or another server, a cancellation, a restart and a takeover.
"""

import datetime as dt
import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from dno_server.accounts.bookkeeper import Bookkeeper
from dno_server.accounts.post import Post
from dno_server.negotiation.bargaining import Ticket
from dno_server.negotiation.operator import MAX_DELIVERIES, Effect, Failed, Operator, ResultReached, RoundClosed
from dno_server.neighbourhood import Neighbourhood
from dno_server.result import Result
from dno_server.service import timetable
from dno_server.service.briefing import draw_up
from dno_server.service.following import Follower
from dno_server.service.inbox import Event, Inbox
from dno_server.service.metrics import Metrics
from dno_server.settings import Method, Scheme
from dno_server.storage.archive import Archive
from dno_server.storage.books import Books
from dno_server.storage.database import StorageError
from dno_server.storage.ledger import LEASE_S, Conflict, Ledger, NotOurs
from dno_server.storage.tables import NegotiationRow
from dno_server.wording import first_few
from interval_data.problems import InputError
from protocol import topics
from protocol.link import Link
from protocol.messages import BadMessage
from protocol.topics import Packet

log = logging.getLogger(__name__)
_TICK_S, _SYNC_S = 0.1, 1.0
_WAIT_FOR_RENEGOTIATION_S = 20
# A day that had ended when it was asked for is a study. It always runs to its end.
_STUDY_MATTERS_S = 86400


class Coordinator:
    def __init__(
        self,
        neighbourhood: Neighbourhood,
        archive: Archive,
        ledger: Ledger,
        books: Books,
        link: Link,
        metrics: Metrics,
        clock: Callable[[], float],
    ) -> None:
        self.neighbourhood, self.name = neighbourhood, neighbourhood.settings.name
        self.inbox = Inbox(self.name, [home.id for home in neighbourhood.settings.agents], metrics, clock)
        self.operator = Operator(self.name, {home.id: home.max_kw for home in neighbourhood.settings.agents})
        self.trouble: str | None = None
        self.unstored_failures: dict[str, str] = {}
        """Negotiations that failed while the database could not be told."""
        self._archive, self._ledger, self._link, self._metrics, self._clock = archive, ledger, link, metrics, clock
        self._follower = Follower(neighbourhood, archive, ledger)
        self.bookkeeper, self._post = Bookkeeper(neighbourhood, archive, books), Post(neighbourhood, books)
        self.held = False
        self._taking_up: str | None = None
        self._position_of: dict[str, int] = {}
        self._sync_at = self._renew_at = self._timetable_at = 0.0
        self._over_at: dict[str, float] = {}
        """When each negotiation, and the repeating of its commits, can no longer matter."""
        self._retry_at: dict[dt.date, float] = {}
        self._linked_at = time.monotonic()

    def start(
        self, date: dt.date, scheme: Scheme | None = None, method: Method | None = None, loss_price: float | None = None
    ) -> str:
        """Raises InputError, Conflict or StorageError."""
        deadline = time.monotonic() + _WAIT_FOR_RENEGOTIATION_S
        while (row := self._archive.running(self.name)) and row.revises and time.monotonic() < deadline:
            time.sleep(_TICK_S)
        brief = draw_up(self.neighbourhood, date, self._archive, self._now())
        negotiation = self._ledger.create(brief.with_options(scheme, method, loss_price))
        self.inbox.put("wake")
        return negotiation

    def run(self, stop: threading.Event) -> None:
        busy = True
        while not stop.is_set():
            try:
                for event in self.inbox.drain(0 if busy else _TICK_S):
                    self._take(event)
                if time.monotonic() >= self._sync_at:
                    self._sync()
                self._renegotiate_if_due()
                busy = self._advance()
            except NotOurs as error:
                log.info("%s: stopped negotiating: %s", self.name, error)
                self._let_go()
            except StorageError as error:
                self._metrics.storage_errors.labels(self.name).inc()
                self._give_up(str(error))
                busy = False
            except Exception:
                log.exception("%s: internal error", self.name)
                self._give_up("internal error; the server's log has the details")
                busy = False
        with suppress(StorageError):
            self._ledger.release(self.name)

    def _take(self, event: Event) -> None:
        if isinstance(event, Packet):
            home = topics.address(event.topic)[1]
            before = self.operator.reports.get(home)
            try:
                self.operator.receive(event, time.monotonic())
            except BadMessage as error:
                self.inbox.refuse(home, error)
            if (report := self.operator.reports.get(home)) and report is not before:
                self._follower.on_report(home, report, self._now())
        elif event == "reconnected":
            self.operator.reconnected()
            self._sync_at = self._renew_at = 0
        else:
            self._sync_at = 0

    def _now(self) -> dt.datetime:
        return dt.datetime.fromtimestamp(self._clock(), dt.UTC)

    def _renegotiate_if_due(self) -> None:
        if not self.held or not self._link.ready.is_set() or self.operator.running:
            return
        if brief := self._follower.due(now := self._now(), self.operator.reports):
            with suppress(Conflict):
                self._ledger.create(brief)
                self._sync()
        else:
            self._metrics.last_idle.labels(self.name).set(now.timestamp())

    def _advance(self) -> bool:
        """While the broker is away the negotiation's clock stands still, up to the outage timeout."""
        now, timeout_s = time.monotonic(), self.neighbourhood.settings.negotiation.outage_timeout_s
        effects: list[Effect] = []
        if self._link.ready.is_set() or not self.operator.running:
            self._linked_at = now
        if self._link.ready.is_set():
            effects = self.operator.advance(now)
        elif now - self._linked_at > timeout_s:
            effects = self.operator.give_up(f"the broker {self._link.trouble} for {timeout_s:g} s")
        for effect in effects:
            self._apply(effect)
        return bool(effects)

    def _apply(self, effect: Effect) -> None:
        match effect:
            case Packet():
                self.inbox.allowance.grant(topics.address(effect.topic)[1])
                self._metrics.messages.labels(self.name, "sent").inc()
                self._link.publish(effect)
            case RoundClosed(negotiation, record):
                self._ledger.log_round(negotiation, self._position_of, record)
                self._metrics.round_seconds.labels(self.name).observe(record.seconds)
            case ResultReached(ticket, result, ends_running):
                self._ledger.store_result(ticket.id, result)
                if result.status != "running":
                    self._note_result(ticket, result, ends_running)
            case Failed(negotiation, cause):
                self.unstored_failures[negotiation] = cause
                self._store_failures()

    def _note_result(self, ticket: Ticket, result: Result, ends_running: bool) -> None:
        self._follower.on_result(ticket, result)
        self._over_at.setdefault(ticket.id, self._clock() + _STUDY_MATTERS_S)
        if not ticket.brief.revision:
            self._sync_at = 0  # which starts the watch over its day
        missing = first_few(result.absent + result.unconfirmed) or "none"
        level = logging.INFO if result.status == "agreed" else logging.WARNING
        text = "%s: %s: %s after %d rounds; homes missing: %s"
        log.log(level, text, self.name, ticket.id, result.status, result.rounds, missing)
        ended = self._metrics.renegotiations if ticket.brief.revision else self._metrics.negotiations
        ended.labels(self.name, result.status).inc(ends_running)
        if result.status == "agreed" and not ticket.brief.revision:
            self._metrics.last_agreed.labels(self.name).set(self._clock())

    def _sync(self) -> None:
        now = time.monotonic()
        self._sync_at = now + _SYNC_S
        self._metrics.homes_online.labels(self.name).set(sum(self.operator.online.values()))
        claims, asked = self.operator.take_post()  # whatever is lost from here on, the homes repeat
        if now >= self._renew_at or not self.held:
            self._renew_lease()
            self._renew_at = now + LEASE_S / 4
        self.trouble = None
        if not self.held:
            return
        self._store_failures()
        self._follower.sync(self._now())
        self._post.take(claims, self._now())
        for statement in self._post.due(asked, self._now()):
            self._apply(statement)
        row = self._archive.running(self.name)
        if (running := self.operator.running) and running != (row and row.id):
            log.info("%s: %s was cancelled", self.name, running)
            self.operator.drop(running)
        if row and not self.operator.running:
            self._taking_up = row.id
            self._take_up(row)
            self._taking_up = None
        self._close_what_is_over()
        if not row and self._clock() >= self._timetable_at:
            self._follow_timetable()

    def _renew_lease(self) -> None:
        was_held, self.held = self.held, self._ledger.hold(self.name, firmly=self._link.ready.is_set())
        self._metrics.held.labels(self.name).set(self.held)
        if not self.held:
            self.operator.drop()
            self._follower.forget()
        elif not was_held:
            log.info("%s: held by this server", self.name)
            for row in self._archive.undelivered(self.name, MAX_DELIVERIES):
                self._take_up(row)

    def _take_up(self, row: NegotiationRow) -> None:
        ticket = self._archive.ticket(row)
        self.inbox.home_ids |= set(ticket.brief.agent_ids)
        if row.created_at < ticket.brief.day.end_s:
            self._over_at[row.id] = ticket.brief.day.end_s
        elif row.finished_at:
            self._over_at[row.id] = row.finished_at + _STUDY_MATTERS_S
        if result := self._archive.result(row.id):
            self.operator.deliver(ticket, result)
        elif (
            ticket.brief.revision
            and (self._now() - ticket.brief.revision.at).total_seconds() > 60 * ticket.brief.day.slot_minutes
        ):
            self._apply(Failed(row.id, "it was interrupted, and the day has moved on"))
        else:
            doing = f"resuming after round {row.rounds}" if row.rounds else "starting"
            doing += f" a renegotiation ({row.cause})" * bool(row.revises)
            log.info("%s: %s: %s, for %s", self.name, row.id, doing, row.date)
            self._position_of = ticket.brief.position_of
            if offline := [home for home in ticket.brief.agent_ids if not self.operator.online.get(home)]:
                log.info("%s: waiting for homes that are not connected: %s", self.name, first_few(offline))
            self.operator.open(ticket, self._archive.logged_answers(row.id))

    def _close_what_is_over(self) -> None:
        now = self._clock()
        for negotiation in [key for key, over_at in self._over_at.items() if now >= over_at]:
            if negotiation == self.operator.running:
                for effect in self.operator.give_up("its day ended before it was agreed"):
                    self._apply(effect)
            self.operator.drop(negotiation)
            del self._over_at[negotiation]

    def _follow_timetable(self) -> None:
        now, settings = self._clock(), self.neighbourhood.settings
        self._ledger.prune(self.name, settings.schedule.keep_rounds_days * 86400)
        self._timetable_at = now + 10
        for day in timetable.due_days(settings, self._now()):
            attempts = self._archive.negotiations(self.name, day.date).rows
            if now < self._retry_at.get(day.date, 0) or not timetable.still_needed(attempts, now):
                continue
            try:
                self.start(day.date)
                self._timetable_at = now  # the other day may be due too
                return
            except Conflict:
                pass  # someone else was quicker
            except InputError as error:
                self._retry_at = {date: at for date, at in self._retry_at.items() if at > now}
                self._retry_at[day.date] = now + timetable.RETRY_S
                self._metrics.negotiations.labels(self.name, "failed").inc()
                log.error("%s: cannot negotiate %s: %s", self.name, day.date, "; ".join(error.problems[:10]))

    def _store_failures(self) -> None:
        for negotiation, cause in list(self.unstored_failures.items()):
            with suppress(NotOurs):
                self._ledger.fail(negotiation, cause)
            del self.unstored_failures[negotiation]
            log.error("%s: %s: failed: %s", self.name, negotiation, cause)
            row = self._archive.negotiation(negotiation)
            ended = self._metrics.renegotiations if row and row.revises else self._metrics.negotiations
            ended.labels(self.name, "failed").inc()

    def _give_up(self, cause: str) -> None:
        if cause != self.trouble:
            log.error("%s: %s", self.name, cause)
        self.trouble = cause
        if running := self.operator.running or self._taking_up:
            self.unstored_failures[running] = cause
        self._let_go()

    def _let_go(self) -> None:
        """Forget all that may differ from the database. The next sync takes up what is still ours."""
        self.operator.drop()
        self._follower.forget()
        self.held, self._taking_up = False, None

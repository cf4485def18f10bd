"""Writing. Any server may start or cancel a negotiation; only the holder of the lease may advance it."""

import datetime as dt
import time
import uuid
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager

import sqlalchemy as sa
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from dno_server.brief import Brief
from dno_server.optimisation.engine import RoundRecord
from dno_server.result import Result
from dno_server.storage.database import Database
from dno_server.storage.tables import DocumentRow, LeaseRow, NegotiationRow, OfferRow, ReportRow, RoundRow
from protocol.messages import Report

LEASE_S = 15.0


class Conflict(Exception):
    """What was asked does not fit the negotiation's state."""


class NotOurs(Exception):
    """The negotiation was cancelled, or another server has taken the neighbourhood over."""


class Ledger:
    def __init__(
        self,
        database: Database,
        holder: str,
        clock: Callable[[], float] = time.time,
        lease_clock: Callable[[], float] | None = None,
    ) -> None:
        """Leases need a clock of their own where the other one is simulated."""
        self._database, self._holder, self._clock = database, holder, clock
        self.lease_clock = lease_clock or clock

    def create(self, brief: Brief) -> str:
        now, negotiation = self._clock(), str(uuid.uuid4())
        with self._database.transaction(writes=True) as session:
            last = session.scalar(
                sa.select(sa.func.max(NegotiationRow.sequence)).filter_by(neighbourhood=brief.neighbourhood)
            )
            session.add(
                NegotiationRow(
                    id=negotiation,
                    neighbourhood=brief.neighbourhood,
                    date=brief.day.date,
                    # From the clock, so that homes take it as the newest even after the database was lost.
                    sequence=max(int(now * 1000), (last or 0) + 1),
                    status="running",
                    created_at=now,
                    revises=brief.revises,
                    cause=brief.revision.cause if brief.revision else None,
                )
            )
            try:
                session.flush()
            except IntegrityError:
                raise Conflict(f"a negotiation is already running for {brief.neighbourhood}") from None
            session.add(DocumentRow(negotiation_id=negotiation, brief=(brief.revision or brief).model_dump_json()))
        return negotiation

    def cancel(self, negotiation: str) -> None:
        with self._database.transaction(writes=True) as session:
            row = session.get_one(NegotiationRow, negotiation, with_for_update=True)
            if row.status != "running" or row.committed_at:
                raise Conflict("this negotiation has ended; to replace its plan, negotiate the day again")
            row.status, row.error, row.cancelled, row.finished_at = "failed", "cancelled", True, self._clock()

    def hold(self, neighbourhood: str, *, firmly: bool = True) -> bool:
        """Take or renew the lease, unless another server has it.

        A server with no broker does not hold it firmly. Its lease is always just running out, so a server that has
        a broker takes it at once, and one that has none only when it is no longer renewed.
        """
        now = self.lease_clock()
        with self._database.transaction(writes=True) as session:
            lease = session.get(LeaseRow, neighbourhood, with_for_update=True)
            if lease and lease.holder != self._holder and lease.expires_at > now - LEASE_S * (not firmly):
                return False
            try:
                with session.begin_nested():
                    lease = lease or LeaseRow(neighbourhood=neighbourhood)
                    lease.holder, lease.expires_at = self._holder, now + LEASE_S * firmly
                    session.add(lease)
            except IntegrityError:
                return False
        return True

    def renew_leases(self, neighbourhoods: Collection[str]) -> None:
        with self._database.transaction(writes=True) as session:
            ours = sa.update(LeaseRow).filter_by(holder=self._holder).where(LeaseRow.neighbourhood.in_(neighbourhoods))
            session.execute(ours.values(expires_at=self.lease_clock() + LEASE_S))

    def release(self, neighbourhood: str) -> None:
        with self._database.transaction(writes=True) as session:
            session.execute(sa.delete(LeaseRow).filter_by(neighbourhood=neighbourhood, holder=self._holder))

    def log_round(self, negotiation: str, position_of: dict[str, int], record: RoundRecord) -> None:
        with self._advancing(negotiation) as (session, row):
            if row.committed_at or session.get(RoundRow, (negotiation, record.number)):
                raise NotOurs("another server has logged this round")
            figures = {key: value for key, value in vars(record).items() if key not in ("questions", "answers")}
            session.add(RoundRow(negotiation_id=negotiation, **figures))
            row.rounds = record.number
            asked, answers = record.questions, record.answers
            if row.revises:  # there are dozens a day, so a home that sat a round out gets no row, and none a target
                position_of = {
                    home: h for home, h in position_of.items() if answers.answered[h] or not answers.present[h]
                }
                asked = None
            offers = [
                {
                    "negotiation_id": negotiation,
                    "round": record.number,
                    "position": h,
                    "home": home,
                    "answered": bool(answers.answered[h]),
                    "uncoordinated": bool(answers.uncoordinated[h]),
                    "present": bool(answers.present[h]),
                    "offer_kw": answers.offer_kw[h],
                    "target_kw": asked.target_kw[h] if asked else None,
                    "dual_price": asked.dual_price[h] if asked else None,
                    "rho": float(asked.rho[h]) if asked else None,
                    "least_costs": answers.least_costs_of(h),
                }
                for home, h in position_of.items()
            ]
            if offers:
                session.execute(sa.insert(OfferRow), offers)

    def store_result(self, negotiation: str, result: Result) -> None:
        with self._advancing(negotiation) as (session, row):
            if row.committed_at and result.status == "running":
                raise NotOurs("another server has committed this negotiation")
            row.status, row.rounds = result.status, result.rounds
            row.committed_at = row.committed_at or self._clock()
            if result.status != "running":
                row.finished_at = row.finished_at or self._clock()
            row.balancing_cost = result.balancing_cost
            row.uncoordinated_balancing_cost = result.uncoordinated.balancing_cost
            row.missing_homes = len(result.absent) + len(result.unconfirmed)
            row.undelivered_homes = len(result.undelivered)
            document = sa.update(DocumentRow).filter_by(negotiation_id=negotiation)
            session.execute(document.values(result=result.model_dump_json()))

    def fail(self, negotiation: str, cause: str) -> None:
        """A negotiation that is committed cannot fail: homes may be following it."""
        with self._advancing(negotiation) as (_, row):
            if not row.committed_at:
                row.status, row.error, row.finished_at = "failed", cause, self._clock()

    def keep_reports(self, neighbourhood: str, reports: Mapping[tuple[dt.date, str], Report]) -> None:
        """By date and home."""
        now = self._clock()
        with self._database.transaction(writes=True) as session:
            for (date, home), report in reports.items():
                text = report.model_dump_json()
                session.merge(ReportRow(neighbourhood=neighbourhood, date=date, home=home, heard_at=now, report=text))

    def prune(self, neighbourhood: str, older_than_s: float) -> int:
        """Delete the rounds of a few old negotiations, and keep their results. Returns how many. Old reports go too."""
        with self._database.transaction(writes=True) as session:
            query = sa.select(NegotiationRow).filter_by(neighbourhood=neighbourhood, rounds_pruned=False)
            old = session.scalars(query.where(NegotiationRow.finished_at < self._clock() - older_than_s).limit(3)).all()
            for row in old:
                session.execute(sa.delete(OfferRow).filter_by(negotiation_id=row.id))
                session.execute(sa.delete(RoundRow).filter_by(negotiation_id=row.id))
                row.rounds_pruned = True
            reports = sa.delete(ReportRow).filter_by(neighbourhood=neighbourhood)
            session.execute(reports.where(ReportRow.heard_at < self._clock() - older_than_s))
        return len(old)

    @contextmanager
    def _advancing(self, negotiation: str) -> Iterator[tuple[Session, NegotiationRow]]:
        """The lease is checked and renewed in the same transaction as the write."""
        with self._database.transaction(writes=True) as session:
            row = session.get_one(NegotiationRow, negotiation, with_for_update=True)
            lease = session.get(LeaseRow, row.neighbourhood, with_for_update=True)
            if not lease or lease.holder != self._holder:
                raise NotOurs("another server holds this neighbourhood")
            if row.status == "failed":
                raise NotOurs(f"the negotiation has ended: {row.error}")
            lease.expires_at = self.lease_clock() + LEASE_S
            yield session, row

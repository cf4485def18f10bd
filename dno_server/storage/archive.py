"""Reading what is stored."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Generic, TypeVar

import numpy as np
import sqlalchemy as sa
from sqlalchemy.orm import aliased

from dno_server.brief import Brief, Revision
from dno_server.negotiation.bargaining import Ticket
from dno_server.optimisation.engine import Answers
from dno_server.result import Result
from dno_server.storage.database import Database
from dno_server.storage.tables import DocumentRow, LeaseRow, NegotiationRow, OfferRow, ReportRow, RoundRow
from interval_data.arrays import Floats
from protocol.messages import Report

Row = TypeVar("Row")
_BRIEFS_KEPT, _SCHEDULES_KEPT, _CAUSES_KEPT = 4, 8, 1024


@dataclass(frozen=True)
class Slice(Generic[Row]):
    rows: Sequence[Row]
    total: int


class Archive:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._brief = lru_cache(_BRIEFS_KEPT)(self._read_brief)
        # These never change, are asked for at each poll, and lie in documents of megabytes.
        self.agreed_kw = lru_cache(_SCHEDULES_KEPT)(self._read_agreed_kw)
        self.not_holding = lru_cache(_CAUSES_KEPT)(self._read_not_holding)

    def negotiation(self, negotiation: str) -> NegotiationRow | None:
        with self._database.transaction() as session:
            return session.get(NegotiationRow, negotiation)

    def negotiations(
        self,
        neighbourhood: str | None = None,
        date: dt.date | None = None,
        limit: int = 100,
        offset: int = 0,
        revises: str | None = None,
    ) -> Slice[NegotiationRow]:
        """Newest first: the days' own, or else the renegotiations of one."""
        query = (
            sa.select(NegotiationRow)
            .filter_by(revises=revises)
            .order_by(NegotiationRow.sequence.desc(), NegotiationRow.id)
        )
        if neighbourhood is not None:
            query = query.where(NegotiationRow.neighbourhood == neighbourhood)
        if date:
            query = query.where(NegotiationRow.date == date)
        return self._slice(query, limit, offset)

    def running(self, neighbourhood: str) -> NegotiationRow | None:
        with self._database.transaction() as session:
            return session.scalar(sa.select(NegotiationRow).filter_by(neighbourhood=neighbourhood, status="running"))

    def in_force(self, negotiations: Sequence[str]) -> set[str]:
        """Those of them that are the newest commit for their day."""
        with self._database.transaction() as session:
            return set(
                session.scalars(sa.select(NegotiationRow.id).where(NegotiationRow.id.in_(negotiations), _IN_FORCE))
            )

    def in_force_on(self, neighbourhood: str, date: dt.date, revises: str | None = None) -> NegotiationRow | None:
        query = sa.select(NegotiationRow).filter_by(neighbourhood=neighbourhood, date=date, revises=revises)
        with self._database.transaction() as session:
            return session.scalar(query.where(_IN_FORCE).limit(1))

    def reports(self, neighbourhood: str, first: dt.date, last: dt.date) -> list[tuple[str, Report]]:
        """Each home's latest of each day."""
        query = sa.select(ReportRow).filter_by(neighbourhood=neighbourhood).where(ReportRow.date.between(first, last))
        with self._database.transaction() as session:
            return [(row.home, Report.model_validate_json(row.report)) for row in session.scalars(query)]

    def undelivered(self, neighbourhood: str, limit: int) -> list[NegotiationRow]:
        """Of the latest results in force, those with a commit still to repeat, oldest first."""
        query = sa.select(NegotiationRow).filter_by(neighbourhood=neighbourhood, revises=None).where(_IN_FORCE)
        latest = self._slice(query.order_by(NegotiationRow.sequence.desc()), limit, 0).rows
        return [row for row in reversed(latest) if row.undelivered_homes and row.status != "running"]

    def ticket(self, row: NegotiationRow) -> Ticket:
        if not row.revises:
            return Ticket(row.id, row.sequence, self._brief(row.id))
        return Ticket(row.id, row.sequence, self._brief(row.revises).revised(self._read_revision(row.id)))

    def result(self, negotiation: str) -> Result | None:
        text = self._document(DocumentRow.result, negotiation)
        return Result.model_validate_json(text) if text else None

    def rounds(self, negotiation: str, limit: int, offset: int) -> Slice[RoundRow]:
        query = sa.select(RoundRow).filter_by(negotiation_id=negotiation).order_by(RoundRow.number)
        return self._slice(query, limit, offset)

    def round(self, negotiation: str, number: int) -> RoundRow | None:
        with self._database.transaction() as session:
            return session.get(RoundRow, (negotiation, number))

    def offers_of_round(self, negotiation: str, number: int, limit: int, offset: int) -> Slice[OfferRow]:
        query = sa.select(OfferRow).filter_by(negotiation_id=negotiation, round=number).order_by(OfferRow.position)
        return self._slice(query, limit, offset)

    def offers_of_home(self, negotiation: str, position: int, limit: int, offset: int) -> Slice[OfferRow]:
        rounds = sa.select(RoundRow.number).filter_by(negotiation_id=negotiation)  # lets the primary key find them
        query = sa.select(OfferRow).filter_by(negotiation_id=negotiation, position=position)
        return self._slice(query.where(OfferRow.round.in_(rounds)).order_by(OfferRow.round), limit, offset)

    def logged_answers(self, negotiation: str) -> Iterator[Answers]:
        """What came back in each logged round, for resuming. Customers without an agent are not logged."""
        if not (found := self.negotiation(negotiation)):
            return
        brief, number = self.ticket(found).brief, 0
        while self.round(negotiation, number):
            rows = self.offers_of_round(negotiation, number, limit=2**30, offset=0).rows
            offer_kw = np.zeros((len(brief.home_ids), brief.day.slot_count))
            flags = np.zeros((3, len(offer_kw)), dtype=bool)
            flags[2] = brief.has_agent  # a home that has no row sat the round out
            probe_count = max((len(row.least_costs) for row in rows if row.least_costs is not None), default=0)
            least_costs = np.full((len(offer_kw), probe_count), np.nan)
            for row in rows:
                offer_kw[row.position] = row.offer_kw
                if row.least_costs is not None:
                    least_costs[row.position] = row.least_costs
                flags[:, row.position] = row.answered, row.uncoordinated, row.present
            yield Answers(offer_kw, flags[0], flags[1], flags[2], least_costs if probe_count else None)
            number += 1

    def holder(self, neighbourhood: str, now: float) -> str | None:
        with self._database.transaction() as session:
            lease = session.get(LeaseRow, neighbourhood)
            return lease.holder if lease and lease.expires_at > now else None

    def _read_brief(self, negotiation: str) -> Brief:
        return Brief.model_validate_json(self._document(DocumentRow.brief, negotiation) or "")

    def _read_revision(self, renegotiation: str) -> Revision:
        return Revision.model_validate_json(self._document(DocumentRow.brief, renegotiation) or "")

    def _read_not_holding(self, renegotiation: str) -> tuple[str, ...]:
        return tuple(self._read_revision(renegotiation).not_holding)

    def _read_agreed_kw(self, negotiation: str) -> Floats:
        """Of one that is committed, by customer and slot."""
        row, result = self.negotiation(negotiation), self.result(negotiation)
        assert row and result
        agreed_kw = result.net_kw(self._brief(row.revises or row.id).home_ids, agreed=True)
        agreed_kw.flags.writeable = False
        return agreed_kw

    def _document(self, column: Any, negotiation: str) -> str | None:
        with self._database.transaction() as session:
            text: str | None = session.scalar(sa.select(column).where(DocumentRow.negotiation_id == negotiation))
            return text

    def _slice(self, query: Any, limit: int, offset: int) -> Slice[Any]:
        with self._database.transaction() as session:
            total = session.scalar(sa.select(sa.func.count()).select_from(query.order_by(None).subquery()))
            return Slice(session.scalars(query.limit(limit).offset(offset)).all(), total or 0)


_later = aliased(NegotiationRow)
_IN_FORCE = NegotiationRow.committed_at.is_not(None) & ~sa.exists().where(
    _later.neighbourhood == NegotiationRow.neighbourhood,
    _later.date == NegotiationRow.date,
    # A day that is negotiated again also ends the renegotiations of its earlier agreement.
    _later.revises.is_(None) | (_later.revises == NegotiationRow.revises),
    _later.sequence > NegotiationRow.sequence,
    _later.committed_at.is_not(None),
)

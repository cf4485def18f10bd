"""Reading what is stored."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
import sqlalchemy as sa
from sqlalchemy.orm import aliased

from dno_server.brief import Brief
from dno_server.negotiation.bargaining import Ticket
from dno_server.optimisation.engine import Answers
from dno_server.result import Result
from dno_server.storage.database import Database
from dno_server.storage.tables import DocumentRow, LeaseRow, NegotiationRow, OfferRow, RoundRow

Row = TypeVar("Row")


@dataclass(frozen=True)
class Slice(Generic[Row]):
    rows: Sequence[Row]
    total: int


class Archive:
    def __init__(self, database: Database) -> None:
        self._database = database

    def negotiation(self, negotiation: str) -> NegotiationRow | None:
        with self._database.transaction() as session:
            return session.get(NegotiationRow, negotiation)

    def negotiations(
        self, neighbourhood: str | None = None, date: dt.date | None = None, limit: int = 100, offset: int = 0
    ) -> Slice[NegotiationRow]:
        """Newest first."""
        query = sa.select(NegotiationRow).order_by(NegotiationRow.sequence.desc(), NegotiationRow.id)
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

    def undelivered(self, neighbourhood: str, limit: int) -> list[NegotiationRow]:
        """Of the latest results in force, those with a commit still to repeat, oldest first."""
        query = sa.select(NegotiationRow).filter_by(neighbourhood=neighbourhood).where(_IN_FORCE)
        latest = self._slice(query.order_by(NegotiationRow.sequence.desc()), limit, 0).rows
        return [row for row in reversed(latest) if row.undelivered_homes and row.status != "running"]

    def ticket(self, row: NegotiationRow) -> Ticket:
        return Ticket(row.id, row.sequence, Brief.model_validate_json(self._document(DocumentRow.brief, row.id) or ""))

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
        brief = Brief.model_validate_json(self._document(DocumentRow.brief, negotiation) or "")
        number = 0
        while rows := self.offers_of_round(negotiation, number, limit=2**30, offset=0).rows:
            offer_kw = np.zeros((len(brief.home_ids), brief.day.slot_count))
            flags = np.zeros((3, len(offer_kw)), dtype=bool)
            for row in rows:
                offer_kw[row.position] = row.offer_kw
                flags[:, row.position] = row.answered, row.uncoordinated, row.present
            yield Answers(offer_kw, *flags)
            number += 1

    def holder(self, neighbourhood: str, now: float) -> str | None:
        with self._database.transaction() as session:
            lease = session.get(LeaseRow, neighbourhood)
            return lease.holder if lease and lease.expires_at > now else None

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
    _later.sequence > NegotiationRow.sequence,
    _later.committed_at.is_not(None),
)

"""One neighbourhood's claims, meter data and statements. Any server or command may write them."""

import datetime as dt
import hashlib
import json
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy.orm import Session, aliased

from dno_server.settlement.evidence import Evidence
from dno_server.settlement.period import DatedLine, Issue, IssuedLine, IssuedStatement
from dno_server.settlement.statement import DayStatement, HomeLine, HomeStatement
from dno_server.storage.database import Database
from dno_server.storage.tables import (
    ClaimRow,
    HomeStatementRow,
    MeterDayRow,
    MeterLoadRow,
    NegotiationRow,
    StatementRow,
    UnsettledDayRow,
)
from interval_data.arrays import Floats
from protocol.messages import Claim

MeterDays = Mapping[dt.date, Mapping[str, Floats]]
_SAME_KW = 1e-6
_LINE = set(HomeLine.model_fields)
_later = aliased(StatementRow)
_IS_LATEST = ~sa.exists().where(
    _later.neighbourhood == StatementRow.neighbourhood,
    _later.date == StatementRow.date,
    _later.version > StatementRow.version,
)
_ITS_HOMES = sa.and_(
    HomeStatementRow.neighbourhood == StatementRow.neighbourhood,
    HomeStatementRow.date == StatementRow.date,
    HomeStatementRow.version == StatementRow.version,
)


class Books:
    def __init__(self, database: Database, neighbourhood: str) -> None:
        self._database, self._name = database, neighbourhood

    def keep_claims(self, claims: Iterable[tuple[str, Claim]]) -> None:
        """The first for a home and day stands, so that a home cannot try others against its statement."""
        with self._writing() as session:
            for home, claim in claims:
                key = {"neighbourhood": self._name, "date": claim.date, "home": home}
                if not session.get(ClaimRow, key):
                    session.add(ClaimRow(**key, claim=claim.model_dump_json()))
                    self._mark(session, claim.date)

    def keep_meter_days(self, days: MeterDays, now_s: float) -> tuple[list[dt.date], list[dt.date]]:
        """Gives the days that this changes, and those that it does not because they were loaded and then corrected.

        Each day is recognised by itself, since more of a file's days may be over when it is loaded again.
        """
        changed, outdated = [], []
        with self._writing() as session:
            for date, homes in sorted(days.items()):
                news, digest = self._meter_news(session, date, homes), _digest(date, homes)
                if session.get(MeterLoadRow, (self._name, digest)):
                    outdated += [date] if news else []
                    continue
                session.add(MeterLoadRow(neighbourhood=self._name, digest=digest, loaded_at=now_s))
                for row, net_kw in news:
                    row.net_kw = net_kw
                    session.add(row)
                if news:
                    changed.append(date)
                    self._mark(session, date)
        return changed, outdated

    def issue(
        self, statement: DayStatement, version: int, negotiation: str, evidence: Mapping[str, Evidence], now_s: float
    ) -> bool:
        """False if someone else has issued that version."""
        key = {"neighbourhood": self._name, "date": statement.date, "version": version}
        with self._writing() as session:
            if session.get(StatementRow, key):
                return False
            # From the clock, so that homes still take it for the newest after the database was lost.
            serial = max(int(now_s * 1000), self._newest_serial(session) + 1)
            text = statement.model_copy(update={"homes": []}).model_dump_json()
            session.add(StatementRow(**key, serial=serial, issued_at=now_s, negotiation_id=negotiation, statement=text))
            session.add_all(
                HomeStatementRow(
                    **key,
                    home=home.home,
                    position=position,
                    line=home.model_dump_json(include=_LINE),
                    evidence=evidence[home.home].model_dump_json() if home.home in evidence else None,
                    slots=home.model_dump_json(exclude=_LINE),
                )
                for position, home in enumerate(statement.homes)
            )
        return True

    def unmark(self, date: dt.date, mark: str) -> None:
        """Unless more news has come since."""
        with self._writing() as session:
            session.execute(sa.delete(UnsettledDayRow).filter_by(neighbourhood=self._name, date=date, mark=mark))

    def marks(self) -> dict[dt.date, str]:
        with self._database.transaction() as session:
            rows = session.scalars(sa.select(UnsettledDayRow).filter_by(neighbourhood=self._name))
            return {row.date: row.mark for row in rows}

    def committed(self, first: dt.date, last: dt.date) -> dict[dt.date, list[NegotiationRow]]:
        """Each day's own negotiations, oldest first."""
        query = sa.select(NegotiationRow).filter_by(neighbourhood=self._name, revises=None)
        query = query.where(NegotiationRow.date.between(first, last), NegotiationRow.committed_at.is_not(None))
        found: dict[dt.date, list[NegotiationRow]] = {}
        with self._database.transaction() as session:
            for row in session.scalars(query.order_by(NegotiationRow.sequence)):
                found.setdefault(row.date, []).append(row)
        return found

    def claims(self, date: dt.date) -> dict[str, Claim]:
        with self._database.transaction() as session:
            return {
                row.home: Claim.model_validate_json(row.claim) for row in session.scalars(self._of_day(ClaimRow, date))
            }

    def meter_kw(self, date: dt.date) -> dict[str, Floats]:
        with self._database.transaction() as session:
            return {row.home: row.net_kw for row in session.scalars(self._of_day(MeterDayRow, date))}

    def days(self, first: dt.date = dt.date.min, last: dt.date = dt.date.max) -> list[IssuedLine]:
        """The latest version of each, oldest day first."""
        with self._database.transaction() as session:
            rows = session.scalars(self._latest(sa.select(StatementRow), first, last))
            return [IssuedLine(**json.loads(row.statement), **_issue(row)) for row in rows]

    def lines(self, first: dt.date, last: dt.date, home: str | None = None) -> Iterator[DatedLine]:
        query = self._homes(HomeStatementRow.line, first, last)
        with self._database.transaction() as session:
            chosen = query if home is None else query.where(HomeStatementRow.home == home)
            for date, version, _, line in session.execute(chosen.execution_options(yield_per=1000)):
                yield DatedLine(**json.loads(line), date=date, version=version)

    def evidence(self, first: dt.date, last: dt.date) -> dict[dt.date, dict[str, Evidence]]:
        found: dict[dt.date, dict[str, Evidence]] = {}
        with self._database.transaction() as session:
            for date, _, home, text in session.execute(self._homes(HomeStatementRow.evidence, first, last)):
                if text:
                    found.setdefault(date, {})[home] = Evidence.model_validate_json(text)
        return found

    def statement(self, date: dt.date, version: int | None = None) -> IssuedStatement | None:
        query = self._of_day(StatementRow, date).where(StatementRow.version == version if version else _IS_LATEST)
        with self._database.transaction() as session:
            if not (row := session.scalar(query)):
                return None
            homes = self._of_day(HomeStatementRow, date).filter_by(version=row.version)
            return _whole(row, session.scalars(homes.order_by(HomeStatementRow.position)))

    def next_for(self, home: str, serial: int, since: dt.date) -> tuple[int, IssuedStatement] | None:
        """The first that still stands from that serial on, with its own serial and this home alone."""
        query = sa.select(StatementRow, HomeStatementRow).join(HomeStatementRow, _ITS_HOMES)
        query = query.where(StatementRow.neighbourhood == self._name, StatementRow.serial >= serial, _IS_LATEST)
        query = query.where(HomeStatementRow.home == home, StatementRow.date >= since)
        with self._database.transaction() as session:
            found = session.execute(query.order_by(StatementRow.serial).limit(1)).first()
            return (found[0].serial, _whole(found[0], [found[1]])) if found else None

    def newest_serial(self) -> int:
        with self._database.transaction() as session:
            return self._newest_serial(session)

    def newest_date(self) -> dt.date | None:
        with self._database.transaction() as session:
            return session.scalar(sa.select(sa.func.max(StatementRow.date)).filter_by(neighbourhood=self._name))

    def _meter_news(
        self, session: Session, date: dt.date, homes: Mapping[str, Floats]
    ) -> list[tuple[MeterDayRow, Floats]]:
        """The rows that would change, and what to. A gap leaves what was known."""
        rows, news = {row.home: row for row in session.scalars(self._of_day(MeterDayRow, date))}, []
        for home, net_kw in homes.items():
            row = rows.get(home) or MeterDayRow(neighbourhood=self._name, date=date, home=home)
            known_kw = row.net_kw if home in rows and len(row.net_kw) == len(net_kw) else np.nan * net_kw
            is_news = ~np.isnan(net_kw) & ~(np.abs(net_kw - known_kw) <= _SAME_KW)
            if is_news.any():
                news.append((row, np.where(is_news, net_kw, known_kw)))
        return news

    def _newest_serial(self, session: Session) -> int:
        return session.scalar(sa.select(sa.func.max(StatementRow.serial)).filter_by(neighbourhood=self._name)) or 0

    def _writing(self) -> AbstractContextManager[Session]:
        return self._database.transaction(writes=True, one_at_a_time=True)

    def _mark(self, session: Session, date: dt.date) -> None:
        session.merge(UnsettledDayRow(neighbourhood=self._name, date=date, mark=uuid.uuid4().hex))

    def _of_day(self, table: Any, date: dt.date) -> sa.Select[Any]:
        return sa.select(table).filter_by(neighbourhood=self._name, date=date)

    def _latest(self, query: Any, first: dt.date, last: dt.date) -> Any:
        ours = StatementRow.neighbourhood == self._name
        return query.where(ours, StatementRow.date.between(first, last), _IS_LATEST).order_by(StatementRow.date)

    def _homes(self, column: Any, first: dt.date, last: dt.date) -> Any:
        query = sa.select(StatementRow.date, StatementRow.version, HomeStatementRow.home, column)
        return self._latest(query.join(HomeStatementRow, _ITS_HOMES), first, last).order_by(HomeStatementRow.position)


def _issue(row: StatementRow) -> dict[str, Any]:
    issued_at = dt.datetime.fromtimestamp(row.issued_at, dt.UTC)
    return vars(Issue(version=row.version, issued_at=issued_at, negotiation=row.negotiation_id))


def _whole(row: StatementRow, homes: Iterable[HomeStatementRow]) -> IssuedStatement:
    own = [HomeStatement(**json.loads(home.line), **json.loads(home.slots)) for home in homes]
    return IssuedStatement(**json.loads(row.statement) | {"homes": own}, **_issue(row))


def _digest(date: dt.date, homes: Mapping[str, Floats]) -> str:
    digest = hashlib.sha256()
    for home in sorted(homes):
        digest.update(json.dumps([str(date), home, (homes[home].round(6) + 0.0).tolist()]).encode())
    return digest.hexdigest()

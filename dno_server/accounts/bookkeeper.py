"""Issues a statement for each day that is over, and a new version whenever its facts or the named homes change.

A finding holds for all the 28 days that it rests on. So naming a home takes back what its claims earned in that
time, and a correction that clears it gives back its rebates.
"""

import datetime as dt
import logging
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dno_server.neighbourhood import Neighbourhood
from dno_server.settlement.evidence import evidence_of
from dno_server.settlement.facts import Facts
from dno_server.settlement.period import IssuedLine
from dno_server.settlement.scrutiny import WINDOW_DAYS, Finding, findings_by_date
from dno_server.settlement.statement import draw_statement
from dno_server.storage.archive import Archive
from dno_server.storage.books import Books
from dno_server.storage.tables import NegotiationRow
from interval_data.problems import InputError

log = logging.getLogger(__name__)
# For the homes' claims to come in.
_GRACE = dt.timedelta(minutes=5)
_NEVER_NEGOTIATED = dt.timedelta(3)
_WINDOW = dt.timedelta(WINDOW_DAYS - 1)


class _Overtaken(Exception):
    """Another server or a command has issued that version, perhaps from older facts."""


class Bookkeeper:
    def __init__(self, neighbourhood: Neighbourhood, archive: Archive, books: Books) -> None:
        self.neighbourhood, self.archive, self.books = neighbourhood, archive, books
        self._turn = threading.Lock()

    def ended(self, first: dt.date, last: dt.date, now: dt.datetime) -> dict[dt.date, NegotiationRow]:
        """The negotiation that each day is settled on: the last before it ended, or else the last study of it."""
        return {
            date: next((row for row in reversed(rows) if self._was_lived(row)), rows[-1])
            for date, rows in self.books.committed(first, min(last, now.date())).items()
            if self.neighbourhood.day(date).end <= now
        }

    def dates(self, first: dt.date | None, last: dt.date | None, now: dt.datetime) -> tuple[dt.date, dt.date]:
        """A period, which by default is the month of the newest statement."""
        last = last or max(self.books.newest_date() or now.date(), first or dt.date.min)
        if first and first > last:
            raise InputError(f"the period begins on {first}, after its end on {last}")
        return first or last.replace(day=1), last

    def settle(self, now: dt.datetime) -> list[dt.date]:
        """Gives the days that got a new version."""
        with self._turn:
            while True:
                with suppress(_Overtaken):
                    return self._settle(now)

    def _settle(self, now: dt.datetime) -> list[dt.date]:
        # Read before the facts, so that whatever changes meanwhile is left for the next time.
        marks, recent = self.books.marks(), now.date() - _WINDOW
        first = min([recent, *marks]) - _WINDOW
        issued = {day.date: day for day in self.books.days(first)}
        rows = self.ended(first, now.date(), now - _GRACE)
        due = {
            date
            for date, row in rows.items()
            if date in marks or (date not in issued and date >= recent and self._was_lived(row))
        }
        done = self._reissue(due, issued, rows, now) if due else []
        for date, mark in marks.items():  # last, so that an interrupted run is done again
            if date in due or date < now.date() - _NEVER_NEGOTIATED:
                self.books.unmark(date, mark)
        return done

    def _reissue(
        self,
        due: set[dt.date],
        issued: Mapping[dt.date, IssuedLine],
        rows: Mapping[dt.date, NegotiationRow],
        now: dt.datetime,
    ) -> list[dt.date]:
        """Those that are due, and the others whose findings that changes."""
        evidence = self.books.evidence(min(due) - 2 * _WINDOW, dt.date.max)
        evidence |= {date: evidence_of(self._facts(rows[date])) for date in due if self._was_lived(rows[date])}
        findings_on, done = findings_by_date(evidence), []
        for date in sorted(date for date in (due | issued.keys()) & rows.keys() if date >= min(due) - _WINDOW):
            before, named = issued.get(date), findings_on(date)
            is_stale = date in due or (before and _homes(before.named) != _homes(named))
            if is_stale and self._issue(rows[date], before.version if before else 0, named, now):
                done.append(date)
        return done

    def _issue(self, row: NegotiationRow, after_version: int, named: Sequence[Finding], now: dt.datetime) -> bool:
        evidence = evidence_of(facts := self._facts(row))
        statement, before = draw_statement(facts, evidence, named), self.books.statement(row.date)
        if before and all(getattr(before, key) == getattr(statement, key) for key in ("homes", "metered_kw")):
            return False
        kept = evidence if self._was_lived(row) else {}  # nobody could follow a study
        if not self.books.issue(statement, after_version + 1, row.id, kept, now.timestamp()):
            raise _Overtaken
        state = "provisional" if statement.provisional else "on the meter"
        log.info(
            "%s: issued version %d of the statement for %s, %s", row.neighbourhood, after_version + 1, row.date, state
        )
        return True

    def _facts(self, row: NegotiationRow) -> Facts:
        archive = self.archive
        brief, result = archive.ticket(row).brief, archive.result(row.id)
        assert result
        later = (
            (archive.ticket(each).brief.first_slot, found)
            for each in reversed(archive.negotiations(limit=2**30, revises=row.id).rows)
            if (found := archive.result(each.id))
        )
        facts, known = Facts.of(brief, result, later), self.books.meter_kw(row.date)
        unknown_kw = np.full(brief.day.slot_count, np.nan)
        meter_kw = [
            kw if len(kw := known.get(home, unknown_kw)) == len(unknown_kw) else unknown_kw for home in brief.home_ids
        ]
        return replace(facts, claims=self.books.claims(row.date), meter_kw=np.array(meter_kw))

    def _was_lived(self, row: NegotiationRow) -> bool:
        return (row.committed_at or 0) < self.neighbourhood.day(row.date).end_s


def _homes(named: Sequence[Finding]) -> set[str]:
    return {finding.home for finding in named}

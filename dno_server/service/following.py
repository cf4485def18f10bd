"""Keeps the watch over the present day in step with the database, and stores the homes' reports."""

import datetime as dt
import logging
from collections.abc import Mapping

from dno_server.brief import Brief
from dno_server.intraday.watch import DayWatch
from dno_server.negotiation.bargaining import Ticket
from dno_server.neighbourhood import Neighbourhood
from dno_server.result import Result
from dno_server.service.briefing import errors_for
from dno_server.storage.archive import Archive
from dno_server.storage.ledger import Ledger
from interval_data.days.day import Day
from protocol.messages import Report

log = logging.getLogger(__name__)
# A gateway whose clock is further out must not fill the table.
_NEAR_DAYS = 2


class Follower:
    def __init__(self, neighbourhood: Neighbourhood, archive: Archive, ledger: Ledger) -> None:
        self._neighbourhood, self._archive, self._ledger = neighbourhood, archive, ledger
        self._name = neighbourhood.settings.name
        self._day: Day | None = None
        self._watch: DayWatch | None = None
        self._watched: str | None = None
        self._unstored: dict[tuple[dt.date, str], Report] = {}

    def on_report(self, home: str, report: Report, now: dt.datetime) -> None:
        if abs((report.date - now.date()).days) <= _NEAR_DAYS:
            self._unstored[report.date, home] = report

    def on_result(self, ticket: Ticket, result: Result) -> None:
        if self._watch:
            self._watch.on_result(ticket, result)

    def due(self, now: dt.datetime, reports: Mapping[str, Report]) -> Brief | None:
        if self._day and self._day.slot_at(now) is None:  # a fast clock goes far between two syncs
            self.sync(now)
        return self._watch.due(now, reports) if self._watch else None

    def sync(self, now: dt.datetime) -> None:
        """For the holder of the lease."""
        if self._unstored:
            self._ledger.keep_reports(self._name, self._unstored)
            self._unstored = {}
        every_s = self._neighbourhood.settings.renegotiate_every_s
        self._day = self._neighbourhood.day(now.date()).around(now)
        row = self._archive.in_force_on(self._name, self._day.date)
        if not row or not every_s or row.status == "running":
            self.forget()
        elif row.id != self._watched and (result := self._archive.result(row.id)):
            self._watched, self._watch, ticket = row.id, None, self._archive.ticket(row)
            if ticket.brief.reports_wanted:
                errors = errors_for(ticket.brief, self._neighbourhood, self._archive)
                self._watch = DayWatch(ticket, result, errors, every_s)
                if (latest := self._archive.in_force_on(self._name, row.date, revises=row.id)) and (
                    revised := self._archive.result(latest.id)
                ):
                    self._watch.on_result(self._archive.ticket(latest), revised)

    def forget(self) -> None:
        self._watch = self._watched = None

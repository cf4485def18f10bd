"""Renegotiations and reports, as a few hours of a lived day make them, on SQLite and PostgreSQL."""

import datetime as dt
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pytest

from dno_server.intraday.watch import SETTLE_S
from dno_server.negotiation.bargaining import Bargaining
from dno_server.negotiation.operator import ResultReached, RoundClosed
from dno_server.neighbourhood import Neighbourhood
from dno_server.service.following import Follower
from dno_server.storage.archive import Archive
from dno_server.storage.database import Database
from dno_server.storage.ledger import Conflict, Ledger
from feeder_sim.folder import load_street
from feeder_sim.living.home import Homes
from feeder_sim.living.street import LivingStreet, slot_by_slot
from feeder_sim.transports.spread import Spread
from tests.support.field import HOUR, MINUTE, write_small_street
from tests.support.folders import DATE


@pytest.fixture(scope="module")
def lived(tmp_path_factory):
    folder = write_small_street(tmp_path_factory.mktemp("lived"))
    street, neighbourhood = load_street(folder, DATE), Neighbourhood.load(folder / "operator.toml")
    homes = Homes("street", folder, street.brief.agent_ids, slot_by_slot(60))
    living = LivingStreet(neighbourhood, Spread(homes), SETTLE_S)
    logs = defaultdict(lambda: SimpleNamespace(records=[]))

    def note(ticket, effect):
        logs[ticket.id].brief = ticket.brief
        if isinstance(effect, RoundClosed):
            logs[ticket.id].records.append(effect.record)
        elif isinstance(effect, ResultReached):
            logs[ticket.id].result = effect.result

    living.on_effect = note
    living.begin(street)
    street.homes[2].load_kw[:2] += [3, 6]
    for start in street.brief.day.slot_starts[:2]:
        living.step(now := start + dt.timedelta(seconds=SETTLE_S), 3600)
    day, *later = logs.values()
    assert len(later) == 2
    return SimpleNamespace(day=day, later=later, reports=living.operator.reports, neighbourhood=neighbourhood, now=now)


class Store:
    def __init__(self, url):
        self.url, self.now_s = url, 1_800_000_000.0
        self.open()

    def open(self):
        self.database = Database(self.url)
        self.archive, self.ledger = Archive(self.database), Ledger(self.database, "one", lambda: self.now_s)
        assert self.ledger.hold("street")

    def reopen(self):
        self.database.close()
        self.open()

    def keep(self, log, of=None, *, ended=True):
        brief = log.brief.revised(log.brief.revision.model_copy(update={"of": of})) if of else log.brief
        negotiation = self.ledger.create(brief)
        for record in log.records:
            self.ledger.log_round(negotiation, brief.position_of, record)
        if ended:
            self.ledger.store_result(negotiation, log.result)
        return negotiation


@pytest.fixture
def store(database_url):
    store = Store(database_url)
    yield store
    store.database.close()


def test_a_renegotiation_resumes_from_its_logged_rounds_to_the_same_result(store, lived):
    day = store.keep(lived.day)
    for log in lived.later:
        negotiation = store.keep(log, day, ended=False)
        with pytest.raises(Conflict):
            store.ledger.create(lived.day.brief)
        store.reopen()
        ticket = store.archive.ticket(store.archive.running("street"))
        assert (ticket.id, ticket.brief.revises) == (negotiation, day)
        assert ticket.brief.model_dump(exclude={"revision": "of"}) == log.brief.model_dump(exclude={"revision": "of"})
        resumed = Bargaining(ticket, store.archive.logged_answers(negotiation)).result()
        assert (resumed.homes, resumed.rounds) == (log.result.homes, log.result.rounds) and resumed.rounds > 0
        store.ledger.store_result(negotiation, log.result)
        assert store.archive.result(negotiation) == log.result


def test_renegotiations_are_listed_under_their_day_and_never_take_its_place(store, lived):
    day, archive = store.keep(lived.day), store.archive
    first, second = (store.keep(log, day) for log in lived.later)
    store.ledger.fail(failed := store.keep(lived.later[0], day, ended=False), "interrupted")
    assert [row.id for row in archive.negotiations("street", DATE).rows] == [day]
    causes = [log.brief.revision.cause for log in lived.later]
    listed = [(row.id, row.cause) for row in archive.negotiations(revises=day).rows]
    assert listed == [(failed, causes[0]), (second, causes[1]), (first, causes[0])]
    page = archive.negotiations(limit=1, offset=1, revises=day)
    assert (page.total, [row.id for row in page.rows]) == (3, [second])
    assert archive.in_force([day, first, second, failed]) == {day, second}
    assert [archive.in_force_on("street", DATE, of).id for of in (None, day)] == [day, second]
    again = store.keep(lived.day)
    assert archive.in_force([day, again, first, second]) == {again}
    assert archive.negotiations(revises=again).total == 0


def test_a_server_that_takes_over_goes_on_from_the_latest_renegotiation(store, lived):
    day = store.keep(lived.day)

    def due(now):
        follower = Follower(lived.neighbourhood, store.archive, store.ledger)
        follower.sync(now)
        return follower.due(now, reports)

    reports = {home: report.model_copy(update={"holding": True}) for home, report in lived.reports.items()}
    assert due(lived.now + 5 * MINUTE).revises == day
    for log in lived.later:
        store.keep(log, day)
    store.reopen()
    assert due(lived.now + 5 * MINUTE) is None


def test_the_watch_begins_with_the_day_and_waits_for_no_sync(store, lived):
    day, follower = store.keep(lived.day), Follower(lived.neighbourhood, store.archive, store.ledger)
    follower.sync(lived.day.brief.day.start - HOUR)
    assert follower.due(lived.now, lived.reports).revises == day


def test_each_homes_latest_report_of_a_day_is_kept_until_it_is_old(store, lived):
    next_date, report = DATE + dt.timedelta(1), lived.reports["c"]
    earlier, next_day = report.model_copy(update={"slot": 0}), report.model_copy(update={"date": next_date})
    store.ledger.keep_reports("street", {(DATE, "c"): earlier})
    store.ledger.keep_reports("street", {(DATE, home): each for home, each in lived.reports.items()})
    store.ledger.keep_reports("lane", {(DATE, "c"): earlier})
    store.now_s += 100
    store.ledger.keep_reports("street", {(next_date, "c"): next_day})
    store.reopen()
    kept = dict(store.archive.reports("street", DATE, DATE))
    assert kept == lived.reports
    np.testing.assert_allclose(kept["c"].surprises_kw()[:3], [3, 6, np.nan])
    assert len(store.archive.reports("street", DATE, next_date)) == 4
    store.ledger.prune("street", older_than_s=50)
    assert store.archive.reports("street", DATE, next_date) == [("c", next_day)]
    assert store.archive.reports("lane", DATE, DATE) == [("c", earlier)]

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from dno_server.service.briefing import with_earlier_results
from dno_server.storage.archive import Archive
from dno_server.storage.database import Database
from dno_server.storage.ledger import LEASE_S, Conflict, Ledger, NotOurs
from dno_server.storage.tables import Base
from feeder_sim.folder import load_street
from feeder_sim.transports.memory import run_in_memory
from interval_data.problems import InputError
from tests.support.folders import DATE, made, negotiate_with


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = made(tmp_path_factory.mktemp("storage"))
    negotiate_with(folder, max_rounds=5)
    street, records = load_street(folder, DATE), []
    return SimpleNamespace(brief=street.brief, records=records, result=run_in_memory(street, records.append).result)


class Store:
    def __init__(self, url):
        self.now = 1_800_000_000.0
        self.database = Database(url)
        self.archive = Archive(self.database)
        self.ledger, self.rival = (Ledger(self.database, name, lambda: self.now) for name in ("one", "two"))
        assert self.ledger.hold("street")

    def whole(self, day, result=None):
        negotiation = self.ledger.create(day.brief)
        for record in day.records:
            self.ledger.log_round(negotiation, day.brief.position_of, record)
        self.ledger.store_result(negotiation, result or day.result)
        return negotiation


@pytest.fixture
def store(database_url):
    store = Store(database_url)
    yield store
    store.database.close()


def test_the_migrations_build_the_tables_that_the_code_expects(store):
    with store.database.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Base.metadata) == []


def test_everything_comes_back_exactly_after_reopening(store, day, database_url):
    negotiation = store.whole(day)
    archive = Archive(reopened := Database(database_url))
    assert archive.result(negotiation) == day.result
    assert archive.ticket(archive.negotiation(negotiation)).brief.model_dump() == day.brief.model_dump()
    for answers, record in zip(archive.logged_answers(negotiation), day.records, strict=True):
        np.testing.assert_equal(vars(answers), vars(record.answers))
    (offer,) = archive.offers_of_home(negotiation, 2, limit=1, offset=3).rows
    np.testing.assert_array_equal(offer.target_kw, day.records[3].questions.target_kw[2])
    np.testing.assert_array_equal(offer.dual_price, day.records[3].questions.dual_price[2])
    assert archive.round(negotiation, 3).objective == day.records[3].objective
    reopened.close()


def test_of_many_starts_at_once_one_runs(store, day):
    def start(_):
        with suppress(Conflict):
            return store.ledger.create(day.brief)

    with ThreadPoolExecutor(4) as pool:
        started = [each for each in pool.map(start, range(8)) if each]
    assert started == [store.archive.running("street").id]
    assert store.ledger.create(day.brief.model_copy(update={"neighbourhood": "elsewhere"}))


def test_a_lease_passes_on_only_when_it_lapses_and_then_fences_the_old_holder(store, day):
    negotiation = store.ledger.create(day.brief)
    assert not store.rival.hold("street")
    store.now += LEASE_S + 1
    assert store.rival.hold("street") and not store.ledger.hold("street")
    with pytest.raises(NotOurs):
        store.ledger.store_result(negotiation, day.result)
    store.rival.release("street")
    assert store.ledger.hold("street")


def test_the_newest_commit_is_in_force_and_a_cancelled_one_never(store, day):
    first, second = store.whole(day), store.whole(day)
    cancelled = store.ledger.create(day.brief)
    store.rival.cancel(cancelled)
    with pytest.raises(NotOurs, match="cancelled"):
        store.ledger.store_result(cancelled, day.result)
    with pytest.raises(Conflict):
        store.ledger.cancel(second)
    assert store.archive.in_force([first, second, cancelled]) == {second}
    assert [row.id for row in store.archive.negotiations("street", DATE).rows] == [cancelled, second, first]


def test_an_unconfirmed_home_may_be_on_either_of_two_commits(store, day):
    store.whole(day)
    latest = store.whole(day, day.result.model_copy(update={"undelivered": ["home-2"]}))
    brief = with_earlier_results(day.brief, store.archive)
    assert brief.forecast_kw["home-2"] == day.result.homes["home-2"].uncoordinated_kw
    assert [len(brief.standing_kw[home]) for home in day.brief.home_ids] == [1, 2, 1, 1, 1]
    assert [row.id for row in store.archive.undelivered("street", 3)] == [latest]


def test_pruning_takes_old_rounds_and_leaves_the_bills(store, day):
    old = store.whole(day)
    store.now += 100
    recent = store.whole(day)
    assert store.ledger.prune("street", older_than_s=50) == 1
    assert [store.archive.rounds(each, 10, 0).total for each in (old, recent)] == [0, len(day.records)]
    assert not list(store.archive.logged_answers(old))
    assert store.archive.result(old) == day.result


def test_a_database_from_a_later_release_is_left_alone(store, database_url):
    with store.database.transaction(writes=True) as session:
        session.execute(sa.text("UPDATE alembic_version SET version_num = '999'"))
    with pytest.raises(InputError, match="from a later release"):
        Database(database_url)


def test_a_file_that_is_no_database_is_refused_and_kept(tmp_path):
    (tmp_path / "notes.txt").write_text(text := "my notes\n" * 100)
    with pytest.raises(InputError, match="not a database"):
        Database(str(tmp_path / "notes.txt"))
    assert (tmp_path / "notes.txt").read_text() == text

"""What a release offered or stored keeps working. The files here are synthetic, and are never edited."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from dno_server.storage.archive import Archive
from dno_server.storage.database import Database
from hems_agent.state.store import AgentState
from hems_agent.wishes.book import WishBook
from tests.released.surface import surface

HERE = Path(__file__).parent
FORMATS = pytest.mark.parametrize("folder", sorted(HERE.glob("format-*")), ids=lambda folder: folder.name)


def assert_holds(now, then):
    """Fields may be added, and nothing else may change."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value)
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair)
    else:
        assert now == then


def test_the_public_surface_is_the_one_listed():
    listed = set((HERE / "surface.txt").read_text().splitlines())
    assert listed - surface() == set(), "these were released, and must keep working"
    assert surface() - listed == set(), "if these are meant to be public for good, add them to surface.txt"


@FORMATS
def test_a_released_database_opens_whole(folder, tmp_path):
    with closing(sqlite3.connect(tmp_path / "db")) as connection:
        connection.executescript((folder / "database.sql").read_text())
        key, brief, result = connection.execute("SELECT negotiation_id, brief, result FROM documents").fetchone()
    archive = Archive(database := Database(str(tmp_path / "db")))
    assert_holds(archive.ticket(archive.negotiation(key)).brief.model_dump(mode="json"), json.loads(brief))
    assert_holds((opened := archive.result(key)).model_dump(mode="json"), json.loads(result))
    rounds = list(archive.logged_answers(key))
    assert len(rounds) == opened.rounds + 1
    for position, home in enumerate(opened.homes.values()):
        assert rounds[home.offer_round].offer_kw[position].tolist() == home.agreed_kw
    database.close()


@FORMATS
def test_a_released_agent_state_opens_whole(folder, tmp_path):
    state = AgentState(shutil.copytree(folder / "agent", tmp_path / "agent"))
    (schedule,), (offers,) = state.schedules.values(), state.offer_logs.values()
    assert_holds(schedule.model_dump(mode="json"), json.loads(next(folder.glob("agent/schedules/*")).read_text()))
    assert len(offers.plans) == len(next(folder.glob("agent/offers/*")).read_text().splitlines()) - 1
    assert offers.plans[schedule.offer_round].net_kw.tolist() == schedule.plan.net_kw
    assert WishBook(state.folder).waiting.skip == {"dryer": True}

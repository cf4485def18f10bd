"""What a release offered or stored keeps working. The files here are synthetic, and are never edited."""

import datetime as dt
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from dno_server.storage.archive import Archive
from dno_server.storage.books import Books
from dno_server.storage.database import Database
from hems_agent.state.store import AgentState
from hems_agent.wishes.book import WishBook
from tests.released.surface import surface
from tests.support.folders import DATE
from tests.support.office import Office
from tests.support.streets import write_street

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


def restored(folder, path):
    """The rows of each table, as they were stored."""
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript((folder / "database.sql").read_text())
        tables = [name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        connection.row_factory = sqlite3.Row
        return {name: connection.execute(f"SELECT * FROM {name}").fetchall() for name in tables}


@FORMATS
def test_a_released_database_opens_whole(folder, tmp_path):
    documents = restored(folder, tmp_path / "db")["documents"]
    archive = Archive(database := Database(str(tmp_path / "db")))
    assert documents
    for key, brief, result in documents:
        read = archive.ticket(archive.negotiation(key)).brief
        assert_holds((read.revision or read).model_dump(mode="json"), json.loads(brief))
        assert_holds((opened := archive.result(key)).model_dump(mode="json"), json.loads(result))
        rounds = list(archive.logged_answers(key))
        assert len(rounds) == opened.rounds + 1
        for position, home in enumerate(opened.homes.values()):
            assert rounds[home.offer_round].offer_kw[position].tolist() == home.agreed_kw
    database.close()


def test_released_renegotiations_and_reports_open_whole(tmp_path):
    stored = restored(HERE / "format-2", tmp_path / "db")["reports"]
    archive = Archive(database := Database(str(tmp_path / "db")))
    (day,) = archive.negotiations().rows
    (later,) = archive.negotiations(revises=day.id).rows
    assert (later.cause, archive.in_force([day.id, later.id])) == ("timetable", {day.id, later.id})
    reports = {home: each.model_dump(mode="json") for home, each in archive.reports("street", day.date, day.date)}
    assert list(reports) == ["a"]
    assert_holds(reports, {row["home"]: json.loads(row["report"]) for row in stored})
    database.close()


def test_released_bounds_open_whole(tmp_path):
    stored = [row for row in restored(HERE / "format-4", tmp_path / "db")["offers"] if row["least_costs"]]
    archive = Archive(database := Database(str(tmp_path / "db")))
    rounds = list(archive.logged_answers(stored[0]["negotiation_id"]))
    for row in stored:
        assert rounds[row["round"]].least_costs[row["position"]].astype("<f8").tobytes() == row["least_costs"]
    database.close()


@pytest.mark.parametrize("folder", [path.parent for path in sorted(HERE.glob("*/agent"))], ids=lambda path: path.name)
def test_a_released_agent_state_opens_whole(folder, tmp_path):
    state = AgentState(shutil.copytree(folder / "agent", tmp_path / "agent"))
    (schedule,) = state.schedules.values()
    assert_holds(schedule.model_dump(mode="json"), json.loads(next(folder.glob("agent/schedules/*")).read_text()))
    lines = {path.stem: len(path.read_text().splitlines()) - 1 for path in folder.glob("agent/offers/*")}
    assert {key: len(offers.plans) for key, offers in state.offer_logs.items()} == lines
    offered_kw = state.offer_logs[schedule.negotiation].plans[schedule.offer_round].net_kw.tolist()
    assert offered_kw == (schedule.terms if state.journals else schedule.plan).net_kw  # a lived plan moves on
    assert WishBook(state.folder).waiting.skip == {"dryer": True}


def test_a_released_journal_and_pv_forecast_open_whole(tmp_path):
    state = AgentState(shutil.copytree(HERE / "format-2/agent", tmp_path / "agent"))
    ((date, journal),) = state.journals.items()
    for opened, name in ((journal, f"journals/{date}.json"), (state.pv_forecast, "pv_forecast.json")):
        assert_holds(opened.model_dump(mode="json"), json.loads((state.folder / name).read_text()))
    assert journal.progress_of(("appliances", "dryer")) and any(journal.load.measured)
    assert state.schedules[date].revised_kw


def test_released_statements_and_accounts_open_whole(tmp_path):
    stored = restored(HERE / "format-3", tmp_path / "db")
    books = Books(database := Database(str(tmp_path / "db")), "street")
    for day, home in zip(stored["statements"], stored["home_statements"], strict=True):
        opened = books.statement(DATE, day["version"]).model_dump(mode="json")
        assert_holds(
            opened, json.loads(day["statement"]) | {"homes": [json.loads(home["line"]) | json.loads(home["slots"])]}
        )
    assert_holds(books.evidence(DATE, DATE)[DATE]["a"].model_dump(mode="json"), json.loads(home["evidence"]))
    assert_holds(books.claims(DATE)["a"].model_dump(mode="json"), json.loads(stored["claims"][0]["claim"]))
    assert books.meter_kw(DATE)["a"][3] == pytest.approx(opened["homes"][0]["metered_kw"][3] + 0.5) and books.marks()
    database.close()
    state = AgentState(shutil.copytree(HERE / "format-3/agent", tmp_path / "agent"))
    alone = AgentState(state.folder / "alone")
    files = {"accounts": state.accounts, "journals": state.journals, "alone/journals": alone.journals}
    for name, kept in (
        *((f"{folder}/{DATE}", each[DATE]) for folder, each in files.items()),
        ("recorded", state.recorded),
    ):
        assert_holds(kept.model_dump(mode="json"), json.loads((state.folder / f"{name}.json").read_text()))
    assert state.accounts[DATE].differences() == []


@FORMATS
def test_a_released_databases_days_can_be_settled_on_the_meter(folder, tmp_path):
    _, brief, result = restored(folder, tmp_path / "db")["documents"][0]
    calendar, homes = json.loads(brief)["calendar"], json.loads(result)["homes"]
    street = write_street(
        tmp_path / "street",
        {home: {} for home in homes},
        name=json.loads(brief)["neighbourhood"],
        time_zone=calendar["time_zone"],
    )
    office = Office(street, tmp_path / "db")
    office.now = office.neighbourhood.day(date := dt.date.fromisoformat(calendar["date"])).end + dt.timedelta(400)
    rows = zip(office.neighbourhood.day(date).labels, *(own["agreed_kw"] for own in homes.values()), strict=True)
    assert office.load("\n".join(",".join(map(str, row)) for row in [["start", *homes], *rows])).issued_days == [date]
    for name, line in office.lines(date).items():
        assert line.metered_kw == pytest.approx(homes[name]["agreed_kw"]) and not line.provisional
        assert line.estimated_bill == homes[name]["bill"] and line.rebate > -1e-4
    office.database.close()

"""Routes for meter data and statements."""

import datetime as dt
import tempfile
from dataclasses import dataclass
from pathlib import Path as FilePath
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from dno_server.accounts.meter_data import MeterLoad, load_meter_data
from dno_server.rest.dependencies import PRINTABLE, TheCoordinator, TheServer
from dno_server.rest.downloads import CSV, download
from dno_server.settlement.period import DatedLine, IssuedStatement, Period, lines_csv, period_of, slots_csv
from interval_data.problems import InputError
from interval_data.series.meters import series_file

router = APIRouter(prefix="/neighbourhoods/{name}", tags=["statements"])
Home = Annotated[str | None, Query(pattern=PRINTABLE, description="Only this home.")]
_FILE = {"requestBody": {"required": True, "content": {"*/*": {"schema": {"type": "string", "format": "binary"}}}}}


@dataclass
class _Dates:
    first: dt.date
    last: dt.date


def _dates(
    server: TheServer,
    coordinator: TheCoordinator,
    first: Annotated[dt.date | None, Query(alias="from", description="By default the first of that month.")] = None,
    last: Annotated[dt.date | None, Query(alias="to", description="By default the last day with a statement.")] = None,
) -> _Dates:
    return _Dates(*coordinator.bookkeeper.dates(first, last, server.now()))


def _statement(
    coordinator: TheCoordinator,
    date: dt.date,
    version: Annotated[int | None, Query(ge=1, le=10**9, description="By default the latest.")] = None,
) -> IssuedStatement:
    if not (statement := coordinator.bookkeeper.books.statement(date, version)):
        raise HTTPException(404, "there is no such statement; a day gets one once it was negotiated and is over")
    return statement


TheDates = Annotated[_Dates, Depends(_dates)]
TheStatement = Annotated[IssuedStatement, Depends(_statement)]


@router.post("/meter-data", openapi_extra=_FILE)
async def load_meters(server: TheServer, coordinator: TheCoordinator, request: Request, home: Home = None) -> MeterLoad:
    """The body is any series file. The other keys of a series, such as `unit`, may be given in the query."""
    options = series_file("upload", {key: value for key, value in request.query_params.items() if key != "home"})
    if request.headers.get("content-type", "").startswith("multipart/"):
        raise InputError("send the file itself as the body, as curl --data-binary @FILE does, and not a form")
    with tempfile.TemporaryDirectory() as folder:
        with (FilePath(folder) / options.file).open("wb") as file:
            async for part in request.stream():
                file.write(part)
        return await run_in_threadpool(
            load_meter_data, coordinator.bookkeeper, options, FilePath(folder), home, server.now()
        )


@router.get("/statements")
def get_period(coordinator: TheCoordinator, dates: TheDates) -> Period:
    """Each day's totals, and each home's over the period."""
    books = coordinator.bookkeeper.books
    return period_of(dates.first, dates.last, books.days(dates.first, dates.last), books.lines(dates.first, dates.last))


@router.get("/statements.csv", **CSV)
def get_period_csv(coordinator: TheCoordinator, dates: TheDates, home: Home = None) -> Response:
    """A row for each day and home."""
    lines = coordinator.bookkeeper.books.lines(dates.first, dates.last, home)
    return download(f"statements-{dates.first}-{dates.last}.csv", lines_csv(lines))


@router.get("/homes/{home}/statements")
def list_statements_of_home(
    coordinator: TheCoordinator, dates: TheDates, home: Annotated[str, Path(pattern=PRINTABLE)]
) -> list[DatedLine]:
    """One home's line of each day."""
    return list(coordinator.bookkeeper.books.lines(dates.first, dates.last, home))


@router.get("/statements/{date}")
def get_statement(statement: TheStatement) -> IssuedStatement:
    return statement


@router.get("/statements/{date}/slots.csv", **CSV)
def get_statement_csv(statement: TheStatement) -> Response:
    """Each home's power and prices in each slot."""
    return download(f"statement-{statement.date}-v{statement.version}.csv", slots_csv(statement))

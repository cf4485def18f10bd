"""Routes under /negotiations."""

import datetime as dt
from typing import Annotated

from fastapi import APIRouter, HTTPException, Path, Query, Response

from dno_server.feeder.view import FeederView, view_feeder
from dno_server.rest.dependencies import PRINTABLE, TheNegotiation, ThePaging, TheResult, TheServer
from dno_server.rest.downloads import CSV, download
from dno_server.rest.models import (
    HomeInRound,
    NegotiatedDay,
    NegotiationResult,
    NegotiationSummary,
    Page,
    Paging,
    RoundDetail,
    RoundSummary,
)
from dno_server.service.server import Server
from dno_server.settlement.estimate import Statement, bills_csv, schedules_csv, statement_of
from dno_server.storage.archive import Slice
from dno_server.storage.tables import NegotiationRow
from interval_data.settings.fields import MAX_ROUNDS

router = APIRouter(prefix="/negotiations", tags=["negotiations"])


def summarise(server: Server, row: NegotiationRow, *, in_force: bool) -> NegotiationSummary:
    fields = vars(row) | {"in_force": in_force}
    coordinator = server.coordinators.get(row.neighbourhood)
    if coordinator and not row.committed_at and (cause := coordinator.unstored_failures.get(row.id)):
        fields |= {"status": "failed", "error": cause}
    return NegotiationSummary.model_validate(fields)


@router.get("")
def list_negotiations(
    server: TheServer,
    paging: ThePaging,
    neighbourhood: Annotated[str | None, Query(pattern=PRINTABLE)] = None,
    date: dt.date | None = None,
) -> Page[NegotiationSummary]:
    """Newest first, without renegotiations."""
    return _page(server, paging, server.archive.negotiations(neighbourhood, date, paging.limit, paging.offset))


@router.get("/{id}/renegotiations")
def list_renegotiations(server: TheServer, row: TheNegotiation, paging: ThePaging) -> Page[NegotiationSummary]:
    """Those of this negotiation's day, newest first. Each has all the routes of a negotiation."""
    return _page(server, paging, server.archive.negotiations(limit=paging.limit, offset=paging.offset, revises=row.id))


def _page(server: Server, paging: Paging, found: Slice[NegotiationRow]) -> Page[NegotiationSummary]:
    in_force = server.archive.in_force([row.id for row in found.rows])
    return paging.page(found, lambda row: summarise(server, row, in_force=row.id in in_force))


@router.get("/{id}")
def get_negotiation(server: TheServer, row: TheNegotiation) -> NegotiationResult | NegotiationSummary:
    """With its result, once it has one."""
    result = server.archive.result(row.id) if row.committed_at else None
    if result:  # it may have ended in between, and the summary must not be older than the result
        row = server.archive.negotiation(row.id) or row
    summary = summarise(server, row, in_force=bool(result and server.archive.in_force([row.id])))
    return NegotiationResult(**vars(summary) | vars(result)) if result else summary


@router.post("/{id}/cancel")
def cancel_negotiation(server: TheServer, row: TheNegotiation) -> NegotiationSummary:
    """Stop it before it commits. An earlier plan for the day stays in force."""
    server.ledger.cancel(row.id)
    if coordinator := server.coordinators.get(row.neighbourhood):
        coordinator.inbox.put("wake")
    return summarise(server, server.archive.negotiation(row.id) or row, in_force=False)


@router.get("/{id}/day")
def get_day(server: TheServer, row: TheNegotiation) -> NegotiatedDay:
    """The slots, the purchase and the base prices, also while there is no result."""
    brief = server.archive.ticket(row).brief
    return NegotiatedDay(**vars(brief.planned_day()), limits_set=bool(brief.limits.rows))


@router.get("/{id}/rounds")
def list_rounds(server: TheServer, row: TheNegotiation, paging: ThePaging) -> Page[RoundSummary]:
    return paging.page(server.archive.rounds(row.id, paging.limit, paging.offset), RoundSummary.model_validate)


@router.get("/{id}/rounds/{k}")
def get_round(
    server: TheServer, row: TheNegotiation, k: Annotated[int, Path(ge=0, le=MAX_ROUNDS)], paging: ThePaging
) -> RoundDetail:
    """One round, with a page of its homes."""
    if not (found := server.archive.round(row.id, k)):
        raise HTTPException(404, "its rounds have been pruned" if row.rounds_pruned else "there is no such round")
    homes = paging.page(
        server.archive.offers_of_round(row.id, k, paging.limit, paging.offset), HomeInRound.model_validate
    )
    return RoundDetail.model_validate(vars(found) | {"homes": vars(homes)})


@router.get("/{id}/homes/{home}/rounds")
def list_rounds_of_home(server: TheServer, row: TheNegotiation, home: str, paging: ThePaging) -> Page[HomeInRound]:
    """One home's course through the rounds."""
    if (position := server.archive.ticket(row).brief.position_of.get(home)) is None:
        raise HTTPException(404, "there is no such home in this negotiation")
    found = server.archive.offers_of_home(row.id, position, paging.limit, paging.offset)
    return paging.page(found, HomeInRound.model_validate)


@router.get("/{id}/feeder")
def get_feeder(server: TheServer, row: TheNegotiation, result: TheResult) -> FeederView:
    """Currents and voltages through the day, before and after."""
    return view_feeder(server.archive.ticket(row).brief, result)


@router.get("/{id}/bills")
def get_bills(result: TheResult) -> Statement:
    return statement_of(result)


@router.get("/{id}/bills.csv", **CSV)
def get_bills_csv(row: TheNegotiation, result: TheResult) -> Response:
    return download(f"bills-{row.date}.csv", bills_csv(result))


@router.get("/{id}/schedules.csv", **CSV)
def get_schedules_csv(row: TheNegotiation, result: TheResult) -> Response:
    """Each home's power and prices in each slot."""
    return download(f"schedules-{row.date}.csv", schedules_csv(result))

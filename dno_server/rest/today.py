"""The route for the day that is being lived. It needs no lease: every server hears the homes and reads the database."""

from fastapi import APIRouter

from dno_server.intraday.today import Agreement, outlook, without_a_plan
from dno_server.optimisation.uncertainty import margin_of
from dno_server.rest.dependencies import TheCoordinator, TheServer
from dno_server.rest.models import MOST_NAMES, MOST_RENEGOTIATIONS, Renegotiation, Today
from dno_server.rest.negotiations import summarise
from dno_server.service.server import Server
from dno_server.storage.archive import Archive
from dno_server.storage.tables import NegotiationRow

router = APIRouter(prefix="/neighbourhoods", tags=["neighbourhoods"])


@router.get("/{name}/today")
def get_today(server: TheServer, coordinator: TheCoordinator) -> Today:
    """Whether the street is safe now, and for the rest of the day as it is now expected."""
    # The coordinator's thread changes these, and a copy is made in one step. They are taken before the clock is
    # read, so that no report seems to come from the future.
    heard, online = coordinator.operator.reports.copy(), coordinator.operator.online.copy()
    archive, neighbourhood = server.archive, coordinator.neighbourhood
    now = server.now()
    day = neighbourhood.day(now.date()).around(now)
    row = archive.in_force_on(coordinator.name, day.date)
    # The day may have been negotiated with another time zone or start.
    if not row or archive.ticket(row).brief.day.slot_at(now) is None:
        return Today(**vars(without_a_plan(now, day, neighbourhood.settings.homes)))
    reports = [*archive.reports(coordinator.name, day.date, day.date), *heard.items()]
    offline = {home for home, is_online in online.items() if not is_online}
    later = archive.negotiations(limit=MOST_RENEGOTIATIONS, revises=row.id)
    return Today(
        **vars(outlook(now, _agreement(archive, row), reports, offline)),
        negotiation=row.id,
        renegotiations=[_renegotiation(server, each) for each in later.rows],
        renegotiation_count=later.total,
    )


def _agreement(archive: Archive, row: NegotiationRow) -> Agreement:
    last = archive.in_force_on(row.neighbourhood, row.date, revises=row.id) or row
    return Agreement(
        brief=archive.ticket(row).brief,
        planned_kw=archive.agreed_kw(row.id),
        agreed_kw=archive.agreed_kw(last.id),
        margin=margin_of(archive.ticket(last).brief),
    )


def _renegotiation(server: Server, row: NegotiationRow) -> Renegotiation:
    summary, homes = summarise(server, row, in_force=False), server.archive.not_holding(row.id)
    return Renegotiation.model_validate(
        vars(summary) | {"not_holding": homes[:MOST_NAMES], "not_holding_count": len(homes)}
    )

"""Routes under /neighbourhoods."""

import datetime as dt

from fastapi import APIRouter, Response

from dno_server.rest.dependencies import TheCoordinator, ThePaging, TheServer
from dno_server.rest.models import HomePresence, NegotiationSummary, NeighbourhoodSummary, NewNegotiation, Page
from dno_server.rest.negotiations import summarise
from dno_server.service import timetable
from dno_server.service.coordinator import Coordinator
from dno_server.settings import Connection
from dno_server.storage.archive import Slice

router = APIRouter(prefix="/neighbourhoods", tags=["neighbourhoods"])


@router.get("")
def list_neighbourhoods(server: TheServer, paging: ThePaging) -> Page[NeighbourhoodSummary]:
    now = server.clock()

    def summary(coordinator: Coordinator) -> NeighbourhoodSummary:
        settings = coordinator.neighbourhood.settings
        return NeighbourhoodSummary(
            name=settings.name,
            time_zone=settings.time_zone,
            slot_minutes=settings.slot_minutes,
            day_starts_at=settings.day_starts_at,
            negotiate_at=settings.schedule.negotiate_at,
            next_date=timetable.next_day(settings, dt.datetime.fromtimestamp(now, dt.UTC)).date,
            home_count=len(settings.agents),
            homes_online=sum(coordinator.operator.online.get(home.id, False) for home in settings.agents),
            held_by=server.archive.holder(settings.name, server.ledger.lease_clock()),
        )

    coordinators = list(server.coordinators.values())
    return paging.page(Slice(coordinators[paging.offset :][: paging.limit], len(coordinators)), summary)


@router.get("/{name}/homes")
def list_homes(coordinator: TheCoordinator, paging: ThePaging) -> Page[HomePresence]:
    """Each home with an agent, and whether that is connected."""

    def presence(home: Connection) -> HomePresence:
        heard = coordinator.inbox.last_heard.get(home.id)
        return HomePresence(
            id=home.id,
            bus=home.bus,
            phase=home.phase,
            online=coordinator.operator.online.get(home.id, False),
            last_heard=dt.datetime.fromtimestamp(heard, dt.UTC) if heard else None,
        )

    homes = coordinator.neighbourhood.settings.agents
    return paging.page(Slice(homes[paging.offset :][: paging.limit], len(homes)), presence)


@router.post("/{name}/negotiations", status_code=202)
def start_negotiation(
    server: TheServer, coordinator: TheCoordinator, new: NewNegotiation, response: Response
) -> NegotiationSummary:
    """Negotiate a day. If it already has a plan, that stays in force until this one is committed."""
    row = server.archive.negotiation(coordinator.start(new.date, new.incentives, new.method, new.loss_price))
    assert row
    response.headers["Location"] = f"/api/v1/negotiations/{row.id}"
    return summarise(server, row, in_force=False)

"""What the routes are handed."""

from typing import Annotated

from fastapi import Depends, HTTPException, Path, Request

from dno_server.rest.models import Paging
from dno_server.result import Result
from dno_server.service.coordinator import Coordinator
from dno_server.service.server import Server
from dno_server.storage.tables import NegotiationRow

# PostgreSQL cannot compare text that holds a NUL.
PRINTABLE = r"^[^\x00-\x1f]*$"


async def _server(request: Request) -> Server:
    server: Server = request.app.state.server
    return server


TheServer = Annotated[Server, Depends(_server)]


async def _coordinator(server: TheServer, name: str) -> Coordinator:
    if name not in server.coordinators:
        raise HTTPException(404, f"there is no such neighbourhood; this server has {', '.join(server.coordinators)}")
    return server.coordinators[name]


def _negotiation(server: TheServer, id: Annotated[str, Path(pattern=PRINTABLE)]) -> NegotiationRow:
    if not (row := server.archive.negotiation(id)):
        raise HTTPException(404, "there is no such negotiation")
    return row


TheCoordinator = Annotated[Coordinator, Depends(_coordinator)]
TheNegotiation = Annotated[NegotiationRow, Depends(_negotiation)]


def _result(server: TheServer, row: TheNegotiation) -> Result:
    if not (result := server.archive.result(row.id)):
        raise HTTPException(409, f"this negotiation has no result; its status is {row.status}")
    return result


TheResult = Annotated[Result, Depends(_result)]
ThePaging = Annotated[Paging, Depends()]

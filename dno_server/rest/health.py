"""Routes for supervisors and monitoring."""

from fastapi import APIRouter, Depends, HTTPException
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from dno_server.rest.access import authorise
from dno_server.rest.dependencies import TheServer
from dno_server.rest.models import Health

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def health() -> Health:
    """The process is alive. Needs no token."""
    return Health(status="ok")


@router.get("/readyz")
async def readiness(server: TheServer) -> Health:
    """The broker and the database are there. Needs no token, so it does not say where they are."""
    if troubles := server.troubles():
        raise HTTPException(503, "; ".join(troubles))
    return Health(status="ready")


@router.get("/metrics", response_class=PlainTextResponse, dependencies=[Depends(authorise)])
def metrics(server: TheServer) -> PlainTextResponse:
    return PlainTextResponse(generate_latest(server.metrics.registry), media_type=CONTENT_TYPE_LATEST)

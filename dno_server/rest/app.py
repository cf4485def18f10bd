"""Puts the routes together, and gives every error the same shape: {"detail": "..."}."""

from collections.abc import Callable
from importlib.metadata import version

from fastapi import APIRouter, Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import JSONResponse

from dno_server.dashboard.pages import add_pages
from dno_server.rest import health, negotiations, neighbourhoods, statements, today
from dno_server.rest.access import Gate, Tokens, authorise
from dno_server.rest.models import Problem
from dno_server.service.server import Server
from dno_server.storage.database import StorageError
from dno_server.storage.ledger import Conflict
from interval_data.problems import InputError


def create_app(server: Server, tokens: Tokens) -> FastAPI:
    app = FastAPI(
        title="Feederpact",
        version=version("feederpact"),
        description="Power is mean kW over a slot, positive when drawn. Money is in the currency's minor unit.",
        docs_url=None,
        redoc_url=None,
        responses={"4XX": {"model": Problem}, 503: {"model": Problem}},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.server, app.state.tokens = server, tokens
    api = APIRouter(prefix="/api/v1", dependencies=[Depends(authorise)])
    api.include_router(neighbourhoods.router)
    api.include_router(today.router)
    api.include_router(negotiations.router)
    api.include_router(statements.router)
    app.include_router(api)
    app.include_router(health.router)
    add_pages(app, needs_token=tokens.required)
    for error, status in ((Conflict, 409), (InputError, 422), (RequestValidationError, 422), (StorageError, 503)):
        app.add_exception_handler(error, _answer_with(status))
    app.add_middleware(GZipMiddleware, compresslevel=1)
    app.add_middleware(Gate, tokens=tokens)
    return app


def _answer_with(status: int) -> Callable[[Request, Exception], JSONResponse]:
    def answer(_request: Request, error: Exception) -> JSONResponse:
        detail = str(error)
        if isinstance(error, RequestValidationError):
            detail = "\n".join(f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors())
            if isinstance(error.body, bytes):
                detail = "send the body as JSON, with 'Content-Type: application/json'"
            elif any(each["loc"] == ("body",) and each["type"] == "missing" for each in error.errors()):
                detail = 'send a JSON body, such as {"date": "2026-01-31"}'
        return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status)

    return answer

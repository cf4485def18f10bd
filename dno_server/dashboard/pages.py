"""Serves the dashboard at / and the API's reference at /docs. They hold no data, so they need no token."""

import mimetypes
import os

from fastapi import FastAPI, Response
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

from dno_server.dashboard.assets import STATIC, plotly_script

_HEADERS = {
    # Plotly writes inline styles. No inline script is allowed.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    # Always ask, so that an upgrade never mixes old and new modules.
    "Cache-Control": "no-cache",
}


class _Assets(StaticFiles):
    def lookup_path(self, path: str) -> tuple[str, os.stat_result | None]:
        if path == "plotly.min.js":
            return str(script := plotly_script()), script.stat()
        return super().lookup_path(path)

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        return response


def add_pages(app: FastAPI, *, needs_token: bool) -> None:
    mimetypes.add_type("text/javascript", ".js")  # some systems say text/plain, which browsers refuse to run
    index = (STATIC / "index.html").read_text(encoding="utf-8")
    if needs_token:
        index = index.replace("<body>", "<body data-needs-token>")
    reference = (STATIC / "docs.html").read_text(encoding="utf-8")

    @app.get("/", include_in_schema=False)
    async def dashboard() -> HTMLResponse:
        return HTMLResponse(index, headers=_HEADERS)

    @app.get("/docs", include_in_schema=False)
    async def docs() -> HTMLResponse:
        return HTMLResponse(reference, headers=_HEADERS)

    app.mount("/static", _Assets(directory=STATIC))

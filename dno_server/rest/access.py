"""Who may use the API, and how much.

With tokens, every API route needs one, and the read token allows only GET. Without, the server is on
loopback, and refuses what a web page from elsewhere could make the user's browser send.
"""

import hmac
import ipaddress
import logging
import re
import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Annotated, Literal
from urllib.parse import urlsplit

from fastapi import Depends, HTTPException, Request
from fastapi.responses import JSONResponse
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Receive, Scope, Send

from dno_server.service.allowance import Allowance
from interval_data.files.cells.archive import MAX_DATA_BYTES
from interval_data.problems import InputError
from protocol.broker import read_secret

log = logging.getLogger(__name__)
MAX_BODY_BYTES = 4096
REQUESTS_PER_SECOND, REQUEST_BURST = 200, 1000
MIN_TOKEN_LENGTH = 16
_UPLOAD = re.compile("/api/v1/neighbourhoods/[^/]+/meter-data")


@dataclass(frozen=True)
class Tokens:
    full: str | None = field(default=None, repr=False)
    read: str | None = field(default=None, repr=False)

    @classmethod
    def from_environment(cls) -> "Tokens":
        tokens = []
        for variable in ("FEEDERPACT_API_TOKEN", "FEEDERPACT_API_READ_TOKEN"):
            if token := read_secret(variable):
                token = token.strip()  # as HTTP does with the header
                if len(token) < MIN_TOKEN_LENGTH or not token.isascii() or not token.isprintable():
                    raise InputError(f"{variable}: a token is one line of at least {MIN_TOKEN_LENGTH} ASCII characters")
            tokens.append(token)
        if tokens[0] and tokens[0] == tokens[1]:
            log.warning("FEEDERPACT_API_READ_TOKEN is the same as FEEDERPACT_API_TOKEN, so it allows more than reading")
        return cls(*tokens)

    @property
    def required(self) -> bool:
        return bool(self.full or self.read)

    def right_of(self, offered: str) -> Literal["full", "read", "none"]:
        def matches(token: str | None) -> bool:
            return bool(token and hmac.compare_digest(offered.encode(), token.encode()))

        return "full" if not self.required or matches(self.full) else "read" if matches(self.read) else "none"


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


async def authorise(
    request: Request, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]
) -> None:
    tokens: Tokens = request.app.state.tokens
    right = tokens.right_of(bearer.credentials if bearer else "")
    if right == "none":
        raise HTTPException(401, "send a valid token as 'Authorization: Bearer TOKEN'", {"WWW-Authenticate": "Bearer"})
    if right == "read" and request.method != "GET":
        raise HTTPException(403, "this token may only read")


class Gate:
    """Refuses a request by its headers alone, before any of its body is read."""

    def __init__(self, app: ASGIApp, tokens: Tokens) -> None:
        self._app, self._tokens = app, tokens
        self._allowance = Allowance(REQUESTS_PER_SECOND, REQUEST_BURST)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "websocket":  # no route takes one, and it would pass by every rule below
            await send({"type": "websocket.close"})
        elif scope["type"] == "http" and (refusal := self._refusal(scope)):
            await JSONResponse({"detail": refusal[1]}, refusal[0])(scope, receive, send)
        else:
            with suppress(ClientDisconnect):  # an upload that was broken off has nobody to answer
                await self._app(scope, receive, send)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers = Headers(scope=scope)
        if not self._tokens.required and not _is_local(headers):
            return 403, "without a token, the server answers only to localhost and to its own pages"
        # Behind a proxy all share an address, and strangers must not use up the allowance of those with a token.
        right = self._tokens.right_of(headers.get("authorization", "").partition(" ")[2].strip())
        if not self._allowance.take(f"{right} {(scope.get('client') or [''])[0]}", time.monotonic()):
            return 429, f"more than {REQUESTS_PER_SECOND} requests a second from this address"
        if "transfer-encoding" in headers:
            return 411, "send the body with a Content-Length"
        length = headers.get("content-length", "0")
        # That route reads its body as a stream, and only once the token has been checked.
        most_bytes = MAX_DATA_BYTES if _UPLOAD.fullmatch(scope["path"]) else MAX_BODY_BYTES
        if not length.isdecimal() or len(length) > 20 or int(length) > most_bytes:
            return 413, f"a body may have at most {most_bytes} bytes"
        return None


def _is_local(headers: Headers) -> bool:
    host = headers.get("host", "")
    try:
        return is_loopback(urlsplit(f"//{host}").hostname) and headers.get("origin") in (None, f"http://{host}")
    except ValueError:
        return False

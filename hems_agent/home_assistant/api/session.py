"""One signed-in connection to Home Assistant's WebSocket API, which asks one question at a time.

The token comes from the environment or a file, and appears in no message.
"""

import json
import logging
import os
import ssl
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from interval_data.files.text import printable
from interval_data.problems import InputError
from protocol.broker import home_tls_context, read_secret

if TYPE_CHECKING:
    from websockets.sync.client import ClientConnection

VARIABLE = "FEEDERPACT_HOME_ASSISTANT"
CONNECT_S, ANSWER_S = 10, 60
_MAX_ANSWER_BYTES = 8_000_000
_SCHEMES = {"http": "ws", "https": "wss", "ws": "ws", "wss": "wss"}
# At the debug level the library logs each frame, and the first holds the token.
_SILENT = logging.Logger("websockets", logging.CRITICAL + 1)


class Unreachable(InputError):
    """The connection failed or was refused, so no other question is worth asking on it."""


class BadToken(Unreachable):
    pass


class Declined(InputError):
    """Home Assistant answered one question with an error."""


@dataclass(frozen=True)
class Address:
    url: str
    token: str = field(repr=False)
    ca_file: str | None = None

    @classmethod
    def parse(cls, url: str) -> "Address":
        """Read the URL, and the variables that end in _TOKEN[_FILE] and _CA_FILE."""
        try:
            parts = urlsplit(url := url.strip().rstrip("/"))
            is_whole = parts.scheme in _SCHEMES and parts.hostname and parts.port != 0
        except ValueError:
            is_whole = False
        if not is_whole or parts.username or parts.password or parts.query or parts.fragment:
            raise InputError(f"--home-assistant: should look like http://HOST:8123, with the token in {VARIABLE}_TOKEN")
        if not (token := read_secret(f"{VARIABLE}_TOKEN")):
            raise InputError(
                f"--home-assistant: set {VARIABLE}_TOKEN_FILE to a file with a long-lived access token, "
                "which Home Assistant makes in your profile, under Security"
            )
        return cls(url, token.strip(), os.environ.get(f"{VARIABLE}_CA_FILE"))

    @property
    def socket_url(self) -> str:
        scheme, _, rest = self.url.partition(":")
        is_page = scheme.lower().startswith("http")
        return f"{_SCHEMES[scheme.lower()]}:{rest.removesuffix('/api') + '/api/websocket' if is_page else rest}"


@dataclass(frozen=True)
class State:
    text: str
    attributes: dict[str, Any]

    @property
    def unit(self) -> str:
        return str(self.attributes.get("unit_of_measurement") or "")


class Session:
    def __init__(self, socket: "ClientConnection", address: Address) -> None:
        self._socket, self._address, self._asked = socket, address, 0
        self.version = ""

    def sign_in(self) -> None:
        if self._receive(CONNECT_S).get("type") != "auth_required":
            raise _unreachable(self._address, "it does not answer as Home Assistant does")
        self._send({"type": "auth", "access_token": self._address.token})
        if (answer := self._receive(CONNECT_S)).get("type") != "auth_ok":
            remedy = f"put a new one in {VARIABLE}_TOKEN_FILE"
            raise BadToken(f"Home Assistant at {self._address.url} refused the token; {remedy}")
        self.version = printable(str(answer.get("ha_version")))[:20]

    def ask(self, command: str, **fields: object) -> Any:
        self._asked += 1
        self._send({"id": self._asked, "type": command, **fields})
        if not (answer := self._await("result")).get("success"):
            cause = _without_token(str(answer.get("error", {}).get("message")), self._address)
            raise Declined(f"Home Assistant declined {command}: {cause}")
        return answer.get("result")

    def states(self, entity_ids: Iterable[str]) -> dict[str, State]:
        """Of those that exist. A subscription's first event holds just these, where get_states would send them all."""
        if not (wanted := sorted(set(entity_ids))):
            return {}
        self.ask("subscribe_entities", entity_ids=wanted)
        found = self._await("event")["event"].get("a", {})
        self.ask("unsubscribe_events", subscription=self._asked)
        return {name: State(str(each["s"]), each.get("a", {})) for name, each in found.items()}

    def _await(self, kind: str) -> dict[str, Any]:
        deadline = time.monotonic() + ANSWER_S
        while True:
            message = self._receive(max(deadline - time.monotonic(), 0))
            if (message.get("id"), message.get("type")) == (self._asked, kind):
                return message

    def _send(self, message: dict[str, object]) -> None:
        with _connection_faults(self._address):
            self._socket.send(json.dumps(message))

    def _receive(self, timeout_s: float) -> dict[str, Any]:
        with _connection_faults(self._address):
            return dict(json.loads(self._socket.recv(timeout_s)))


@contextmanager
def connected(address: Address) -> Iterator[Session]:
    from websockets.sync.client import connect

    with _connection_faults(address):
        is_secure = address.socket_url.startswith("wss:")
        socket = connect(
            address.socket_url,
            ssl=home_tls_context(address.ca_file) if is_secure else None,
            proxy=None,
            open_timeout=CONNECT_S,
            close_timeout=1,
            max_size=_MAX_ANSWER_BYTES,
            max_queue=None,
            logger=_SILENT,
        )
    with socket:
        session = Session(socket, address)
        session.sign_in()
        yield session


@contextmanager
def understood(subject: str) -> Iterator[None]:
    """Answers come from any release and any integration. One of another shape is reported, and is no crash."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"Home Assistant's answer on {subject} has an unknown form ({type(error).__name__})") from None


@contextmanager
def _connection_faults(address: Address) -> Iterator[None]:
    from websockets.exceptions import ConnectionClosed, WebSocketException

    try:
        yield
    except TimeoutError:
        raise _unreachable(address, "it does not answer in time") from None
    except ConnectionClosed:
        raise _unreachable(address, "it closed the connection") from None
    except ssl.SSLCertVerificationError as error:
        raise _unreachable(address, f"{error.verify_message}; {VARIABLE}_CA_FILE names a private CA") from None
    except OSError as error:
        raise _unreachable(address, f"it cannot be reached ({error.strerror or error})") from None
    except (WebSocketException, EOFError, ValueError, TypeError, RecursionError):
        raise _unreachable(address, "it does not answer as Home Assistant does; check the address") from None


def _unreachable(address: Address, cause: str) -> Unreachable:
    return Unreachable(f"Home Assistant at {address.url}: {_without_token(cause, address)}")


def _without_token(text: str, address: Address) -> str:
    return printable(text.replace(address.token, "<token>"))[:200]

"""The gate by itself, in front of an application that reads whatever body it is let see."""

import asyncio

import pytest
from fastapi import Request, Response

from dno_server.rest import access
from dno_server.rest.access import Gate, Tokens
from interval_data.problems import InputError

TOKENS = Tokens("f" * 16, "r" * 16)
UPLOAD = "/api/v1/neighbourhoods/street/meter-data"


async def reader(scope, receive, send):
    await Response(await Request(scope, receive).body())(scope, receive, send)


def ask(gate, path="/", kind="http", then="http.request", **headers):
    """The status, or else the type of each message sent."""
    sent = []

    async def receive():
        return {"type": then}

    async def send(message):
        sent.append(message)

    pairs = [
        (name.replace("_", "-").encode(), text.encode()) for name, text in ({"host": "localhost"} | headers).items()
    ]
    asyncio.run(gate({"type": kind, "path": path, "headers": pairs, "client": ("127.0.0.1", 1)}, receive, send))
    return sent[0]["status"] if sent and "status" in sent[0] else [message["type"] for message in sent]


@pytest.mark.parametrize(
    ("path", "length", "status"),
    [
        ("/", "4096", 200),
        ("/", "4097", 413),
        ("/", "0" * 20 + "4097", 413),
        (UPLOAD, "4097", 200),
        (UPLOAD, "1" + "0" * 9, 413),
        (f"{UPLOAD}/../negotiations", "4097", 413),
    ],
)
def test_only_the_upload_may_be_large(path, length, status):
    assert ask(Gate(reader, TOKENS), path, content_length=length) == status


def test_strangers_cannot_use_up_the_allowance_of_others_at_their_address(monkeypatch):
    monkeypatch.setattr(access, "REQUESTS_PER_SECOND", 0)
    monkeypatch.setattr(access, "REQUEST_BURST", 2)
    gate = Gate(reader, TOKENS)
    assert [ask(gate, authorization=f"Bearer guess-{number}") for number in range(3)] == [200, 200, 429]
    for token in (TOKENS.read, TOKENS.full):
        assert [ask(gate, authorization=f"Bearer {token}") for _ in range(3)] == [200, 200, 429]
    gate = Gate(reader, Tokens())
    assert [ask(gate, origin="http://other.example") for _ in range(3)] + [ask(gate)] == [403, 403, 403, 200]


def test_a_websocket_reaches_nothing():
    assert ask(Gate(reader, TOKENS), "/static/app.js", "websocket") == ["websocket.close"]


def test_an_upload_that_is_broken_off_is_no_error():
    assert ask(Gate(reader, TOKENS), UPLOAD, then="http.disconnect") == []


@pytest.mark.parametrize("token", ["short", " " * 20, "é" * 20, f"{TOKENS.full}\n{TOKENS.read}"])
def test_a_token_that_is_weak_or_cannot_be_sent_is_refused(monkeypatch, token):
    monkeypatch.setenv("FEEDERPACT_API_TOKEN", token)
    with pytest.raises(InputError, match="FEEDERPACT_API_TOKEN: a token is one line"):
        Tokens.from_environment()


def test_a_token_loses_its_line_end_and_one_for_both_rights_is_warned_of(monkeypatch, caplog):
    monkeypatch.setenv("FEEDERPACT_API_TOKEN", f"{TOKENS.full}\r\n")
    monkeypatch.setenv("FEEDERPACT_API_READ_TOKEN", TOKENS.full)
    assert Tokens.from_environment().full == TOKENS.full
    assert "allows more than reading" in caplog.text

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from interval_data.problems import InputError
from protocol import topics
from protocol.broker import Broker
from protocol.messages import MAX_MESSAGE_BYTES, BadMessage, Presence, decode, encode
from protocol.topics import Packet

# The wire format of version 1. Every later release must read these.
GOLDEN = [
    """{"version": 1, "type": "announcement", "negotiation": "n-1", "round": 0, "sequence": 7, "bill_weight": 0.1,
        "calendar": {"date": "2026-01-31", "time_zone": "Europe/London", "slot_minutes": 30, "starts_at": "12:00"},
        "import_price": [20.5, -1], "feed_in_price": [6, 6]}""",
    """{"version": 1, "type": "request", "negotiation": "n-1", "round": 3, "from_offer": 2, "rho": 0.5,
        "target_kw": [1, 2], "dual_price": [0.25, -2],
        "bands": [{"low_kw": [0, 0], "high_kw": [4, 5], "below_price": [2, 2], "above_price": [3, 3]}]}""",
    """{"version": 1, "type": "commit", "negotiation": "n-1", "round": 3, "sequence": 7, "date": "2026-01-31",
        "terms": {"incentives": "global", "net_kw": [1, 2], "import_price": [20, 1], "feed_in_price": [6, 7],
                  "credit": 1, "bill": 10}}""",
    """{"version": 1, "type": "commit", "negotiation": "n-1", "round": 0, "sequence": 7, "date": "2026-01-31",
        "terms": null}""",
    '{"version": 1, "type": "offer", "negotiation": "n-1", "round": 3, "uncoordinated": false, "net_kw": [1, -2.5]}',
    '{"version": 1, "type": "confirmation", "negotiation": "n-1", "round": 3}',
    '{"version": 1, "type": "refusal", "negotiation": "n-1", "round": 3, "reason": "cannot_plan"}',
    '{"version": 1, "type": "presence", "online": true}',
]
OFFER = json.loads(GOLDEN[4])


@pytest.mark.parametrize("text", GOLDEN)
def test_golden_messages_come_back_unchanged(text):
    assert json.loads(encode(decode(text.encode()))) == json.loads(text)


def test_fields_from_a_later_release_are_ignored():
    assert decode(json.dumps(OFFER | {"new": 1}).encode()).net_kw == [1, -2.5]


@pytest.mark.parametrize(
    ("change", "reason", "text"),
    [
        ({"version": 2}, "version", "version 2 is unknown"),
        ({"net_kw": [float("nan")]}, "malformed", "net_kw.0"),
        ({"net_kw": [1, 1e6]}, "malformed", "net_kw.1"),
        ({"net_kw": ["1"]}, "malformed", "net_kw.0"),
        ({"net_kw": [0] * 400}, "malformed", "net_kw"),
        ({"negotiation": "../x"}, "malformed", "negotiation"),
        ({"type": "gossip"}, "malformed", "type"),
        ({"padding": " " * MAX_MESSAGE_BYTES}, "oversized", "limit"),
    ],
)
def test_a_bad_message_names_the_field_and_the_reason(change, reason, text):
    with pytest.raises(BadMessage, match=text) as raised:
        decode(json.dumps(OFFER | change).encode())
    assert raised.value.reason == reason


@given(
    st.binary(max_size=40) | st.sampled_from([b"[" * 50_000, b"[]", b"null", b'{"type": "presence", "online": true}'])
)
def test_junk_is_only_ever_a_bad_message(payload):
    with pytest.raises(BadMessage):
        decode(payload)


@given(st.text(st.characters(codec="utf-8"), min_size=1), st.sampled_from(["a+b", "#", "50%", "x/y", "é"]))
def test_names_stay_text_in_topics(neighbourhood, home):
    topic = topics.pack(neighbourhood, home, Presence(online=True)).topic
    assert not set("+#") & set(topic)
    assert topics.address(topic) == (neighbourhood, home)


def test_a_home_cannot_pass_a_commit_up_its_own_topic():
    with pytest.raises(BadMessage, match="does not belong"):
        topics.unpack(Packet("feederpact/street/home/up/commit", GOLDEN[3].encode()))


def test_a_password_comes_from_a_file_and_is_never_shown(tmp_path, monkeypatch):
    (tmp_path / "password").write_text("hunter2\r\n")
    monkeypatch.setenv("FEEDERPACT_BROKER_PASSWORD_FILE", str(tmp_path / "password"))
    broker = Broker.parse("mqtts://me@localhost")
    assert (broker.username, broker.password, broker.port) == ("me", "hunter2", 8883)
    assert "hunter2" not in f"{broker} {broker!r}"


@pytest.mark.parametrize(
    "url", ["localhost:1883", "http://localhost", "mqtt://localhost:x", "mqtt://me:hunter2@localhost"]
)
def test_a_wrong_address_is_refused_without_repeating_it(url):
    with pytest.raises(InputError) as raised:
        Broker.parse(url)
    assert "hunter2" not in str(raised.value)

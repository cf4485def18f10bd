"""Topics: feederpact/<neighbourhood>/<home>/<down|up>/<message type>.

A home's identity comes from the topic, which the broker's ACL guards, and never from the payload.
Names are percent-encoded, so that a `+` or `#` in one is no wildcard.
"""

from dataclasses import dataclass
from functools import lru_cache
from urllib.parse import quote, unquote

from protocol.messages import BadMessage, Commit, Message, Presence, ToHome, decode, encode

ROOT = "feederpact"


@dataclass(frozen=True)
class Packet:
    topic: str
    payload: bytes
    retain: bool = False


@lru_cache(maxsize=4096)
def escape(name: str) -> str:
    return quote(name, safe="")


def to_home_filter(neighbourhood: str, home: str) -> str:
    return f"{ROOT}/{escape(neighbourhood)}/{escape(home)}/down/+"


def from_home_filter(neighbourhood: str, home: str | None = None) -> str:
    return f"{ROOT}/{escape(neighbourhood)}/{escape(home) if home else '+'}/up/+"


def pack(neighbourhood: str, home: str, message: Message) -> Packet:
    direction = "down" if isinstance(message, ToHome) else "up"
    topic = f"{ROOT}/{escape(neighbourhood)}/{escape(home)}/{direction}/{message.type}"
    # A renegotiation's commit is soon out of date, and must not take the place of tomorrow's.
    retain = isinstance(message, Presence) or (isinstance(message, Commit) and not message.revises)
    return Packet(topic, encode(message), retain)


def address(topic: str) -> tuple[str, str]:
    """The neighbourhood and the home that a topic belongs to."""
    levels = topic.split("/")
    if len(levels) != 5 or levels[0] != ROOT:
        raise BadMessage("topic", f"{topic!r:.100} is not one of our topics")
    return unquote(levels[1]), unquote(levels[2])


def is_from_home(topic: str) -> bool:
    return topic.split("/")[-2:-1] == ["up"]


def unpack(packet: Packet) -> Message:
    message = decode(packet.payload)
    direction = "down" if isinstance(message, ToHome) else "up"
    if not packet.topic.endswith(f"/{direction}/{message.type}"):
        raise BadMessage("topic", f"a message of type {message.type} does not belong on {packet.topic!r:.100}")
    return message

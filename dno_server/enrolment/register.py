"""Who is enrolled, and Mosquitto's password and ACL files that follow from it."""

import base64
import hashlib
import secrets
from collections.abc import Iterator
from typing import Literal, get_args

from pydantic import BaseModel, Field

from protocol import topics, usernames
from protocol.messages import ToOperator

# As mosquitto_passwd. The passwords are 256 random bits, so more would only slow the broker down.
_ITERATIONS = 101
_SALT_BYTES = 12
_HEADER = "# Written by dno-server. Changes made here are lost at the next enrol or revoke.\n"


class Member(BaseModel):
    """A home of one neighbourhood, or a server for some."""

    role: Literal["home", "server"]
    name: str
    neighbourhoods: list[str] = Field(min_length=1)

    def __str__(self) -> str:
        return f"{self.name} of {self.neighbourhoods[0]}" if self.role == "home" else f"the server {self.name}"

    @property
    def username(self) -> str:
        if self.role == "server":
            return usernames.of_server(self.name)
        return usernames.of_home(self.neighbourhoods[0], self.name)

    @property
    def all_usernames(self) -> list[str]:
        return [self.username, usernames.for_checking(self.username)] if self.role == "home" else [self.username]

    def rights(self) -> Iterator[str]:
        for neighbourhood in self.neighbourhoods:
            if self.role == "server":
                yield f"read {topics.from_home_filter(neighbourhood)}"
                yield f"write {topics.ROOT}/{topics.escape(neighbourhood)}/+/down/+"
                continue
            yield f"read {topics.to_home_filter(neighbourhood, self.name)}"
            # No wildcard here: a home could fill the broker with retained messages on endless topics.
            up = topics.from_home_filter(neighbourhood, self.name).removesuffix("+")
            for message in get_args(ToOperator):
                yield f"write {up}{message.model_fields['type'].default}"


class Entry(BaseModel):
    member: Member
    password_hash: str


class Register(BaseModel):
    format: Literal[1] = 1
    broker_url: str
    pid_file: str | None = None
    entries: list[Entry] = []

    def has(self, member: Member) -> bool:
        return any(entry.member.username == member.username for entry in self.entries)

    def password_file(self) -> str:
        lines = (f"{name}:{entry.password_hash}\n" for entry in self.entries for name in entry.member.all_usernames)
        return _HEADER + "".join(lines)

    def acl_file(self) -> str:
        blocks = [_HEADER]
        for entry in self.entries:
            rights = "".join(f"topic {right}\n" for right in entry.member.rights())
            blocks += [f"user {name}\n{rights}" for name in entry.member.all_usernames]
        return "\n".join(blocks)


def hash_password(password: str) -> str:
    """In Mosquitto's PBKDF2-SHA512 form."""
    salt = secrets.token_bytes(_SALT_BYTES)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ITERATIONS)
    return f"$7${_ITERATIONS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"

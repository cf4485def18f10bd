"""The folder that one home or server needs in order to sign in.

broker.env        the broker's address, the username and, for a home, its neighbourhood
broker.password
ca.crt
api.token, api-read.token     for a server only
"""

import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dno_server.enrolment.files import write_file
from dno_server.enrolment.register import Member
from interval_data.problems import InputError


def new_secret() -> str:
    return secrets.token_hex(32)


@contextmanager
def new_bundle(folder: Path, member: Member, broker_url: str, ca_pem: str) -> Iterator[str]:
    """Yields the password. If the block fails, the bundle would be useless, and is taken back."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: this is not an empty folder; name a new one for the bundle")
    settings = {"FEEDERPACT_BROKER": broker_url, "FEEDERPACT_BROKER_USERNAME": member.username}
    password = new_secret()
    files = {"broker.password": f"{password}\n", "ca.crt": ca_pem}
    if member.role == "home":
        settings["FEEDERPACT_NEIGHBOURHOOD"] = member.neighbourhoods[0]
    else:
        files |= {"api.token": f"{new_secret()}\n", "api-read.token": f"{new_secret()}\n"}
    files["broker.env"] = "".join(f"{variable}={_quoted(value)}\n" for variable, value in settings.items())
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    try:
        for name, text in files.items():
            write_file(folder / name, text)
        yield password
    except BaseException:
        for name in files:
            (folder / name).unlink(missing_ok=True)
        raise


def _quoted(value: str) -> str:
    """In the one form that a shell and systemd's EnvironmentFile read alike."""
    return '"' + re.sub(r'(["$`\\])', r"\\\1", value) + '"'

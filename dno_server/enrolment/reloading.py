"""Makes a running Mosquitto read its files again. It then drops the sessions whose password is gone, and no others.

The right Mosquitto is the one whose configuration names our password file. A pid file proves less: not every system
writes one, and it may be stale or belong to another broker. It counts only where the configuration cannot be read.
"""

import os
import re
import signal
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

_PROCESSES = Path("/proc")


class NotReloaded(Exception):
    """Says why."""


def reload_mosquitto(password_file: Path, pid_file: str | None) -> None:
    named = _named_in(pid_file)
    told = False
    for process in _mosquittos():
        try:
            is_ours = _signs_in_by(process, password_file)
        except OSError:
            is_ours = process.name == named
        if not is_ours:
            continue
        try:
            os.kill(int(process.name), signal.SIGHUP)
            told = True
        except PermissionError:
            raise NotReloaded("this user may not signal Mosquitto") from None
        except ProcessLookupError:
            pass
    if not told:
        raise NotReloaded(f"no running Mosquitto was found whose password_file is {password_file.absolute()}")


def _named_in(pid_file: str | None) -> str | None:
    with suppress(OSError, ValueError):
        return Path(pid_file).read_text(encoding="ascii").strip() if pid_file else None
    return None


def _mosquittos() -> Iterator[Path]:
    for process in _PROCESSES.glob("[0-9]*"):
        with suppress(OSError):
            if (process / "comm").read_bytes() == b"mosquitto\n":
                yield process


def _signs_in_by(process: Path, password_file: Path) -> bool:
    words = os.fsdecode((process / "cmdline").read_bytes()).split("\0")
    configs = [_seen_by(process, name) for flag, name in pairwise(words) if flag in ("-c", "--config-file")]
    folders = [_seen_by(process, name) for config in configs for name in _values(config, "include_dir")]
    configs += [file for folder in folders for file in folder.iterdir() if file.suffix == ".conf"]
    files = [_seen_by(process, name) for config in configs for name in _values(config, "password_file")]
    return any(file.exists() and file.samefile(password_file) for file in files)


def _values(config: Path, key: str) -> list[str]:
    return re.findall(rf"(?m)^[ \t]*{key}[ \t]+(.*\S)", os.fsdecode(config.read_bytes()))


def _seen_by(process: Path, name: str) -> Path:
    """A process has its own working folder and, in a container, its own root. Not every user may look into those."""
    if not name.startswith("/"):
        return process / "cwd" / name
    inside = process / "root" / name.lstrip("/")
    return inside if os.access(inside, os.F_OK) else Path(name)

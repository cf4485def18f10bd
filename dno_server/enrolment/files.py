"""Writing secrets: never readable by others, and never half written."""

import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from interval_data.problems import InputError

_BROKER_USER = "mosquitto"


def write_file(path: Path, text: str, *, public: bool = False, for_broker: bool = False) -> None:
    descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    draft = Path(name)
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(descriptor)
        if public:
            draft.chmod(0o644)
        if for_broker:
            _let_the_broker_read(draft, path)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _let_the_broker_read(draft: Path, path: Path) -> None:
    """Whoever was given the file before keeps it: a Mosquitto that cannot read it cannot reload."""
    before = path.stat() if path.exists() else None
    if before and (before.st_uid or (before.st_gid and before.st_mode & stat.S_IRGRP)):
        try:
            os.chown(draft, before.st_uid, before.st_gid)
        except PermissionError:
            raise InputError(f"{path}: this user cannot keep its owner and group; run this as root") from None
        draft.chmod(before.st_mode & 0o640)
    elif os.geteuid() == 0:  # started as root, Mosquitto reads its files as its own user
        with suppress(LookupError):
            shutil.chown(draft, _BROKER_USER, _BROKER_USER)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """One command at a time may change the folder. On leaving, its renames are on the disk."""
    if sys.platform == "win32":
        raise InputError("the broker's folder can only be kept on Linux or macOS")
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
        os.fsync(descriptor)
    finally:
        os.close(descriptor)

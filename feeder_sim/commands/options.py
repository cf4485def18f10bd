"""Arguments that several subcommands share."""

import errno
import os
from pathlib import Path
from typing import Annotated

import typer

from dno_server.settings import Method, Scheme

Folder = Annotated[Path, typer.Argument(metavar="FOLDER", help="Holds operator.toml and homes/<id>.toml.")]
Date = Annotated[str, typer.Option(metavar="D", help="The day to plan, such as 2026-01-31.")]
Incentives = Annotated[Scheme | None, typer.Option(help="In place of the scheme in operator.toml.")]
MethodName = Annotated[Method | None, typer.Option(help="In place of the method in operator.toml.")]
JsonFile = Annotated[Path | None, typer.Option("--json", metavar="FILE", help="Write the whole result here.")]


def check_writable(path: Path | None) -> None:
    """Before the work, so that none of it is lost."""
    if path is None:
        return
    if path.is_dir() or not path.parent.is_dir():
        code = errno.EISDIR if path.is_dir() else errno.ENOENT
    elif not os.access(path if path.exists() else path.parent, os.W_OK):
        code = errno.EACCES
    else:
        return
    raise OSError(code, os.strerror(code), str(path))

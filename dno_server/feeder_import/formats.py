"""Finds the model that a path means, and opens it with the library of the program that wrote it."""

import importlib.util
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dno_server.feeder_import.model import Model
from dno_server.feeder_import.notes import Notes
from dno_server.feeder_import.opendss.circuit import read_circuit
from dno_server.feeder_import.opendss.script import loaded_engine
from dno_server.feeder_import.pandapower.file import load_net
from dno_server.feeder_import.pandapower.net import read_net
from interval_data.problems import InputError

_WANTED = 'give an OpenDSS master file (the one with "New Circuit") or a pandapower JSON file'
_HEAD_BYTES = 100_000
_STARTS_A_MODEL = re.compile(rb'(?im)^[ \t]*new\s+(object\s*=\s*)?"?circuit\.|"pandapowerNet"')
_EDITS_THE_SOURCE = re.compile(rb'(?im)^[ \t]*edit\s+(object\s*=\s*)?"?vsource\.source\b')


def find_model(path: Path) -> Path:
    """The file itself, or the one model in a folder."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if not path.is_dir():
        return path
    found = _models_among(path.glob("*"))
    if len(found) == 1:
        return found[0]
    if found := found or _models_among(path.glob("*/*")):
        raise InputError(f"{path}: name the model to import: {', '.join(map(str, found[:10]))}")
    tables = "; CSV tables are neither format" if any(path.glob("*.[cC][sS][vV]")) else ""
    raise InputError(f"{path}: no model in this folder{tables}; {_WANTED}")


@contextmanager
def open_model(path: Path, notes: Notes) -> Iterator[Model]:
    suffix = path.suffix.lower()
    if suffix in (".p", ".pkl", ".pickle"):
        raise InputError("a pickle can run code when it is read, so it is not opened; save it with pandapower.to_json")
    if suffix in (".csv", ".xlsx", ".xls", ".zip", ".toml") or not path.is_file():
        raise InputError(f"neither an OpenDSS model nor a pandapower network; {_WANTED}")
    if suffix == ".json" or _head(path).lstrip().startswith(b"{"):
        _require("pandapower", extra="pandapower")
        yield read_net(load_net(path), path.stem, notes)
    else:
        _require("opendssdirect", extra="opendss")
        with loaded_engine(path, notes) as dss:
            yield read_circuit(dss, notes)


def _require(module: str, extra: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise InputError(f"reading it needs {module}; in Feederpact's folder, run: pip install '.[{extra}]'")


def _models_among(paths: Iterator[Path]) -> list[Path]:
    files = sorted(path for path in paths if path.suffix.lower() in (".dss", ".txt", ".json") and path.is_file())
    masters = [file for file in files if _STARTS_A_MODEL.search(_head(file))]
    return masters or [file for file in files if _EDITS_THE_SOURCE.search(_head(file))]


def _head(path: Path) -> bytes:
    """The start of a file, as near to ASCII as dropping a byte-order mark and UTF-16's zeros makes it."""
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")

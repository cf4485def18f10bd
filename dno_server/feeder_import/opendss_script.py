"""Feeds an OpenDSS script to the engine, a line at a time.

A script is a program: it may export reports, open an editor, load a DLL or simulate a year. Only the
commands that define the network reach the engine, and whatever that still writes goes to a temporary
folder. Following `Redirect` here also lets a model from Windows find its files on any system.
"""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dno_server.feeder_import.model import Notes
from interval_data.files.text import read_text
from interval_data.problems import InputError

MAX_SCRIPT_BYTES = 50_000_000
_MAX_DEPTH = 20
_MAX_COMMANDS = 2_000_000

_ABOUT_AN_ELEMENT = {"new", "edit", "batchedit", "select", "enable", "disable", "open", "close"}
_CONTINUATIONS = {"more", "m", "~"}
_OTHER_DEFINITIONS = {"clear", "var"}
# These change the circuit, but only work with meters and a solution.
_REWRITES = {"reconductor", "remove", "reduce", "makeposseq"}
_OPTIONS = {"defaultbasefrequency", "basefrequency", "frequency", "earthmodel", "cktmodel", "controlmode"}
_NETWORK_CLASSES = {
    *("circuit", "vsource", "load", "capacitor", "reactor", "fault", "swtcontrol"),
    *("line", "linecode", "linegeometry", "linespacing", "wiredata", "cndata", "tsdata"),
    *("transformer", "xfmrcode", "autotrans", "regcontrol"),
}
# Loads refer to these by name, so they must exist, but their data files are not needed.
_SHAPE_CLASSES = {"loadshape", "growthshape", "spectrum"}
_GENERATOR_CLASSES = {"generator", "pvsystem", "storage"}

_VALUE = r""""[^"]*"|'[^']*'|\([^)]*\)|\[[^\]]*\]|\{[^}]*\}|(?:(?!//)[^\s,=!])+"""
_PARAMETER = re.compile(rf"[\s,]*(?:([^\s,=!\"'(\[{{]+)\s*=\s*)?({_VALUE})")


@contextmanager
def loaded_engine(master: Path, notes: Notes) -> Iterator[Any]:
    """An engine of its own that holds the model. Its errors leave the block as InputError."""
    import opendssdirect

    # This comes first, because a new context would move the process to the folder it started in.
    opendssdirect.Basic.AllowChangeDir(False)
    dss = opendssdirect.dss.NewContext()
    dss.Basic.AllowEditor(False)
    dss.Basic.AllowForms(False)
    with tempfile.TemporaryDirectory() as scratch:
        dss.Basic.DataPath(scratch)
        try:
            _Script(dss, master.parent, notes).run(master)
            if not dss.Basic.NumCircuits():
                raise InputError('it defines no circuit; give the master file, the one with "New Circuit"')
            yield dss
        except opendssdirect.DSSException as error:
            raise InputError(f"OpenDSS says: {engine_message(error)}") from None
        finally:
            dss.Basic.ClearAll()


def engine_message(error: Exception) -> str:
    # The cause comes last, after any account of where in the engine it surfaced.
    return " ".join(str(error.args[-1]).rpartition("Error Description:")[2].split())[:300]


class _Script:
    def __init__(self, dss: Any, folder: Path, notes: Notes) -> None:
        self._dss, self._folder, self._notes = dss, folder, notes
        executive = dss.Executive
        self._commands = [executive.Command(n + 1).lower() for n in range(executive.NumCommands())]
        self._options = [executive.Option(n + 1).lower() for n in range(executive.NumOptions())]
        self._other_classes = {name.lower() for name in dss.Basic.Classes()} - _NETWORK_CLASSES
        self._open_files: list[Path] = []
        self._skipping_element = False
        self._count = 0

    def run(self, file: Path) -> None:
        import opendssdirect

        if file.resolve() in self._open_files or len(self._open_files) > _MAX_DEPTH:
            raise InputError(f"{file.name} redirects to itself, or too deeply")
        self._open_files.append(file.resolve())
        self._folder = file.parent
        for number, line in _statements(read_text(file, MAX_SCRIPT_BYTES)):
            place = f"{file.name}, line {number}" if len(self._open_files) > 1 else f"line {number}"
            try:
                self._run_line(line)
            except opendssdirect.DSSException as error:
                hint = "" if self._dss.Basic.NumCircuits() else " (is this the master file of an OpenDSS model?)"
                raise InputError(f"{place}: OpenDSS says: {engine_message(error)}{hint}") from None
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
        self._open_files.pop()

    def _run_line(self, line: str) -> None:
        self._count += 1
        if self._count > _MAX_COMMANDS:
            raise InputError(f"the model has more than {_MAX_COMMANDS} commands")
        (key, word), *rest = _parameters(line) or [("", "")]
        command = "" if key else _in_full(word, self._commands)
        target = _unquoted(rest[0][1]) if rest else ""
        if key.count(".") >= 2:  # Line.main.length=3
            self._define("edit", key, line)
        elif key or command in _CONTINUATIONS:
            if not self._skipping_element:
                self._dss.Text.Command(line)
        elif command in _ABOUT_AN_ELEMENT:
            self._define(command, target, line)
        elif command in ("redirect", "compile"):
            folder = self._folder
            self.run(_find(folder, target))
            if command == "redirect":  # Compile, unlike Redirect, stays in the file's folder
                self._folder = folder
        elif command == "cd":
            self._change_folder(target)
        elif command in ("set", "solve"):
            self._set(rest)
        elif command in _OTHER_DEFINITIONS:
            self._dss.Text.Command(line)
        elif command in _REWRITES:
            raise InputError(f"{word} is not supported; run the model in OpenDSS and import what Save Circuit writes")
        elif command:
            self._notes.add("commands that were not run", command)
        else:
            raise InputError(f"{word[:40]!r} is not an OpenDSS command")

    def _define(self, command: str, element: str, line: str) -> None:
        kind, dot, _ = element.lower().partition(".")
        if dot:  # without a class, the last one still applies
            self._skipping_element = kind in self._other_classes
        if not self._skipping_element:
            self._dss.Text.Command(line)
        elif command == "new" and kind in _SHAPE_CLASSES:
            self._dss.Text.Command(f'New "{element}"')
            self._notes.add("load shapes are dropped; give each home a history_kw, or the market a purchased_kw")
        elif command == "new" and kind in _GENERATOR_CLASSES:
            self._notes.add("generation and storage are dropped; a home's own belong in its file", element)
        elif command == "new":
            self._notes.add("meters, controls, protection and other objects are dropped", element)

    def _set(self, parameters: list[tuple[str, str]]) -> None:
        for key, value in parameters:
            option = _in_full(key, self._options)
            if option == "datapath":
                self._change_folder(_unquoted(value))
            elif option in ("object", "element"):
                self._define("select", _unquoted(value), f"Select {value}")
            elif option in _OPTIONS:
                self._dss.Text.Command(f"Set {option}={value}")

    def _change_folder(self, name: str) -> None:
        try:
            self._folder = _find(self._folder, name, is_folder=True)
        except InputError:
            self._notes.add("folders that the model names but this machine lacks are passed over", name)


def _statements(text: str) -> Iterator[tuple[int, str]]:
    in_comment = False
    for number, line in enumerate(map(str.strip, text.splitlines()), start=1):
        if in_comment or line.startswith("/*"):
            in_comment = "*/" not in line
        elif line and not line.startswith(("!", "//", "\x1a")):
            yield number, f"~ {line[1:]}" if line.startswith("~") else line


def _parameters(line: str) -> list[tuple[str, str]]:
    """Each `key=value` before any comment. A bare value has an empty key."""
    found, position = [], 0
    while match := _PARAMETER.match(line, position):
        found.append((match[1] or "", match[2]))
        position = match.end()
    return found


def _in_full(word: str, known: list[str]) -> str:
    """OpenDSS takes an abbreviation for the first word that it fits."""
    word = word.lower()
    return word if word in known else next((name for name in known if word and name.startswith(word)), "")


def _unquoted(value: str) -> str:
    return value[1:-1].strip() if value[0] in "\"'([{" else value


def _find(folder: Path, name: str, is_folder: bool = False) -> Path:
    """The path as Windows would find it: with either slash, and in any letter case."""
    path = folder
    for part in Path(name.replace("\\", "/")).parts:
        if not (path / part).exists() and path.is_dir():
            spellings = (part.lower(), f"{part.lower()}.dss")
            part = next((entry.name for entry in sorted(path.iterdir()) if entry.name.lower() in spellings), part)
        path /= part
    if not (path.is_dir() if is_folder else path.is_file()):
        raise InputError(f"there is no file {name!r} in {folder}")
    return path

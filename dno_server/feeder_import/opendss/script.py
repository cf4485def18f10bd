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

from dno_server.feeder_import.notes import Notes
from dno_server.feeder_import.opendss.syntax import (
    find,
    in_full,
    named,
    parameters,
    read_script,
    split_after_element,
    statements,
    unquoted,
)
from interval_data.problems import InputError

_MAX_DEPTH = 20
_MAX_COMMANDS = 2_000_000

_ABOUT_AN_ELEMENT = {"new", "edit", "batchedit", "select", "enable", "disable", "open", "close"}
_CONTINUATIONS = {"more", "m", "~"}
_OTHER_DEFINITIONS = {"clear", "var"}
# These change the circuit, but only work with meters and a solution.
_REWRITES = {"reconductor", "remove", "reduce", "makeposseq"}
_OPTIONS = {"defaultbasefrequency", "basefrequency", "frequency", "earthmodel", "cktmodel", "controlmode"}
_IGNORED_LIMITS = {"emergvminpu", "emergvmaxpu", "%normal", "seasonrating"}
GENERATOR_CLASSES = {"generator", "pvsystem"}
_CIRCUIT_ELEMENTS = {"vsource", "load", "capacitor", "reactor", "fault", "line", "transformer", *GENERATOR_CLASSES}
_NETWORK_CLASSES = {
    *_CIRCUIT_ELEMENTS,
    *("circuit", "swtcontrol", "linecode", "linegeometry", "linespacing", "wiredata", "cndata", "tsdata"),
    *("xfmrcode", "autotrans", "regcontrol"),
}
# A default cannot be told from the same value written out, so these are cleared before the model has its say.
_WITHOUT_DEFAULTS = {"line": "normamps=0 emergamps=0", "linecode": "normamps=0 emergamps=0"}
_NO_BAND = {"normvminpu": "0", "normvmaxpu": "0", "voltagebases": "[0]"}
# A generator's other properties name curves that are not read, or a DLL.
_GENERATOR_PROPERTIES = {
    *("bus1", "phases", "conn", "kv", "kw", "kvar", "pf", "kva", "enabled", "like"),
    *("pmpp", "%pmpp", "irradiance", "kvarmax", "kvarmaxabs"),
}
# Loads refer to these by name, so they must exist, but their data files are not needed.
_SHAPE_CLASSES = {"loadshape", "growthshape", "spectrum"}
_DROPPED = {
    "storage": "storage is dropped; a home's own belongs in its file",
    **dict.fromkeys(("fuse", "relay", "recloser"), "protection is ignored; lower limit_a where it is the true limit"),
    **dict.fromkeys(("invcontrol", "expcontrol"), "inverter controls are dropped; see export_power_factor"),
}
_IS_MASTER = ' (is this the master file of an OpenDSS model, with "New Circuit" or "Edit Vsource.Source"?)'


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
            _Script(dss, master, notes).load()
            yield dss
        except opendssdirect.DSSException as error:
            raise InputError(f"OpenDSS says: {engine_message(error)}") from None
        finally:
            dss.Basic.ClearAll()


def engine_message(error: Exception) -> str:
    # The cause comes last, after any account of where in the engine it surfaced.
    return " ".join(str(error.args[-1]).rpartition("Error Description:")[2].split())[:300]


class _Script:
    def __init__(self, dss: Any, master: Path, notes: Notes) -> None:
        self._dss, self._master, self._folder, self._notes = dss, master, master.parent, notes
        executive = dss.Executive
        self._commands = [executive.Command(n + 1).lower() for n in range(executive.NumCommands())]
        self._options = [executive.Option(n + 1).lower() for n in range(executive.NumOptions())]
        self._other_classes = {name.lower() for name in dss.Basic.Classes()} - _NETWORK_CLASSES
        self._open_files: list[Path] = []
        self._kind = ""
        self._has_source = False
        self._band = dict(_NO_BAND)
        self._generator_properties: dict[str, list[str]] = {}
        self._count = 0

    def load(self) -> None:
        self._run(self._master)
        if not (self._has_source and self._dss.Basic.NumCircuits()):
            raise InputError(f"it defines no circuit{_IS_MASTER}")
        # OpenDSS solves nothing unless this is below the normal limit.
        self._dss.Text.Command("Set EmergVminpu=-1")
        for option, value in self._band.items():
            self._dss.Text.Command(f"Set {option}={value}")

    def _run(self, file: Path) -> None:
        import opendssdirect

        if file.resolve() in self._open_files or len(self._open_files) > _MAX_DEPTH:
            raise InputError(f"{file.name} redirects to itself, or too deeply")
        self._open_files.append(file.resolve())
        self._folder = file.parent
        try:
            text = read_script(file)
        except InputError as error:
            raise InputError(f"{file.name}: {error}" if len(self._open_files) > 1 else str(error)) from None
        for number, line in statements(text):
            place = f"{file.name}, line {number}" if len(self._open_files) > 1 else f"line {number}"
            try:
                self._run_line(line)
            except opendssdirect.DSSException as error:
                hint = "" if self._has_source else _IS_MASTER
                raise InputError(f"{place}: OpenDSS says: {engine_message(error)}{hint}") from None
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
        self._open_files.pop()

    def _run_line(self, line: str) -> None:
        self._count += 1
        if self._count > _MAX_COMMANDS:
            raise InputError(f"the model has more than {_MAX_COMMANDS} commands")
        (key, word), *rest = parameters(line) or [("", "")]
        command = "" if key else in_full(word, self._commands)
        target = unquoted(rest[0][1]) if rest else ""
        if key.count(".") >= 2:  # Line.main.length=3
            element = key.rpartition(".")[0]
            self._define("edit", element, f'Edit "{element}"', line.removeprefix(f"{element}."))
        elif key:
            self._edit("~", line)
        elif command in _CONTINUATIONS:
            self._edit("~", line[len(word) :])
        elif command in _ABOUT_AN_ELEMENT:
            self._define(command, target, *split_after_element(line))
        elif command in ("redirect", "compile"):
            folder = self._folder
            self._run(find(folder, target))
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

    def _define(self, command: str, element: str, head: str, rest: str) -> None:
        kind, dot, _ = element.lower().partition(".")
        if dot:  # without a class, the last one still applies
            self._kind = kind
        if self._kind in self._other_classes:
            if command == "new":
                self._pass_over(element)
            return
        if self._kind in _CIRCUIT_ELEMENTS and not self._dss.Basic.NumCircuits():
            self._dss.Text.Command("New Circuit." + re.sub(r"[^\w-]", "_", self._master.stem))
            self._notes.add("the model has no New Circuit, so OpenDSS's default one is used")
        self._has_source |= self._kind in ("circuit", "vsource")
        if command == "new" and self._kind in _WITHOUT_DEFAULTS:
            self._dss.Text.Command(f"{head} {_WITHOUT_DEFAULTS[self._kind]}")
            self._edit("~", rest)
        elif command == "new" and self._kind in GENERATOR_CLASSES:
            self._dss.Text.Command(head)
            self._generator_properties[self._kind] = [name.lower() for name in self._dss.Element.AllPropertyNames()]
            self._edit("~", rest)
        elif command in ("new", "edit", "batchedit"):
            self._edit(head, rest)
        else:
            self._dss.Text.Command(head + rest)

    def _edit(self, head: str, rest: str) -> None:
        if self._kind in GENERATOR_CLASSES:
            given = named(parameters(rest), self._generator_properties.get(self._kind, []))
            rest = " ".join(f"{key}={value}" for key, value in given if key in _GENERATOR_PROPERTIES)
        if self._kind == "transformer" and any(key.lower() in ("normamps", "emergamps") for key, _ in parameters(rest)):
            self._notes.add("a transformer's normamps and emergamps are ignored, as in OpenDSS; normhkva is its rating")
        if self._kind not in self._other_classes:
            self._dss.Text.Command(f"{head} {rest.lstrip(' ,')}")

    def _pass_over(self, element: str) -> None:
        if self._kind in _SHAPE_CLASSES:
            self._dss.Text.Command(f'New "{element}"')
            self._notes.add("load shapes are dropped; give each home a history_kw, or the market a purchased_kw")
        else:
            self._notes.add(_DROPPED.get(self._kind, "meters, controls and other objects are dropped"), element)

    def _set(self, given: list[tuple[str, str]]) -> None:
        for key, value in given:
            option = in_full(key, self._options)
            if option == "datapath":
                self._change_folder(unquoted(value))
            elif option in ("object", "element"):
                self._define("select", unquoted(value), f"Select {value}", "")
            elif option in _OPTIONS:
                self._dss.Text.Command(f"Set {option}={value}")
            elif option in self._band:
                self._band[option] = value
            elif option in _IGNORED_LIMITS:
                self._notes.add("options that set other limits are ignored", option)

    def _change_folder(self, name: str) -> None:
        try:
            self._folder = find(self._folder, name, is_folder=True)
        except InputError:
            self._notes.add("folders that the model names but this machine lacks are passed over", name)

"""Reads a TOML settings file into its model, and words every mistake in it for the person who typed it."""

import re
import tomllib
import typing
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from interval_data.files.text import decode, read_bytes
from interval_data.problems import Problems
from interval_data.settings.fields import suggestion

MAX_SETTINGS_BYTES = 8_000_000
Model = TypeVar("Model", bound=BaseModel)
Place = tuple[str | int, ...]


def read_settings(path: Path, model: type[Model], problems: Problems) -> Model | None:
    """The file's settings. Mistakes go to `problems`.

    What is wrong is left out and the rest returned where that is possible, so that the caller's own
    checks can report their findings in the same pass. Call `problems.raise_any()` before relying on it.
    """
    tables = None
    with problems.at():
        content = read_bytes(path, MAX_SETTINGS_BYTES)
        tables = _parse(decode(content), problems)
        _mention_code_page(content, tables, problems)
    reported = False
    while tables is not None:
        try:
            return model.model_validate(tables)
        except ValidationError as error:
            places = [_place(tables, mistake) for mistake in error.errors()]
            if not reported:
                for place, mistake in zip(places, error.errors(), strict=True):
                    problems.add(_spell(tables, place), _cause(model, place, mistake))
            reported = True
            if not _remove(tables, places):
                break
    return None


def _mention_code_page(content: bytes, tables: dict[str, Any] | None, problems: Problems) -> None:
    """Nothing in a file names its legacy code page, so any accented value is a guess."""
    if b"\0" in content or content.decode("utf-8", errors="ignore").encode() == content:  # UTF-16, or UTF-8
        return
    if tables is None:
        problems.add("", "the file is not UTF-8, which may be the cause; save it as UTF-8")
    elif guessed := [text for text in re.findall("'([^']*)'", repr(tables)) if not text.isascii()]:
        problems.warn("", f"the file is not UTF-8, so {guessed[0]!r:.80} may be misread; save it as UTF-8")


def _parse(text: str, problems: Problems) -> dict[str, Any] | None:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:  # text copied from a web page is often spaced with non-breaking spaces
            text = text.replace("\u00a0", " ")
            return tomllib.loads(text)
    except RecursionError:
        problems.add("", "not valid TOML: it is nested too deeply")
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        lines = text.splitlines()
        line = lines[int(number[1]) - 1] if number and int(number[1]) <= len(lines) else ""
        problems.add("", f"not valid TOML: {error}{_syntax_hint(line)}")
    return None


def _syntax_hint(line: str) -> str:
    for pattern, hint in (
        ("[“”‘’]", 'use straight quotes (")'),
        ("^```", "leave out the lines of backquotes"),
        (r"=\s*-?\d+,\d+\s*(#|$)", "use a decimal point, not a comma"),
        (r'"[^"]*\\', "write a path with / in place of \\"),
        (r"=\s*[\d.]+\s*[A-Za-z%]", "give the number without a unit"),
        (r"=\s*(True|False|TRUE|FALSE)", "write true and false in lower case"),
        (r"=\s*[^\s\"'\[{]", "text needs double quotes"),
    ):
        if re.search(pattern, line):
            return f"; {hint}"
    return ""


def _place(tables: dict[str, Any], mistake: ErrorDetails) -> Place:
    """The mistake's path in the file, without the names that pydantic gives to the arms of a union."""
    place: list[str | int] = []
    here: Any = tables
    for step in mistake["loc"]:
        if (isinstance(here, dict) and step in here) or (isinstance(here, list) and isinstance(step, int)):
            here = _at(here, (step,))
            place.append(step)
    if mistake["type"] == "missing":
        place.append(mistake["loc"][-1])
    return tuple(place)


def _spell(tables: dict[str, Any], place: Place) -> str:
    """`appliances[dryer].minutes`: an entry of a list goes by its name, or else by its position from 1."""
    text = ""
    here: Any = tables
    for step in place:
        here = here[step] if isinstance(step, int) else here.get(step)
        if isinstance(step, int):
            label = here.get("name", here.get("id")) if isinstance(here, dict) else None
            text += f"[{label or step + 1}]"
        else:
            text += f".{step}"
    return text.removeprefix(".")


def _cause(model: type[BaseModel], place: Place, mistake: ErrorDetails) -> str:
    if mistake["type"] == "extra_forbidden":
        key = str(place[-1])
        owners = [name or "the top of the file" for name in _tables_with(model, key)]
        hint = suggestion(key, _keys(model, place[:-1]))
        return f"unknown key here; it belongs in {' or '.join(owners)}" if owners else f"unknown key{hint}"
    if mistake["type"] == "missing":
        return "this key is required"
    if mistake["type"] == "value_error":
        return mistake["msg"].removeprefix("Value error, ")
    if mistake["type"] in ("model_type", "list_type") and isinstance(mistake["input"], dict | list):
        brackets = "[[double]]" if mistake["type"] == "list_type" else "[single]"
        return f"write this table's name in {brackets} brackets"
    quoted = isinstance(mistake["input"], str) and re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", mistake["input"])
    hint = "; write a number without quotes" if quoted else ""
    return f"{mistake['msg'].removeprefix('Input ')}, not {mistake['input']!r:.60}{hint}"


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for part in typing.get_args(annotation) for model in _models_in(part)]


def _keys(model: type[BaseModel], place: Place) -> list[str]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    steps = [step for step in place if isinstance(step, str)]
    if not steps:
        return list(fields)
    return [key for inner in _models_in(fields[steps[0]].annotation) for key in _keys(inner, tuple(steps[1:]))]


def _tables_with(model: type[BaseModel], key: str) -> list[str]:
    """The top-level tables that know `key`; "" stands for the file itself."""
    tables = [
        name for name in model.model_fields if key in _keys(model, (name,)) and "file" not in _keys(model, (name,))
    ]
    return [""] * (key in model.model_fields) + [f"[{name}]" for name in tables]


def _remove(tables: dict[str, Any], places: Sequence[Place]) -> bool:
    """Drop each wrong value, or the table that lacks a key. False if the file as a whole is at fault."""
    doomed = set()
    for place in places:
        if place and isinstance(place[-1], int) and not isinstance(_at(tables, place), dict):
            place = place[:-1]  # a list of numbers goes whole, or its length would be the next complaint
        elif place and isinstance(place[-1], str) and place[-1] not in _at(tables, place[:-1]):
            place = place[:-1]
        doomed.add(place)
    if () in doomed:
        return False
    for place in sorted(doomed, key=lambda place: [(isinstance(step, int), step) for step in place], reverse=True):
        del _at(tables, place[:-1])[place[-1]]
    return True


def _at(tables: Any, place: Place) -> Any:
    here: Any = tables
    for step in place:
        here = here[step]
    return here

"""The text of an OpenDSS script: its lines, their parameters, and the files that they name."""

import re
from collections.abc import Iterator
from pathlib import Path

from interval_data.files.text import decode, read_bytes
from interval_data.problems import InputError

MAX_SCRIPT_BYTES = 50_000_000
# Text has none of these, so they tell a binary file from a script with stray NULs.
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19]")
_VALUE = r""""[^"]*"|'[^']*'|\([^)]*\)|\[[^\]]*\]|\{[^}]*\}|(?:(?!//)[^\s,=!])+"""
_PARAMETER = re.compile(rf"[\s,]*(?:([^\s,=!\"'(\[{{]+)\s*=\s*)?({_VALUE})")


def read_script(file: Path) -> str:
    """As OpenDSS does, this passes over the NULs that some exporters leave in comments and as padding."""
    content = read_bytes(file, MAX_SCRIPT_BYTES)
    try:
        return decode(content)
    except InputError:
        if _CONTROL_BYTES.search(content) or content.startswith((b"\xff\xfe", b"\xfe\xff")):
            raise
        return decode(content.replace(b"\0", b" "))


def split_after_element(line: str) -> tuple[str, str]:
    """`New Line.main` and the rest."""
    position = 0
    for _ in ("command", "element"):
        if match := _PARAMETER.match(line, position):
            position = match.end()
    return line[:position], line[position:]


def statements(text: str) -> Iterator[tuple[int, str]]:
    in_comment = False
    for number, line in enumerate(map(str.strip, text.splitlines()), start=1):
        if in_comment or line.startswith("/*"):
            in_comment = "*/" not in line
        elif line and not line.startswith(("!", "//", "\x1a")):
            yield number, f"~ {line[1:]}" if line.startswith("~") else line


def parameters(line: str) -> list[tuple[str, str]]:
    """Each `key=value` before any comment. A bare value has an empty key."""
    found, position = [], 0
    while match := _PARAMETER.match(line, position):
        found.append((match[1] or "", match[2]))
        position = match.end()
    return found


def named(given: list[tuple[str, str]], properties: list[str]) -> Iterator[tuple[str, str]]:
    """Each value with its property's full name. A bare value is for the property after the last."""
    place = -1
    for key, value in given:
        if key and not in_full(key, properties):
            continue
        place = properties.index(in_full(key, properties)) if key else place + 1
        if place < len(properties):
            yield properties[place], value


def in_full(word: str, known: list[str]) -> str:
    """OpenDSS takes an abbreviation for the first word that it fits."""
    word = word.lower()
    return word if word in known else next((name for name in known if word and name.startswith(word)), "")


def unquoted(value: str) -> str:
    return value[1:-1].strip() if value[0] in "\"'([{" else value


def find(folder: Path, name: str, is_folder: bool = False) -> Path:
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

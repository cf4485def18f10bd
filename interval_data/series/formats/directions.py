"""Tells from their names which channels are the import and export registers of one meter."""

import re

from interval_data.files.cells.rows import words
from interval_data.files.cells.units import names_price, without_unit
from interval_data.series.formats.source import Direction

_IMPORT = re.compile(r"\b(import(ed)?|consumption|consumed|usage|bezug|verbruik)\b")
_EXPORT = re.compile(r"\b(export(ed)?|feed ?in|return(ed)?|generation|production|einspeisung|teruglevering)\b")
_TARIFF = re.compile(r"\b(t ?\d|(tariff?|rate) ?\d|off ?peak|peak|shoulder|day|night|high|low)\b")
_MONEY = re.compile(r"\b(cost|charge|credit|amount|compensation)\b")


def names_only_export(name: str) -> bool:
    text = words(without_unit(name))
    return bool(_EXPORT.search(text)) and not _IMPORT.search(text)


def directions(names: list[str]) -> list[Direction | None]:
    """All None unless the names differ only in direction and tariff, so that adding them counts nothing twice."""
    found: list[Direction | None] = []
    registers, stems = [], set()
    for name in names:
        text = words(without_unit(name))
        draws, feeds = _IMPORT.search(text), _EXPORT.search(text)
        if bool(draws) == bool(feeds) or names_price(name) or _MONEY.search(text):
            found.append(None)
            continue
        found.append("import" if draws else "export")
        tariff = _TARIFF.search(text)
        registers.append((found[-1], tariff[0] if tariff else ""))
        stems.add(words(_TARIFF.sub("", _EXPORT.sub("", _IMPORT.sub("", text)))))
    total_beside_parts = any(tariff and (direction, "") in registers for direction, tariff in registers)
    # What the panels generate is not what the meter exports, so it cannot be set against what the meter imports.
    everything = words(" ".join(name for name, direction in zip(names, found, strict=True) if direction))
    unlike = "import" in everything and re.search("generation|production", everything)
    if len(stems) != 1 or len(set(registers)) != len(registers) or len(registers) < 2 or total_beside_parts or unlike:
        return [None] * len(names)
    return found

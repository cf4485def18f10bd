"""Tells from their names which channels are registers of one meter, so that adding them counts nothing twice.

A name is a flow, a part such as a tariff or a phase, and a stem that is left over. Channels are added only if they
have the same stem and different parts. Import and export are set against each other. So are consumption and
generation, but only for want of those.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from interval_data.files.cells.rows import plain_words
from interval_data.files.cells.units import names_price, without_unit
from interval_data.series.formats import vocabulary as words
from interval_data.series.formats.source import Channel, Direction, Flow

_FLOWS: dict[Flow, re.Pattern[str]] = {
    "import": words.IMPORT,
    "export": words.EXPORT,
    "consumption": words.CONSUMPTION,
    "generation": words.GENERATION,
}
_SIGNED = re.compile(r"\b[AP]([-+−])(?![^\W_])|(?<![^\W_])([-+−])[AP]\b")  # A+ is active import
_OBIS = re.compile(r"(?:\b1-\d:|(?<![\d.]))([12])\.(?:8|9|29|7|5)\.(\d)\b")
_SUFFIX = re.compile(r"\b([EB])(\d)\b")  # as in NEM12
_DIGIT = re.compile(r"\b\d\b")


@dataclass(frozen=True)
class _Register:
    name: str
    flow: Flow | None
    part: tuple[str, ...]
    stem: frozenset[str]
    kind: str | None  # of its unit
    is_total: bool


def flow_of(name: str) -> Flow | None:
    return _flow(_spelt_out(name, suffixes=True))


def names_only_export(name: str) -> bool:
    text = _spelt_out(name, suffixes=False)
    flows = {flow for flow, pattern in _FLOWS.items() if pattern.search(text)}
    return bool(flows) and flows <= {"export", "generation"}


def names_part(name: str) -> bool:
    return bool(words.PART.search(plain_words(name)))


def with_directions(channels: list[Channel]) -> list[Channel]:
    """Each with its `flow` and its `direction`, where those are beyond doubt."""
    powers = [c for c in channels if not c.aside and (c.unit is None or c.unit.quantity == "power")]
    if len({(c.meter, c.name) for c in powers}) < len(powers):
        return channels
    named = {channel.name: channel for channel in powers}
    suffixes = all(re.search(r"\b[EBKQ]\d\b", name) for name in named)
    registers = _with_unnamed_import([_register(channel, suffixes) for channel in named.values()])
    found = {flow: [register for register in registers if register.flow == flow] for flow in _FLOWS}
    addable = {flow: _addable(own) for flow, own in found.items()}
    draws = addable["import" if found["import"] else "consumption"]
    feeds = addable["export" if found["export"] else "generation"]
    if found["import"] and not found["export"]:
        feeds = []  # what the panels generate is not what the meter exports
    elif bool(feeds) != bool(found["export"] or found["generation"]) or not _is_one_meter(draws, feeds):
        draws = []
    if found["export"] and found["generation"] and not found["import"]:
        draws = []  # beside both, consumption is the home's and not the meter's
    flows = {register.name: flow for flow, own in addable.items() for register in own}
    directions: dict[str, Direction] = {}
    if draws and len(draws + feeds) > 1:
        directions = {each.name: "import" if each.flow == draws[0].flow else "export" for each in draws + feeds}
    own = set(map(id, powers))
    return [
        replace(c, flow=flows.get(c.name), direction=directions.get(c.name)) if id(c) in own else c for c in channels
    ]


def _spelt_out(name: str, suffixes: bool) -> str:
    def way(is_import: bool) -> str:
        return " import " if is_import else " export "

    name = _SIGNED.sub(lambda sign: way("+" in sign[0]), name[:200])
    name = _OBIS.sub(lambda code: way(code[1] == "1") + ("total " if code[2] == "0" else f"t{code[2]} "), name)
    if suffixes:
        name = _SUFFIX.sub(lambda suffix: f"{way(suffix[1] == 'E')}t{suffix[2]} ", name)
    return plain_words(without_unit(plain_words(name)))


def _flow(text: str) -> Flow | None:
    if words.BESIDE_THE_METER.search(text):
        return None
    for pair in (list(_FLOWS)[:2], list(_FLOWS)[2:]):
        if found := [flow for flow in pair if _FLOWS[flow].search(text)]:
            if len(found) == 2 and found[0] == "consumption" and re.search(r"\busage\b", text):
                return "generation"  # "usage" is also a word for any reading
            return found[0] if len(found) == 1 else None
    return None


def _register(channel: Channel, suffixes: bool) -> _Register:
    text = _spelt_out(channel.name, suffixes)
    flow = _flow(text)
    if flow is None and not words.BESIDE_THE_METER.search(text) and words.PART.search(text):
        # Rows labelled "Peak" and "Off-peak" take their flow from their column.
        flow = next(filter(None, (_flow(_spelt_out(alias, False)) for alias in channel.aliases)), None)
    rest = text
    for pattern in (*_FLOWS.values(), words.PART, words.FILLER):
        rest = pattern.sub(" ", rest)
    part = [found[0] for found in words.PART.finditer(text)]
    if part or not re.search("[a-z]", rest):
        part, rest = part + _DIGIT.findall(rest), _DIGIT.sub(" ", rest)
    is_total = bool(words.TOTAL.search(text)) and not part
    is_foreign = names_price(channel.name) or words.BESIDE_THE_METER.search(text)
    stem = frozenset([channel.name] if is_foreign else rest.split())
    kind = channel.unit.kind if channel.unit else None
    return _Register(channel.name, None if is_foreign else flow, tuple(part), stem, kind, is_total)


def _with_unnamed_import(registers: list[_Register]) -> list[_Register]:
    """Beside "Energy returned", plain "Energy" is the import. Bare tariffs beside it are, too."""
    if any(register.flow in ("import", "consumption") for register in registers):
        return registers
    exports = {(register.stem, register.kind) for register in registers if register.flow == "export"}
    return [
        replace(each, flow="consumption")
        if not (each.flow or each.is_total) and (each.stem, each.kind) in exports
        else each
        for each in registers
    ]


def _addable(registers: list[_Register]) -> list[_Register]:
    """Those of one flow that make it up, or none if that is in doubt."""
    preferences: list[Callable[[_Register], bool]] = [
        lambda register: not any(map(words.NET.fullmatch, register.stem)),
        lambda register: register.kind != "power",  # the same again, in kW beside kWh
        lambda register: register.is_total,
    ]
    for prefers in preferences:
        registers = list(filter(prefers, registers)) or registers
    parts = [register.part for register in registers]
    is_controlled_load = sorted(map(bool, parts))[:2] == [False, True] and all("controlled" in p for p in parts if p)
    if len(registers) > 1 and (len(set(parts)) < len(parts) or not (all(parts) or is_controlled_load)):
        return []
    return registers if len({register.stem for register in registers}) == 1 else []


def _is_one_meter(draws: list[_Register], feeds: list[_Register]) -> bool:
    if not draws or not feeds:
        return not all("".join(register.part).isdigit() for register in draws)  # "Load 1" and "Load 2" may be homes
    if draws[0].stem == feeds[0].stem:
        return True
    # Words that are not in the vocabulary may differ, as long as they name no other meter or device.
    is_numbered = any(re.search(r"\d", word) for word in draws[0].stem ^ feeds[0].stem)
    return feeds[0].flow == "export" and (draws[0].flow == "import" or not draws[0].stem) and not is_numbered

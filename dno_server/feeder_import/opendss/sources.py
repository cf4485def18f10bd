"""Reads OpenDSS's voltage sources, which may give one supply a phase at a time."""

import cmath
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from dno_server.feeder_import.model import THREE_PHASES, Source
from dno_server.feeder_import.notes import Notes
from dno_server.feeder_import.opendss.element import buses_of, nodes_of, sequences, series_ohm
from interval_data.problems import InputError

# A set is one supply if its positive or negative sequence has this share of its mean voltage.
_ONE_SUPPLY_SHARE = 0.95
_BALANCED_SHARE = 1e-3
_TURN = cmath.rect(1, 2 * math.pi / 3)


@dataclass(frozen=True)
class Vsource:
    source: Source
    """With one phase, its voltage is phase to neutral."""
    nodes: tuple[int, ...]
    angle_rad: float


def read_vsource(dss: Any, name: str) -> Vsource:
    count = dss.CktElement.NumPhases()
    z1_ohm, z0_ohm = sequences(series_ohm(dss, list(range(count))))
    bus, nodes = buses_of(dss)[0], tuple(nodes_of(dss)[0][:count])
    dss.Vsources.Name(name.partition(".")[2])
    if not math.isclose(dss.Vsources.Frequency(), dss.Solution.Frequency()):
        raise InputError(
            f"it runs at {dss.Vsources.Frequency():g} Hz and the circuit at {dss.Solution.Frequency():g} Hz; "
            "put Set DefaultBaseFrequency before New Circuit"
        )
    voltage_v = 1e3 * dss.Vsources.BasekV() * dss.Vsources.PU()
    if not 0 < voltage_v < math.inf:
        raise InputError("its basekV and pu must be above 0")
    return Vsource(Source(name, bus, voltage_v, z1_ohm, z0_ohm), nodes, math.radians(dss.Vsources.AngleDeg()))


def supplies(vsources: Sequence[Vsource], refused: dict[str, str], notes: Notes) -> list[Source]:
    """The three-phase supplies. A source that is part of none is added to `refused`."""
    sources = [vsource.source for vsource in vsources if len(vsource.nodes) == 3]
    by_bus = defaultdict(list)
    for vsource in vsources:
        if len(vsource.nodes) != 3:
            by_bus[vsource.source.bus].append(vsource)
    for parts in by_bus.values():
        if joined := _joined(sorted(parts, key=lambda part: part.nodes), notes):
            sources.append(joined)
            continue
        for part in parts:
            sources.append(part.source)
            refused[part.source.name] = (
                "a source needs phases=3, or else three single-phase sources 120° apart on nodes 1, 2 and 3 of one bus"
            )
    return sources


def _joined(parts: Sequence[Vsource], notes: Notes) -> Source | None:
    if [part.nodes for part in parts] != [(node,) for node in THREE_PHASES]:
        return None
    a, b, c = phasors = [cmath.rect(part.source.voltage_v, part.angle_rad) for part in parts]
    weaker_v, phase_v = sorted(abs(a + turn * b + turn**2 * c) / 3 for turn in (_TURN, _TURN.conjugate()))
    if phase_v < _ONE_SUPPLY_SHARE * sum(map(abs, phasors)) / 3:
        return None
    names = [part.source.name for part in parts]
    notes.add("three single-phase sources are joined into one", *names)
    if max(weaker_v, abs(a + b + c) / 3) > _BALANCED_SHARE * phase_v:
        notes.add("the source's unbalance is dropped", *names, moves_flow=True)
    ohm = sum(part.source.z1_ohm for part in parts) / 3
    return Source(names[0], parts[0].source.bus, 3**0.5 * phase_v, ohm, ohm)

"""Reads OpenDSS's lines, reactors and transformers.

A line's impedance comes from its admittance matrix, so units, line codes, geometry and frequency mean
exactly what they mean to OpenDSS.
"""

import math
from typing import Any

import numpy as np

from dno_server.feeder_import.model import THREE_PHASES, Branch
from dno_server.feeder_import.notes import Notes
from dno_server.feeder_import.opendss.element import (
    EARTH,
    buses_of,
    is_open,
    nodes_of,
    number,
    sequences,
    series_ohm,
    stated,
)
from interval_data.problems import InputError

_UNEVEN_SHARE = 0.01
# OpenDSS's own normhkva and emerghkva, as shares of the first winding's kVA.
_DEFAULT_NORMAL_SHARE, _DEFAULT_EMERGENCY_SHARE = 1.1, 1.5


def read_line(dss: Any, name: str, notes: Notes) -> list[Branch]:
    near, far = nodes_of(dss)
    closed = [n for n in range(len(near)) if not is_open(dss, n)]
    phases = [n for n in closed if near[n] in THREE_PHASES and far[n] in THREE_PHASES]
    if not phases:
        if closed:
            notes.add("lines that carry only a neutral are dropped", name, moves_flow=True)
        else:
            notes.add("open lines and switches are dropped", name)
        return []
    neutrals = [n for n in closed if n not in phases and (near[n], far[n]) != (EARTH, EARTH)]
    # Leaving the other conductors out of the admittance matrix holds them at earth (Kron's reduction).
    ohm = series_ohm(dss, phases + neutrals[:1])
    if neutrals:  # all current returns in the neutral, and homes see the drop along both wires
        ohm = ohm[:-1, :-1] - ohm[:-1, -1:] - ohm[-1:, :-1] + ohm[-1, -1]
        notes.add("a neutral wire is folded into the phases as if earthed at one point only", name, moves_flow=True)
    z1_ohm, z0_ohm = sequences(ohm)
    if np.abs(ohm - np.eye(len(ohm)) * z1_ohm - (z0_ohm - z1_ohm) / 3).max() > _UNEVEN_SHARE * abs(z1_ohm):
        notes.add("impedances that differ between phases are averaged", name, moves_flow=True)
    if (given_hz := number(dss, "basefreq")) != (solved_hz := dss.Solution.Frequency()):
        notes.add(
            f"reactances given for {given_hz:g} Hz are scaled to the circuit's {solved_hz:g} Hz, as OpenDSS does; "
            "if that is wrong, put Set DefaultBaseFrequency before New Circuit"
        )
    from_bus, to_bus = buses_of(dss)
    return [
        Branch(
            name,
            from_bus,
            to_bus,
            z1_ohm,
            z0_ohm,
            _line_rating_a(dss, name, notes),
            from_nodes=tuple(near[n] for n in phases),
            to_nodes=tuple(far[n] for n in phases),
        )
    ]


def read_transformer(dss: Any, name: str, notes: Notes) -> list[Branch]:
    if all(is_open(dss, n) for n in range(dss.CktElement.NumPhases())):
        notes.add("open lines and switches are dropped", name)
        return []
    if dss.CktElement.NumPhases() != 3 or dss.CktElement.NumTerminals() != 2:
        raise InputError(_unsupported(dss))
    buses, nodes = buses_of(dss), nodes_of(dss)
    unit = dss.Transformers
    unit.Name(name.partition(".")[2])
    kv, tapped_kv, kva, r_percent, is_delta = zip(*(_winding(unit, side) for side in (1, 2)), strict=True)
    if min(*tapped_kv, *kva) <= 0:
        raise InputError("its kV, tap and kVA must be above 0")
    ohm = complex(sum(r_percent), unit.Xhl()) / 100 * 1e3 * tapped_kv[1] ** 2 / kva[0]
    if any(not delta and terminal[3] != EARTH for delta, terminal in zip(is_delta, nodes, strict=True)):
        notes.add("a star point is taken as solidly earthed", name, moves_flow=True)
    if number(dss, "%noloadloss") or number(dss, "%imag"):
        notes.add("no-load losses and magnetising current are dropped", name)
    return [
        Branch(
            name,
            buses[0],
            buses[1],
            ohm,
            ohm,
            _loading_share(dss, name, kva[0], notes) * min(kva) / (3**0.5 * kv[1]),
            from_nodes=tuple(nodes[0][:3]),
            to_nodes=tuple(nodes[1][:3]),
            is_transformer=True,
            ratio=tapped_kv[1] / tapped_kv[0],
            from_has_neutral=not is_delta[0],
            to_has_neutral=not is_delta[1],
            rated_v=1e3 * tapped_kv[1],
        )
    ]


def _winding(unit: Any, side: int) -> tuple[float, float, float, float, bool]:
    unit.Wdg(side)
    return unit.kV(), unit.kV() * unit.Tap(), unit.kVA(), unit.R(), unit.IsDelta()


def _line_rating_a(dss: Any, name: str, notes: Notes) -> float | None:
    if name.lower().startswith("reactor."):
        rating_a = stated(dss).get("normamps", 0)
    else:  # the script has cleared a line's defaults, so any rating is the model's own
        rating_a = dss.CktElement.NormalAmps()
        if dss.CktElement.EmergAmps() > 0:
            notes.add("emergency limits are ignored", name)
        if number(dss, "seasons") > 1:
            notes.add("seasonal ratings are ignored", name)
    return float(rating_a) if rating_a > 0 else None


def _loading_share(dss: Any, name: str, kva: float, notes: Notes) -> float:
    """The share of its nameplate that a transformer may carry."""
    share = number(dss, "normhkva") / kva
    if not math.isclose(number(dss, "emerghkva"), _DEFAULT_EMERGENCY_SHARE * kva):
        notes.add("emergency limits are ignored", name)
    if number(dss, "seasons") > 1:
        notes.add("seasonal ratings are ignored", name)
    if share > 0 and not math.isclose(share, _DEFAULT_NORMAL_SHARE):
        return share
    if "normhkva" in stated(dss):
        notes.add("normhkva is ignored for the nameplate where it is 110% of it, as any later kVA makes it", name)
    return 1.0


def _unsupported(dss: Any) -> str:
    if dss.CktElement.NumPhases() == 1 and dss.CktElement.NumTerminals() == 3:
        return "split-phase (centre-tapped) networks are not supported"
    split = "; split-phase (centre-tapped) networks are not supported" * (dss.CktElement.NumPhases() == 1)
    return f"only three-phase transformers with two windings can be imported{split}"

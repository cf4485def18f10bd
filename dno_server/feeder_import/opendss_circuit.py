"""Reads the circuit that an OpenDSS engine holds.

A line's impedance comes from its admittance matrix, so units, line codes, geometry and frequency mean
exactly what they mean to OpenDSS.
"""

import cmath
import json
import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from dno_server.feeder.network import Complexes
from dno_server.feeder_import.model import THREE_PHASES, Branch, Load, Model, Notes, NotSolvedError, Source
from dno_server.feeder_import.opendss_script import engine_message
from dno_server.feeder_import.topology import connected
from interval_data.problems import InputError, Problems

_DEFAULT_RATING_A = 400
_UNEVEN_SHARE = 0.01
_EARTH = 0


def read_circuit(dss: Any, notes: Notes) -> Model:
    # One solution builds the matrices, and lets switch and tap controls take their places.
    dss.Text.Command("Set MaxIterations=200 MaxControlIter=100 Tolerance=1e-8")
    dss.Solution.Solve()
    problems = Problems()
    sources, branches, loads = [], [], []
    for name in dss.Circuit.AllElementNames():
        dss.Circuit.SetActiveElement(name)
        if not dss.CktElement.Enabled():
            notes.add("disabled elements are dropped", name)
            continue
        kind = name.partition(".")[0].lower()
        with problems.at(name):
            if kind == "vsource":
                sources.append(_source(dss, name))
            elif kind == "load":
                loads += _load(dss, name, notes)
            elif kind == "transformer":
                branches += _transformer(dss, name, notes)
            elif kind in ("line", "reactor") and len(set(_buses(dss))) == 2:
                branches += _line(dss, name, notes)
            elif len(set(_buses(dss))) > 1:
                raise InputError("only lines, reactors and transformers can join two buses")
            elif kind == "regcontrol":
                notes.add("taps stay where their control put them for the model's loads", name, moves_voltage=True)
            elif kind != "swtcontrol":
                notes.add("capacitors, earthing and other shunts are dropped", name, moves_voltage=True)
    if len(sources) != 1 and not problems.errors:
        problems.add("", f"a feeder has one source, and this has {', '.join(s.name for s in sources) or 'none'}")
    problems.raise_any()
    model = Model("OpenDSS", dss.Circuit.Name(), sources[0], branches, loads, partial(_solve, dss))
    # An island with no capacitance would make OpenDSS's equations singular.
    for island in set(branches) - set(connected(model, notes)):
        dss.Circuit.SetActiveElement(island.name)
        dss.CktElement.Enabled(False)
    return model


def _source(dss: Any, name: str) -> Source:
    if dss.CktElement.NumPhases() != 3:
        raise InputError("the source must have three phases")
    z1_ohm, z0_ohm = _sequences(_series_ohm(dss, [0, 1, 2]))
    bus = _buses(dss)[0]
    dss.Vsources.Name(name.partition(".")[2])
    if not math.isclose(dss.Vsources.Frequency(), dss.Solution.Frequency()):
        raise InputError(
            f"it runs at {dss.Vsources.Frequency():g} Hz and the circuit at {dss.Solution.Frequency():g} Hz; "
            "put Set DefaultBaseFrequency before New Circuit"
        )
    voltage_v = 1e3 * dss.Vsources.BasekV() * dss.Vsources.PU()
    if not 0 < voltage_v < math.inf:
        raise InputError("its basekV and pu must be above 0")
    return Source(name, bus, voltage_v, z1_ohm, z0_ohm)


def _line(dss: Any, name: str, notes: Notes) -> list[Branch]:
    near, far = _nodes(dss)
    closed = [n for n in range(len(near)) if not _is_open(dss, n)]
    phases = [n for n in closed if near[n] in THREE_PHASES and far[n] in THREE_PHASES]
    if not phases:
        if closed:
            notes.add("lines that carry only a neutral are dropped", name, moves_voltage=True)
        else:
            notes.add("open lines and switches are dropped", name)
        return []
    neutrals = [n for n in closed if n not in phases and (near[n], far[n]) != (_EARTH, _EARTH)]
    # Leaving the other conductors out of the admittance matrix holds them at earth (Kron's reduction).
    ohm = _series_ohm(dss, phases + neutrals[:1])
    if neutrals:  # all current returns in the neutral, and homes see the drop along both wires
        ohm = ohm[:-1, :-1] - ohm[:-1, -1:] - ohm[-1:, :-1] + ohm[-1, -1]
        notes.add("a neutral wire is folded into the phases as if earthed at one point only", name, moves_voltage=True)
    z1_ohm, z0_ohm = _sequences(ohm)
    if np.abs(ohm - np.eye(len(ohm)) * z1_ohm - (z0_ohm - z1_ohm) / 3).max() > _UNEVEN_SHARE * abs(z1_ohm):
        notes.add("impedances that differ between phases are averaged", name, moves_voltage=True)
    if (given_hz := float(dss.Properties.Value("basefreq"))) != (solved_hz := dss.Solution.Frequency()):
        notes.add(
            f"reactances given for {given_hz:g} Hz are scaled to the circuit's {solved_hz:g} Hz, as OpenDSS does; "
            "if that is wrong, put Set DefaultBaseFrequency before New Circuit"
        )
    limit_a = dss.CktElement.NormalAmps() if name.lower().startswith("line.") else 0
    if limit_a == _DEFAULT_RATING_A:
        notes.add("a rating of 400 A is OpenDSS's default and is taken as no rating")
    from_bus, to_bus = _buses(dss)
    return [
        Branch(
            name,
            from_bus,
            to_bus,
            z1_ohm,
            z0_ohm,
            limit_a if limit_a > 0 and limit_a != _DEFAULT_RATING_A else None,
            from_nodes=tuple(near[n] for n in phases),
            to_nodes=tuple(far[n] for n in phases),
        )
    ]


def _transformer(dss: Any, name: str, notes: Notes) -> list[Branch]:
    if all(_is_open(dss, n) for n in range(dss.CktElement.NumPhases())):
        notes.add("open lines and switches are dropped", name)
        return []
    if dss.CktElement.NumPhases() != 3 or dss.CktElement.NumTerminals() != 2:
        raise InputError("only three-phase transformers with two windings can be imported")
    buses, nodes = _buses(dss), _nodes(dss)
    unit = dss.Transformers
    unit.Name(name.partition(".")[2])
    kv, tapped_kv, kva, r_percent, is_delta = zip(*(_winding(unit, number) for number in (1, 2)), strict=True)
    if min(*tapped_kv, *kva) <= 0:
        raise InputError("its kV, tap and kVA must be above 0")
    ohm = complex(sum(r_percent), unit.Xhl()) / 100 * 1e3 * tapped_kv[1] ** 2 / kva[0]
    if any(not delta and terminal[3] != _EARTH for delta, terminal in zip(is_delta, nodes, strict=True)):
        notes.add("a star point is taken as solidly earthed", name, moves_voltage=True)
    if float(dss.Properties.Value("%noloadloss")) or float(dss.Properties.Value("%imag")):
        notes.add("no-load losses and magnetising current are dropped", name)
    return [
        Branch(
            name,
            buses[0],
            buses[1],
            ohm,
            ohm,
            kva[1] / (3**0.5 * kv[1]),
            from_nodes=tuple(nodes[0][:3]),
            to_nodes=tuple(nodes[1][:3]),
            is_transformer=True,
            ratio=tapped_kv[1] / tapped_kv[0],
            from_has_neutral=not is_delta[0],
            to_has_neutral=not is_delta[1],
        )
    ]


def _winding(unit: Any, number: int) -> tuple[float, float, float, float, bool]:
    unit.Wdg(number)
    return unit.kV(), unit.kV() * unit.Tap(), unit.kVA(), unit.R(), unit.IsDelta()


def _load(dss: Any, name: str, notes: Notes) -> list[Load]:
    bus, label = _buses(dss)[0], name.partition(".")[2]
    nodes = tuple(dict.fromkeys(node for node in _nodes(dss)[0] if node in THREE_PHASES))
    if _is_open(dss, 0):
        notes.add("disabled elements are dropped", name)
        return []
    dss.Loads.Name(label)
    kva = complex(dss.Loads.kW(), dss.Loads.kvar())
    if not cmath.isfinite(kva):
        raise InputError("its kW and power factor give no finite power")
    if dss.Loads.Model() != 1:
        notes.add("loads that vary with voltage become constant power", name)
    if dss.Loads.IsDelta() and len(nodes) == 3:
        notes.add("delta loads are connected in star", name, moves_voltage=True)
    kvar_per_kw = kva.imag / kva.real if kva.real else 0.0
    # A load of 0 kW may still state a power factor, which must be told from OpenDSS's default.
    if not kva.real and (stated := json.loads(dss.Element.ToJSON()).get("PF")):
        kvar_per_kw = math.tan(math.acos(max(-1, min(stated, 1))))
    return [Load(name, label, bus, nodes, kva, kvar_per_kw)]


def _solve(dss: Any, kva: Mapping[str, complex]) -> dict[str, dict[int, float]]:
    import opendssdirect

    loads = dss.Loads
    for label in loads.AllNames():
        loads.Name(label)
        if (power := kva.get(dss.CktElement.Name())) is None:
            dss.CktElement.Enabled(False)
            continue
        loads.kW(power.real)
        loads.kvar(power.imag)
        # Outside this band OpenDSS would turn a load into a constant impedance.
        loads.Vminpu(0.01)
        loads.Vmaxpu(100)
        dss.Properties.Value("vlowpu", "0.001")
        loads.Model(1)
    try:
        dss.Solution.BuildYMatrix(2, True)
        dss.Text.Command("Init")  # start afresh, since the last solution may have diverged
        dss.Solution.Solve()
    except opendssdirect.DSSException as error:
        raise NotSolvedError(engine_message(error)) from None
    if not dss.Solution.Converged():
        raise NotSolvedError("its load flow does not converge")
    return {name: _load_volts(dss, name) for name in kva}


def _load_volts(dss: Any, name: str) -> dict[int, float]:
    dss.Circuit.SetActiveElement(name)
    volts = dict(zip(_nodes(dss)[0], _complexes(dss.CktElement.Voltages()), strict=True))
    neutral_v = next((value for node, value in volts.items() if node not in THREE_PHASES), 0)
    return {node: float(abs(value - neutral_v)) for node, value in volts.items() if node in THREE_PHASES}


def _buses(dss: Any) -> list[str]:
    return [bus.partition(".")[0].lower() for bus in dss.CktElement.BusNames()]


def _nodes(dss: Any) -> list[list[int]]:
    """For each terminal of the active element, the node of each conductor."""
    order, count = [int(node) for node in dss.CktElement.NodeOrder()], dss.CktElement.NumConductors()
    return [order[start : start + count] for start in range(0, len(order), count)]


def _is_open(dss: Any, conductor: int) -> bool:
    return any(dss.CktElement.IsOpen(n + 1, conductor + 1) for n in range(dss.CktElement.NumTerminals()))


def _series_ohm(dss: Any, conductors: list[int]) -> Complexes:
    count = dss.CktElement.NumConductors()
    siemens = -_complexes(dss.CktElement.YPrim()).reshape(2 * count, 2 * count)[:count, count:]
    try:
        return np.linalg.inv(siemens[np.ix_(conductors, conductors)]).astype(complex)
    except np.linalg.LinAlgError:
        raise InputError("its impedance matrix is singular") from None


def _sequences(ohm: Complexes) -> tuple[complex, complex]:
    """The positive and zero sequence that give the same mean self and mutual impedance, for any number of phases."""
    count = len(ohm)
    own = complex(ohm.trace()) / count
    mutual = complex(ohm.sum() - ohm.trace()) / (count * (count - 1)) if count > 1 else 0
    return own - mutual, own + 2 * mutual


def _complexes(pairs: Any) -> Complexes:
    return np.array(pairs, dtype=float).view(complex)

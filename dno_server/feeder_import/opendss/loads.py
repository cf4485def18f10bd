"""Reads OpenDSS's loads and generators."""

import cmath
import math
from dataclasses import replace
from typing import Any

from dno_server.feeder_import.model import THREE_PHASES, Load
from dno_server.feeder_import.notes import Notes
from dno_server.feeder_import.opendss.element import buses_of, nodes_of, number, stated
from interval_data.problems import InputError


def read_load(dss: Any, name: str, notes: Notes) -> Load:
    dss.Loads.Name(name.partition(".")[2])
    load = _connected(dss, name, complex(dss.Loads.kW(), dss.Loads.kvar()), notes)
    given = stated(dss)
    if dss.Loads.Model() != 1:
        notes.add("loads that vary with voltage become constant power", name)
    if given.get("vminemerg"):
        notes.add("emergency limits are ignored", name)
    # A load of 0 kW may still state a power factor, which must be told from OpenDSS's default.
    if not load.kva.real and given.get("pf"):
        load = replace(load, kvar_per_kw=math.tan(math.acos(max(-1, min(given["pf"], 1)))))
    if "kv" not in given:
        return load
    # The kV of one phase to neutral is that voltage itself; any other is line to line.
    rated_v = 1e3 * dss.Loads.kV() * (3**0.5 if len(load.nodes) == 1 else 1)
    return replace(load, rated_v=rated_v, min_v=number(dss, "vminnorm") * rated_v / 3**0.5 or None)


def read_generator(dss: Any, name: str, notes: Notes) -> Load:
    kind, _, label = name.partition(".")
    unit = dss.Generators if kind.lower() == "generator" else dss.PVsystems
    unit.Name(label)
    return replace(_connected(dss, name, -complex(unit.kW(), unit.kvar()), notes), is_generator=True)


def _connected(dss: Any, name: str, kva: complex, notes: Notes) -> Load:
    if not cmath.isfinite(kva):
        raise InputError("its kW and power factor give no finite power")
    conductors, count = nodes_of(dss)[0], dss.CktElement.NumPhases()
    nodes = tuple(dict.fromkeys(node for node in conductors if node in THREE_PHASES))
    # What counts is where the wires end: a "wye" load with its neutral on a phase is between two phases too.
    between_phases = len(nodes) > 1 and all(node in THREE_PHASES for node in conductors)
    if count == 2 and (between_phases or dss.Properties.Value("conn").lower() == "delta"):
        notes.add("open-delta loads are spread evenly over their phases", name, moves_flow=True)
    kvar_per_kw = kva.imag / kva.real if kva.real else 0.0
    return Load(name, name.partition(".")[2], buses_of(dss)[0], nodes, kva, kvar_per_kw, between_phases)

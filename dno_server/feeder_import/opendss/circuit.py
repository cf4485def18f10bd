"""Reads the circuit that an OpenDSS engine holds."""

from dataclasses import replace
from typing import Any

from dno_server.feeder_import.model import Branch, Load, Model
from dno_server.feeder_import.notes import Notes
from dno_server.feeder_import.opendss.branches import read_line, read_transformer
from dno_server.feeder_import.opendss.element import buses_of, is_open
from dno_server.feeder_import.opendss.flow import OpenDssFlow
from dno_server.feeder_import.opendss.loads import read_generator, read_load
from dno_server.feeder_import.opendss.script import GENERATOR_CLASSES
from dno_server.feeder_import.opendss.sources import read_vsource, supplies
from dno_server.feeder_import.topology import connected
from interval_data.problems import InputError


def read_circuit(dss: Any, notes: Notes) -> Model:
    # One solution builds the matrices, and lets switch and tap controls take their places.
    dss.Text.Command("Set MaxIterations=200 MaxControlIter=100 Tolerance=1e-8")
    dss.Solution.Solve()
    vsources, branches, loads = [], [], []
    places, refused = {}, {}
    for name in dss.Circuit.AllElementNames():
        dss.Circuit.SetActiveElement(name)
        kind, places[name] = _kind(name), tuple(buses_of(dss))
        is_customer = kind == "load" or kind in GENERATOR_CLASSES
        try:
            if not dss.CktElement.Enabled() or (is_customer and is_open(dss, 0)):
                notes.add("disabled elements are dropped", name)
            elif kind == "vsource":
                vsources.append(read_vsource(dss, name))
            elif is_customer:
                loads.append((read_load if kind == "load" else read_generator)(dss, name, notes))
            else:
                branches += _read_branch(dss, name, notes)
        except InputError as error:
            refused[name] = str(error)
    sources = supplies(vsources, refused, notes)
    loads = _with_circuits_band(dss, loads, notes)
    in_service = [*(branch.name for branch in branches), *refused]
    transformers = {name: name.partition(".")[2] for name in in_service if _kind(name) == "transformer"}
    flow = OpenDssFlow(dss, loads, branches)
    model = Model("OpenDSS", dss.Circuit.Name(), sources, branches, loads, flow, places, refused, transformers)
    _switch_off_islands(dss, model, notes)
    return model


def _kind(name: str) -> str:
    return name.partition(".")[0].lower()


def _read_branch(dss: Any, name: str, notes: Notes) -> list[Branch]:
    kind, bus_count = _kind(name), len(set(buses_of(dss)))
    if kind == "transformer":
        return read_transformer(dss, name, notes)
    if kind in ("line", "reactor") and bus_count == 2:
        return read_line(dss, name, notes)
    if bus_count > 1:
        raise InputError("only lines, reactors and transformers can join two buses")
    if kind == "regcontrol":
        notes.add("taps stay where their control put them for the model's loads", name, moves_flow=True)
    elif kind != "swtcontrol":
        notes.add("capacitors, earthing and other shunts are dropped", name, moves_flow=True)
    return []


def _with_circuits_band(dss: Any, loads: list[Load], notes: Notes) -> list[Load]:
    """NormVminpu and NormVmaxpu are shares of a bus's base voltage, or failing that of the load's own kV."""
    min_share, max_share = dss.Settings.NormVminpu(), dss.Settings.NormVmaxpu()
    if not (min_share or max_share):
        return loads
    if any(dss.Settings.VoltageBases()):
        dss.Text.Command("CalcVoltageBases")
    banded = []
    for load in loads:
        dss.Circuit.SetActiveBus(load.bus)
        base_v = 1e3 * dss.Bus.kVBase() or (load.rated_v or 0) / 3**0.5
        if not (base_v or load.is_generator):
            notes.add("NormVminpu and NormVmaxpu are ignored with no VoltageBases and no kV of the load's", load.name)
        banded.append(replace(load, min_v=load.min_v or min_share * base_v or None, max_v=max_share * base_v or None))
    return banded


def _switch_off_islands(dss: Any, model: Model, notes: Notes) -> None:
    """An island with no capacitance would make OpenDSS's equations singular."""
    for island in set(model.branches) - set(connected(model, notes)):
        dss.Circuit.SetActiveElement(island.name)
        dss.CktElement.Enabled(False)

"""Runs OpenDSS's own load flow for given loads, to compare ours with."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from dno_server.feeder_import.model import THREE_PHASES, Branch, Load, NotSolvedError, Solution, Source
from dno_server.feeder_import.opendss.element import buses_of, complexes, nodes_of, sequences
from dno_server.feeder_import.opendss.script import engine_message


class OpenDssFlow:
    def __init__(self, dss: Any, loads: Sequence[Load], branches: Sequence[Branch]) -> None:
        self._dss, self._branches = dss, branches
        self._loads = {load.name: load for load in loads}
        # The engine's name for each: a generator gives way to a load, whose power can be set to anything.
        self._labels = {
            load.name: self._stand_in(load.name, f"generator#{place}") if load.is_generator else load.label
            for place, load in enumerate(loads)
        }

    def solve(self, kva: Mapping[str, complex], elsewhere: Collection[str]) -> Solution:
        self._run(kva, elsewhere)
        amps: dict[tuple[str, str], dict[int, complex]] = {}
        for branch in self._branches:
            if branch.name not in elsewhere:
                amps |= self._amps(branch.name)
        return Solution({name: self._volts(name) for name in kva}, amps)

    def equivalent(self, bus: str, elsewhere: Collection[str]) -> Source:
        dss = self._dss
        self._run({}, elsewhere)
        dss.Circuit.SetActiveBus(bus)
        nodes, phase_v = list(dss.Bus.Nodes()), max(dss.Bus.SeqVoltages()[1:])
        if not (set(THREE_PHASES) <= set(nodes) and phase_v > 0):
            raise NotSolvedError(f"bus {bus} has no three-phase supply")
        dss.Bus.ZscRefresh()
        phases = [nodes.index(node) for node in THREE_PHASES]
        ohm = complexes(dss.Bus.ZscMatrix()).reshape(len(nodes), -1)[np.ix_(phases, phases)]
        return Source("the network above", bus, 3**0.5 * phase_v, *sequences(ohm))

    def _stand_in(self, name: str, label: str) -> str:
        dss = self._dss
        dss.Circuit.SetActiveElement(name)
        copied = {key: dss.Properties.Value(key) for key in ("phases", "conn", "kv", "bus1")}
        dss.CktElement.Enabled(False)
        dss.Text.Command(f"New Load.{label}")
        for key, value in copied.items():
            dss.Properties.Value(key, value)
        return label

    def _run(self, kva: Mapping[str, complex], elsewhere: Collection[str]) -> None:
        import opendssdirect

        dss, loads = self._dss, self._dss.Loads
        for name, load in self._loads.items():
            loads.Name(self._labels[name])
            power = kva.get(name, load.kva if name in elsewhere else None)
            dss.CktElement.Enabled(power is not None)
            if power is None:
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

    def _volts(self, name: str) -> dict[int, complex]:
        dss = self._dss
        dss.Loads.Name(self._labels[name])
        volts = dict(zip(nodes_of(dss)[0], complexes(dss.CktElement.Voltages()), strict=True))
        neutral_v = next((value for node, value in volts.items() if node not in THREE_PHASES), 0)
        return {node: complex(value - neutral_v) for node, value in volts.items() if node in THREE_PHASES}

    def _amps(self, name: str) -> dict[tuple[str, str], dict[int, complex]]:
        dss = self._dss
        dss.Circuit.SetActiveElement(name)
        if not dss.CktElement.Enabled():
            return {}
        terminals = zip(buses_of(dss), nodes_of(dss), complexes(dss.CktElement.Currents()).reshape(2, -1), strict=True)
        return {(name, bus): dict(zip(nodes, amps.tolist(), strict=True)) for bus, nodes, amps in terminals}

"""Unbalanced three-phase load flow on a radial feeder, by forward-backward sweep.

A node is one phase of a bus with homes. A section is a run of lines that carry the same current;
a conductor is one phase of a section. With `path` marking the conductors that feed each node:

    I = conj(S / V)                          at each node
    V = V_source − pathᵀ · Z · path · I      backward for currents, forward for voltages

Z has (z0 + 2·z1)/3 on each phase and (z0 − z1)/3 between phases. Homes draw constant power.
A home between two phases draws conj(S / (V₁ − V₂)) from one node, and returns it through the other.
The neutral carries the sum of a section's three currents.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from dno_server.feeder.layout import Layout
from dno_server.settings import Line
from interval_data.arrays import Flags, Floats

Complexes = NDArray[np.complex128]
PHASES = "abc"
_TOLERANCE_V = 1e-6
_MAX_SWEEPS = 60
_FLOWS_KEPT = 6
# Below this share of the source voltage a load is taken as constant current, so that a
# collapsed feeder still gives numbers that say which way is better.
_COLLAPSE_SHARE = 0.5


@dataclass(frozen=True)
class Flow:
    net_kw: Floats
    node_v: Complexes
    conductor_a: Complexes
    loss_kw: Floats
    solved: Flags

    @property
    def total_kw(self) -> Floats:
        """What the source supplies in each slot, (9)."""
        total: Floats = self.net_kw.sum(0) + self.loss_kw
        return total

    @property
    def neutral_a(self) -> Complexes:
        """By section and slot. Whatever returns through the earth is counted in."""
        neutral: Complexes = self.conductor_a.reshape(-1, 3, self.net_kw.shape[1]).sum(1)
        return neutral


class Network:
    def __init__(self, layout: Layout, source_voltage_v: Sequence[float] = ()) -> None:
        """`source_voltage_v` has a value a slot. Without it the source is at its nominal voltage."""
        self.layout = layout
        self._recent: list[Flow] = []
        self.phase_v = layout.source_voltage_v / 3**0.5
        self.nodes = list(dict.fromkeys((home.bus, PHASES.index(p)) for home in layout.homes for p in home.phase))
        self.between = np.flatnonzero([home.between_phases for home in layout.homes])
        self.share, across = self._connect()
        self._homes_of_nodes = self.share.T.tocsr()
        self.across, self._across_back = across[:, self.between], across[:, self.between].T.tocsr()
        self.kvar_per_kw = np.tan(np.arccos([home.power_factor for home in layout.homes]))
        self.export_kvar_per_kw = np.tan(np.arccos([home.export_power_factor for home in layout.homes]))
        self.node_phasor: Complexes = np.exp(-2j * np.pi / 3 * np.array([phase for _, phase in self.nodes]))
        self.source_v = self.node_phasor[:, None] * (np.array(source_voltage_v or [layout.source_voltage_v]) / 3**0.5)
        span = np.ones(len(layout.homes), dtype=complex)
        span[self.between] = self._across_back @ self.node_phasor
        self.drawn = self.share + sp.diags_array(self.node_phasor.conj()) @ across @ sp.diags_array(1 / span.conj())
        """The current that a home's power draws at each node, against that of a home on that node alone."""
        self.sections, self.path = self._trace()
        self._path_back = self.path.T.tocsr()
        blocks = [sum(_impedance(layout.lines[n]) for n in section) for section in self.sections]
        self.impedance = sp.csr_array(sp.block_diag(blocks)) if blocks else sp.csr_array((0, 0), dtype=complex)

    def solve(self, net_kw: Floats) -> Flow:
        """The load flow for each home's net power (rows) in each slot (columns)."""
        demand_va = 1e3 * (self.share @ net_kw)
        between_va: Floats | Complexes = 1e3 * net_kw[self.between]
        if self.kvar_per_kw.any() or self.export_kvar_per_kw.any():
            kvar = np.maximum(self.kvar_per_kw[:, None] * net_kw, -self.export_kvar_per_kw[:, None] * net_kw)
            demand_va, between_va = demand_va + 1e3j * (self.share @ kvar), between_va + 1e3j * kvar[self.between]
        node_v = np.broadcast_to(self.source_v, demand_va.shape)
        floor_v = _COLLAPSE_SHARE * self.phase_v
        for _ in range(_MAX_SWEEPS):
            node_a = _amps(demand_va, node_v, floor_v)
            if len(self.between):
                node_a += self.across @ _amps(between_va, self._across_back @ node_v, 3**0.5 * floor_v)
            conductor_a = self.path @ node_a
            drop_v = self.impedance @ conductor_a
            previous_v, node_v = node_v, self.source_v - self._path_back @ drop_v
            settled = np.abs(node_v - previous_v).max(0) < _TOLERANCE_V
            if settled.all():
                break
        loss_kw = (drop_v * conductor_a.conj()).real.sum(0) / 1e3
        return Flow(net_kw, node_v, conductor_a, loss_kw, settled & (np.abs(node_v).min(0) >= floor_v))

    def solve_again(self, net_kw: Floats) -> Flow:
        """For schedules that may just have been solved, as when a choice is settled and then judged."""
        flow = next((each for each in self._recent if np.array_equal(each.net_kw, net_kw)), None) or self.solve(
            net_kw.copy()
        )
        self._recent = [flow, *(each for each in self._recent if each is not flow)][:_FLOWS_KEPT]
        return flow

    def marginal_supply(self, flow: Flow) -> Floats:
        """The kW that the source supplies for one more kW at each home: 1 plus the marginal loss."""
        resistive_v = self._path_back @ (self.impedance.real @ flow.conductor_a)
        marginal: Floats = 1 + self._homes_of_nodes @ (2 * (resistive_v / flow.node_v).real)
        if len(self.between):
            marginal[self.between] += 2 * ((self._across_back @ resistive_v) / (self._across_back @ flow.node_v)).real
        return np.clip(marginal, 0.3, 3)

    def amps_scale(self, flow: Flow) -> Floats:
        """How much more current a kW takes at each home than it would at the nominal voltage."""
        scale: Floats = self._homes_of_nodes @ (self.phase_v / np.abs(flow.node_v))
        if len(self.between):
            scale[self.between] = self.layout.source_voltage_v / np.abs(self._across_back @ flow.node_v)
        return np.clip(scale, 0.5, 1 / _COLLAPSE_SHARE)

    @cached_property
    def loss_factors(self) -> tuple[sp.csc_array, sp.csc_array, Floats]:
        """For a kW at each home: each conductor's amps and resistive drop, and the watts that it loses alone."""
        amps = self.path @ sp.diags_array(self.node_phasor * 1e3 / self.phase_v) @ self.drawn
        drop_v = self.impedance.real @ amps
        return sp.csc_array(amps), sp.csc_array(drop_v), (amps.conj() * drop_v).sum(0).real

    def _connect(self) -> tuple[sp.csr_array, sp.csr_array]:
        """By node and home: the share of power taken to neutral, and ±1 at the ends of a home between phases."""
        node_of = {node: n for n, node in enumerate(self.nodes)}
        share, across = (sp.dok_array((len(self.nodes), len(self.layout.homes))) for _ in range(2))
        for h, home in enumerate(self.layout.homes):
            for end, phase in enumerate(home.phase):
                node = node_of[home.bus, PHASES.index(phase)]
                if home.between_phases:
                    across[node, h] = (-1) ** end
                else:
                    share[node, h] = 1 / len(home.phase)
        return share.tocsr().sorted_indices(), across.tocsr()

    def _trace(self) -> tuple[list[list[int]], sp.csr_array]:
        """The lines of each section, and the conductors that feed each node. Lines with no home beyond are left out."""
        lines = self.layout.lines
        home_buses = {bus for bus, _ in self.nodes}
        branches: dict[str, int] = defaultdict(int)
        for line in reversed(lines):
            if line.to_bus in home_buses or branches[line.to_bus]:
                branches[line.from_bus] += 1
        sections: list[list[int]] = []
        feeding: dict[str, tuple[int, ...]] = {self.layout.source_bus: ()}
        for number, line in enumerate(lines):
            if line.to_bus not in home_buses and not branches[line.to_bus]:
                continue
            above = feeding[line.from_bus]
            if not above or line.from_bus in home_buses or branches[line.from_bus] > 1:
                above = (*above, len(sections))
                sections.append([])
            sections[above[-1]].append(number)
            feeding[line.to_bus] = above
        pairs = [(3 * section + phase, n) for n, (bus, phase) in enumerate(self.nodes) for section in feeding[bus]]
        rows, columns = np.array(pairs, dtype=int).reshape(-1, 2).T
        return sections, sp.csr_array(
            (np.ones(len(pairs)), (rows, columns)), shape=(3 * len(sections), len(self.nodes))
        )


def _amps(demand_va: Complexes | Floats, volts: Complexes, floor_v: float) -> Complexes:
    magnitude_v = np.maximum(np.abs(volts), 1e-9)
    amps: Complexes = demand_va.conj() * (volts / (magnitude_v * np.maximum(magnitude_v, floor_v)))
    return amps


def _impedance(line: Line) -> Complexes:
    positive = complex(line.r_ohm, line.x_ohm)
    zero = complex(
        line.r_ohm if line.r0_ohm is None else line.r0_ohm, line.x_ohm if line.x0_ohm is None else line.x0_ohm
    )
    return np.eye(3, dtype=complex) * positive + (zero - positive) / 3

"""The feeder's limits, (10), as rows of one table.

A row's overload is zero at its limit and positive beyond. For a current it is the share of the rating
that is exceeded, with one row for each direction. For a voltage it is the distance outside the band
divided by a fifth of the phase voltage, so that about 0.5 V weighs as much as 1% of a rating.

A neutral's current may point anywhere, so it has a row for each of twelve directions. Each reads the current's
part along it, scaled so that the nearest direction reads the whole.

Near a solved flow, overload[row, slot] changes by per_kw[row, home] · scale[home, slot] for each kW.
"""

from dataclasses import dataclass

import numpy as np

from dno_server.feeder.network import PHASES, Complexes, Flow, Network
from dno_server.result import LimitKind
from interval_data.arrays import Flags, Floats, Ints

CURRENT_TOLERANCE = 1e-3
VOLTAGE_TOLERANCE_V = 0.05
_DIRECTIONS = np.exp(2j * np.pi / 12 * np.arange(12))


@dataclass(frozen=True)
class Limit:
    kind: LimitKind
    place: str
    phase: str
    bound: float
    index: int
    """The conductor, section or node of the network."""
    direction: complex = 1

    @property
    def where(self) -> tuple[LimitKind, str]:
        """The same for all phases of a place."""
        return self.kind, self.place


class Limits:
    def __init__(self, network: Network) -> None:
        self.network = network
        currents, neutrals, voltages = _current_limits(network), _neutral_limits(network), _voltage_limits(network)
        self.rows = currents + neutrals + voltages
        self._sections = np.array([row.index for row in neutrals[:: len(_DIRECTIONS)]], dtype=int)
        self._conductors = np.array([row.index for row in currents], dtype=int)
        self._nodes = np.array([row.index for row in voltages], dtype=int)
        self._sign = np.array([-1.0 if row.kind in ("reverse_current", "min_voltage") else 1.0 for row in self.rows])
        self._bound = np.array([row.bound for row in self.rows])
        self.is_current = np.arange(len(self.rows)) < len(currents) + len(neutrals)
        self.unit = np.where(self.is_current, self._bound, network.phase_v / 5)
        self.tolerance: Floats = np.where(self.is_current, CURRENT_TOLERANCE, VOLTAGE_TOLERANCE_V / self.unit)
        self._per_kw: dict[int, Floats] = {}
        self._steepest = np.zeros(len(self.rows))

    def readings(self, flow: Flow) -> Floats:
        """Each row's amps, negative towards the source, or its volts."""
        amps = flow.conductor_a[self._conductors]
        forward = (amps * np.exp(2j * np.pi / 3 * (self._conductors % 3))[:, None]).real
        return np.vstack([np.copysign(np.abs(amps), forward), *self._neutrals(flow), np.abs(flow.node_v[self._nodes])])

    def overload(self, flow: Flow) -> Floats:
        bound = np.where(self.is_current, self._bound, self._sign * self._bound)
        overload: Floats = (self._sign[:, None] * self.readings(flow) - bound[:, None]) / self.unit[:, None]
        return overload

    def reading_at(self, row: int, overload: float) -> float:
        """The amps or volts that an overload stands for."""
        direction = -1 if self.rows[row].kind == "min_voltage" else 1
        return float(self._bound[row] + direction * overload * self.unit[row])

    def kept(self, flow: Flow, overload: Floats) -> bool:
        return bool(flow.solved.all() and (overload <= self.tolerance[:, None]).all())

    def per_kw(self, rows: Ints) -> Floats:
        """Worked out on first use: of a large feeder's rows, few ever come near their limit."""
        if missing := [row for row in rows.tolist() if row not in self._per_kw]:
            self._per_kw.update(zip(missing, self._sensitivities(np.array(missing)), strict=True))
        return np.array([self._per_kw[row] for row in rows.tolist()]).reshape(len(rows), self.network.drawn.shape[1])

    def steepest(self, rows: Ints) -> Floats:
        """The most that any home's kW weighs on each of these rows. It is never zero."""
        missing = rows[self._steepest[rows] == 0]
        self._steepest[missing] = np.abs(self.per_kw(missing)).max(1, initial=1e-9)
        return self._steepest[rows]

    def weights_on(self, flow: Flow, weights: Floats) -> tuple[Complexes, Complexes]:
        """A weighted sum of overloads changes by the real part of these times the conductors' amps and the volts."""
        signed = weights * (self._sign / self.unit)[:, None]
        on_phases, on_neutrals, on_nodes = np.split(signed, [len(self._conductors), self.is_current.sum()])
        on_conductors, on_volts = np.zeros_like(flow.conductor_a), np.zeros_like(flow.node_v)
        forward = np.sign(self.readings(flow)[: len(on_phases)])
        np.add.at(on_conductors, self._conductors, on_phases * forward * _along(flow.conductor_a[self._conductors]))
        np.add.at(on_volts, self._nodes, on_nodes * _along(flow.node_v[self._nodes]))
        # A direction reads a share of the neutral's current, and that share is taken as it is now.
        for section, own, read in zip(
            self._sections,
            on_neutrals.reshape(-1, len(_DIRECTIONS), weights.shape[1]),
            self._neutrals(flow),
            strict=True,
        ):
            amps = flow.neutral_a[section]
            on_conductors[3 * section : 3 * section + 3] += (own * read).sum(0) * _along(amps) / (np.abs(amps) + 1e-12)
        return on_conductors, on_volts

    def _neutrals(self, flow: Flow) -> list[Floats]:
        if not len(self._sections):
            return []
        amps = flow.neutral_a[self._sections, None]
        along = (amps * _DIRECTIONS.conj()[:, None]).real
        return list(along * np.abs(amps) / np.maximum(along.max(1, keepdims=True), 1e-12))

    def _sensitivities(self, rows: Ints) -> Floats:
        network = self.network
        on_neutral = np.array([self.rows[row].kind == "neutral_current" for row in rows])
        on_phase = self.is_current[rows] & ~on_neutral
        by_home = self._by_node(rows, on_phase, on_neutral) @ network.drawn
        # Homes draw when forward current and low voltage bind, and export when their opposites do.
        # A neutral is loaded by those who draw along its direction, and by those who export against it.
        drawing = np.where(on_neutral[:, None], by_home.real > 0, (on_phase == (self._sign[rows] > 0))[:, None])
        turned = by_home * (1 - 1j * np.where(drawing, network.kvar_per_kw, -network.export_kvar_per_kw))
        # The current of a home between phases lies 30° off the phase's, so not all of it adds to the others'.
        in_step = np.cos(np.angle(by_home * by_home.sum(1, keepdims=True).conj()))
        slope = np.where(on_phase[:, None], np.abs(turned) * in_step, turned.real)
        per_kw: Floats = slope * (1e3 / network.phase_v * self._sign[rows] / self.unit[rows])[:, None]
        return per_kw

    def _by_node(self, rows: Ints, on_phase: Flags, on_neutral: Flags) -> Complexes:
        """What an amp at each node, in step with its voltage, adds to each row."""
        network = self.network
        index = np.array([self.rows[row].index for row in rows])
        by_node = np.zeros((len(rows), len(network.nodes)), dtype=complex)
        by_node[on_phase] = network.path[index[on_phase]].toarray()
        beyond = sum(network.path[3 * index[on_neutral] + phase].toarray() for phase in range(3))
        directions = np.array([self.rows[row].direction for row in rows[on_neutral]])
        by_node[on_neutral] = beyond * network.node_phasor * directions.conj()[:, None]
        nodes = index[on_node := ~self.is_current[rows]]
        ohm = (network.path[:, nodes].T @ network.impedance @ network.path).toarray()
        by_node[on_node] = -ohm * network.node_phasor * network.node_phasor[nodes, None].conj()
        return by_node


def _along(phasors: Complexes) -> Complexes:
    """The real part of this times a small change is the change in magnitude."""
    along: Complexes = phasors.conj() / np.maximum(np.abs(phasors), 1e-12)
    return along


def _current_limits(network: Network) -> list[Limit]:
    rows = []
    carries_current = np.diff(network.path.indptr) > 0
    for number, section in enumerate(network.sections):
        weakest = min((network.layout.lines[n] for n in section), key=lambda line: line.limit_a or np.inf)
        for conductor in range(3 * number, 3 * number + 3):
            if weakest.limit_a and carries_current[conductor]:
                where = (f"{weakest.from_bus} to {weakest.to_bus}", PHASES[conductor % 3], weakest.limit_a, conductor)
                rows += [Limit("current", *where), Limit("reverse_current", *where)]
    return rows


def _neutral_limits(network: Network) -> list[Limit]:
    rows = []
    for number, section in enumerate(network.sections):
        weakest = min((network.layout.lines[n] for n in section), key=lambda line: line.neutral_limit_a or np.inf)
        if limit_a := weakest.neutral_limit_a:
            where = (f"{weakest.from_bus} to {weakest.to_bus}", "n", limit_a, number)
            rows += [Limit("neutral_current", *where, direction) for direction in _DIRECTIONS.tolist()]
    return rows


def _voltage_limits(network: Network) -> list[Limit]:
    rows = []
    for node, (bus, phase) in enumerate(network.nodes):
        if low_v := network.layout.min_voltage_v:
            rows.append(Limit("min_voltage", bus, PHASES[phase], low_v, node))
        if high_v := network.layout.max_voltage_v:
            rows.append(Limit("max_voltage", bus, PHASES[phase], high_v, node))
    return rows

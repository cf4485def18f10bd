"""Checks an import: our load flow against the other program's, for the same loads at constant power."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dno_server.feeder.network import PHASES, Flow, Network
from dno_server.feeder_import.convert import Feeder
from dno_server.feeder_import.model import Model, NotSolvedError, Solution
from interval_data.arrays import Floats

TOLERANCE_V = 0.5
# A current may differ by the larger of these.
TOLERANCE_A, TOLERANCE_SHARE = 0.5, 0.02
_TRIAL_KW = 8.0
# Trial loads are scaled down until no voltage moves by more than this share.
_TRIAL_SWING = 0.1


@dataclass(frozen=True)
class Gap:
    size: float
    allowed: float
    place: str

    @property
    def is_too_large(self) -> bool:
        return self.size > self.allowed


@dataclass(frozen=True)
class Difference:
    loads: str
    volts: Gap
    amps: Gap | None


@dataclass(frozen=True)
class NotCompared:
    loads: str
    reason: str


def compare(feeder: Feeder, model: Model) -> list[Difference | NotCompared]:
    """A model's own loads are often token ones, so heavy and uneven ones are tried as well."""
    network, homes = Network(feeder.layout), feeder.layout.homes
    uneven_kw = np.random.default_rng(0).uniform(0, _TRIAL_KW, len(homes))
    heavy_kw, export_kw = _bearable(network, uneven_kw), _bearable(network, -uneven_kw[::-1])
    drawing, exporting = np.tan(np.arccos([(home.power_factor, home.export_power_factor) for home in homes])).T
    trials = {
        "the model's own loads": [customer.load.kva for customer in feeder.customers],
        "heavy, uneven loads": list(heavy_kw * (1 + 1j * drawing)),
        "uneven export": list(export_kw * (1 - 1j * exporting)),
    }
    return [_difference(feeder, network, model, loads, kva) for loads, kva in trials.items()]


def too_large(outcomes: list[Difference | NotCompared]) -> dict[tuple[str, str], Gap]:
    """The largest gap beyond its tolerance, by quantity and unit."""
    found = [outcome for outcome in outcomes if isinstance(outcome, Difference)]
    gaps = [(("voltages", "V"), each.volts) for each in found]
    gaps += [(("currents", "A"), each.amps) for each in found if each.amps]
    return {kind: gap for kind, gap in sorted(gaps, key=lambda pair: pair[1].size) if gap.is_too_large}


def _bearable(network: Network, net_kw: Floats) -> Floats:
    for _ in range(20):
        flow = network.solve(net_kw[:, None])
        if flow.solved.all() and np.abs(np.abs(flow.node_v) / network.phase_v - 1).max() <= _TRIAL_SWING:
            break
        net_kw = net_kw * 0.7
    return net_kw


def _difference(
    feeder: Feeder, network: Network, model: Model, loads: str, kva: list[complex]
) -> Difference | NotCompared:
    flow = network.solve(np.array(kva).real[:, None])
    if not flow.solved.all():
        return NotCompared(loads, "the voltage collapses in our load flow; check the units of loads and lengths")
    names = [customer.load.name for customer in feeder.customers]
    try:
        theirs = model.flow.solve(dict(zip(names, kva, strict=True)), model.elsewhere)
    except NotSolvedError as error:
        return NotCompared(loads, str(error))
    volts, amps = list(_voltage_gaps(feeder, network, flow, theirs)), list(_current_gaps(feeder, network, flow, theirs))
    if not np.isfinite([gap.size for gap in volts]).all():
        return NotCompared(loads, "its load flow gives no voltage at some homes")
    worst_a = max(amps, key=lambda gap: (gap.is_too_large, gap.size), default=None)
    return Difference(loads, max(volts, key=lambda gap: gap.size), worst_a)


def _voltage_gaps(feeder: Feeder, network: Network, flow: Flow, theirs: Solution) -> Iterator[Gap]:
    ours_v = dict(zip(network.nodes, flow.node_v[:, 0], strict=True))
    for customer, home in zip(feeder.customers, feeder.layout.homes, strict=True):
        ours = np.array([ours_v[home.bus, PHASES.index(phase)] for phase in customer.phases.values()])
        other = np.array([theirs.volts[customer.load.name][node] for node in customer.phases])
        if customer.load.between_phases:  # it knows no neutral, so its own voltage is compared, on the same scale
            ours, other = ((volts - np.roll(volts, 1)) / 3**0.5 for volts in (ours, other))
        yield Gap(float(np.abs(np.abs(ours) - np.abs(other)).max()), TOLERANCE_V, home.id)


def _current_gaps(feeder: Feeder, network: Network, flow: Flow, theirs: Solution) -> Iterator[Gap]:
    """In the fullest phase of each line at the homes' voltage, which is what its rating is held against."""
    peaks_a = np.abs(flow.conductor_a[:, 0]).reshape(-1, 3).max(1)
    ours_a = {number: peak_a for section, peak_a in zip(network.sections, peaks_a, strict=True) for number in section}
    for number, branch in enumerate(feeder.branches):
        parts = [theirs.amps.get((name, branch.to_bus)) for name in branch.elements]
        known = [part for part in parts if part is not None]
        if branch.to_bus in feeder.home_level and len(known) == len(parts):
            their_a = max(abs(sum(part.get(node, 0) for part in known)) for node in branch.to_nodes)
            allowed_a = max(TOLERANCE_A, TOLERANCE_SHARE * their_a)
            yield Gap(float(abs(ours_a.get(number, 0) - their_a)), allowed_a, branch.name)

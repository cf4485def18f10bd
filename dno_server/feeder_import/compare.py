"""Checks an import: our load flow against the other program's, for the same loads at constant power."""

from dataclasses import dataclass

import numpy as np

from dno_server.feeder.network import PHASES, Network
from dno_server.feeder_import.convert import Feeder
from dno_server.feeder_import.model import NotSolvedError, Solver
from interval_data.arrays import Floats

TOLERANCE_V = 0.5
_TRIAL_KW = 8.0
# Trial loads are scaled down until no voltage moves by more than this share.
_TRIAL_SWING = 0.1


@dataclass(frozen=True)
class Difference:
    loads: str
    volts: float
    home: str


@dataclass(frozen=True)
class NotCompared:
    loads: str
    reason: str


def compare(feeder: Feeder, solve: Solver) -> list[Difference | NotCompared]:
    """A model's own loads are often token ones, so heavy and uneven ones are tried as well."""
    network = Network(feeder.layout)
    uneven_kw = np.random.default_rng(0).uniform(0, _TRIAL_KW, len(feeder.homes))
    heavy_kw, export_kw = _bearable(network, uneven_kw), _bearable(network, -uneven_kw[::-1])
    trials = {
        "the model's own loads": [home.load.kva for home in feeder.homes],
        "heavy, uneven loads": list(heavy_kw * (1 + 1j * network.kvar_per_kw)),
        "uneven export": list(export_kw + 0j),
    }
    return [_difference(feeder, network, solve, loads, kva) for loads, kva in trials.items()]


def _bearable(network: Network, net_kw: Floats) -> Floats:
    for _ in range(20):
        flow = network.solve(net_kw[:, None])
        if flow.solved.all() and np.abs(np.abs(flow.node_v) / network.phase_v - 1).max() <= _TRIAL_SWING:
            break
        net_kw = net_kw * 0.7
    return net_kw


def _difference(
    feeder: Feeder, network: Network, solve: Solver, loads: str, kva: list[complex]
) -> Difference | NotCompared:
    flow = network.solve(np.array(kva).real[:, None])
    if not flow.solved.all():
        return NotCompared(loads, "the voltage collapses in our load flow")
    try:
        theirs_v = solve({home.load.name: power for home, power in zip(feeder.homes, kva, strict=True)})
    except NotSolvedError as error:
        return NotCompared(loads, str(error))
    ours_v = dict(zip(network.nodes, np.abs(flow.node_v[:, 0]), strict=True))
    gaps = [
        (float(abs(ours_v[connection.bus, PHASES.index(phase)] - theirs_v[home.load.name][node])), connection.id)
        for home, connection in zip(feeder.homes, feeder.layout.homes, strict=True)
        for node, phase in home.phases.items()
    ]
    if not np.isfinite([volts for volts, _ in gaps]).all():
        return NotCompared(loads, "its load flow gives no voltage at some homes")
    return Difference(loads, *max(gaps))

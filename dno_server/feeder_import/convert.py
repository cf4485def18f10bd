"""Turns a model into our layout: one tree at one voltage, with each home on its true phase.

Our feeder has no transformers. Everything is referred to the homes' side instead: where a bus has V
volts with no load and the homes have V_home, impedances are multiplied by (V_home / V)² and ratings by
V / V_home. No zero-sequence current passes a delta winding, so above one that impedance is zero.
"""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from pydantic import ValidationError

from dno_server.feeder.layout import Layout
from dno_server.feeder_import.model import THREE_PHASES, Branch, Load, Model, Notes
from dno_server.feeder_import.topology import connected, from_source, join_parallel
from dno_server.settings import MAX_HOMES, MAX_LINES, Connection, FeederSettings, Line
from interval_data.problems import InputError, Problems
from interval_data.settings.fields import MAX_NAME_LENGTH

_LOW_VOLTAGE_V = 1000
# Transformers on different taps are one level; 230 V and 400 V networks are two.
_SAME_LEVEL_SHARE = 0.2
_LEAST_POWER_FACTOR = 0.5
# No model's own bus has this key: OpenDSS ends a name at a dot, and pandapower's keys are numbers.
_GRID = ".grid"


@dataclass(frozen=True)
class Home:
    load: Load
    phases: Mapping[int, str]
    """The phase at each of the load's nodes."""


@dataclass(frozen=True)
class Feeder:
    name: str
    layout: Layout
    elements: list[str]
    """What each line of the layout was in the model."""
    homes: list[Home]
    """What each home of the layout was in the model."""


@dataclass(frozen=True)
class _Bus:
    no_load_v: float
    phases: dict[int, str]


def convert(model: Model, notes: Notes) -> Feeder:
    branches = join_parallel(connected(model, notes), notes)
    keys = dict.fromkeys([model.source.bus, *(bus for b in branches for bus in (b.from_bus, b.to_bus))])
    names = _safe_names({**{key: model.bus_labels.get(key, key) for key in keys}, _GRID: "grid"}, notes)
    tree = from_source(branches, model.source.bus, names)
    buses = _energise(model, tree)
    homes, home_v = _homes(model.loads, buses, notes)
    grid = Branch(model.source.name, _GRID, model.source.bus, model.source.z1_ohm, model.source.z0_ohm, None)
    tree = _with_source_folded_in(_without_blocked_zero_sequence([grid, *tree], homes), homes)
    if len(tree) > MAX_LINES or len(homes) > MAX_HOMES:
        raise InputError(f"{len(tree)} lines and {len(homes)} homes; the limits are {MAX_LINES} and {MAX_HOMES}")
    problems = Problems()
    lines = []
    for branch in tree:
        with problems.at(branch.name):
            lines.append(_line(branch, home_v / buses[branch.to_bus].no_load_v, names))
    problems.raise_any()
    source_bus = names[tree[0].from_bus if tree else model.source.bus]
    try:
        FeederSettings(source_bus=source_bus, source_voltage_v=home_v, lines=[])
    except ValidationError:
        raise InputError(f"the loads are at {home_v:.0f} V, which is no distribution feeder's voltage") from None
    ids = _safe_names({home.load.name: home.load.label for home in homes}, notes)
    connections = [_connection(home, ids[home.load.name], names[home.load.bus], notes) for home in homes]
    layout = Layout(source_bus=source_bus, source_voltage_v=round(home_v, 3), lines=lines, homes=connections)
    return Feeder(safe_name(model.name), layout, [branch.name for branch in tree], homes)


def safe_name(text: str) -> str:
    """A name that is harmless as a file name, in a topic and in a spreadsheet's cell."""
    return re.sub(r"[^\w .-]", "_", text).lstrip(" .-")[: MAX_NAME_LENGTH - 6].strip() or "_"


def _safe_names(labels: Mapping[str, str], notes: Notes) -> dict[str, str]:
    names, taken = {}, set()
    repeats: Counter[str] = Counter()
    for key, label in labels.items():
        name = stem = safe_name(label)
        while name.casefold() in taken:
            repeats[stem] += 1
            name = f"{stem}-{repeats[stem] + 1}"
        taken.add(name.casefold())
        names[key] = name
        if name != label and key != _GRID:
            notes.add("names are made safe and unique", f"{label} as {name}")
    return names


def _energise(model: Model, tree: Sequence[Branch]) -> dict[str, _Bus]:
    """Follow voltage and phases down the tree. A service line often joins phase b to its far bus's node 1."""
    all_phases = dict(zip(THREE_PHASES, "abc", strict=True))
    buses = {model.source.bus: _Bus(model.source.voltage_v, all_phases)}
    for branch in tree:
        above = buses[branch.from_bus]
        wires = zip(branch.from_nodes, branch.to_nodes, strict=True)
        phases = {far: above.phases[near] for near, far in wires if near in above.phases}
        buses[branch.to_bus] = _Bus(above.no_load_v * branch.ratio, phases)
    return buses


def _homes(loads: Sequence[Load], buses: Mapping[str, _Bus], notes: Notes) -> tuple[list[Home], float]:
    """The loads that become homes, and the voltage that most of them have with no load."""
    supplied = []
    for load in loads:
        if load.bus in buses and load.nodes and set(load.nodes) <= set(buses[load.bus].phases):
            supplied.append(load)
        else:
            notes.add("loads with no path to the source on their phases are dropped", load.name)
    if not supplied:
        raise InputError("no load is connected to the source, so the feeder would have no homes")
    levels = [round(buses[load.bus].no_load_v, 8) for load in supplied]
    home_v = Counter([volts for volts in levels if volts < _LOW_VOLTAGE_V] or levels).most_common(1)[0][0]
    homes = []
    for load, volts in zip(supplied, levels, strict=True):
        if abs(volts - home_v) > _SAME_LEVEL_SHARE * home_v:
            notes.add("loads at another voltage level are dropped", load.name)
            continue
        if volts != home_v:
            remark = f"a feeder has one no-load voltage, {home_v:.1f} V, but a transformer gives {volts:.1f} V to"
            notes.add(remark, load.name, moves_voltage=True)
        homes.append(Home(load, {node: buses[load.bus].phases[node] for node in load.nodes}))
    return homes, home_v


def _without_blocked_zero_sequence(tree: Sequence[Branch], homes: Sequence[Home]) -> list[Branch]:
    """The tree with z0 cleared above delta windings, unless single-phase homes are connected there too."""
    returning = {home.load.bus for home in homes if len(home.phases) < 3}
    blocked = set()
    for branch in reversed(tree):
        if branch.to_bus in returning and not branch.to_has_neutral:
            raise InputError(f"{branch.name}: the homes' side has no neutral, which single-phase homes need")
        if not (branch.from_has_neutral and branch.to_has_neutral):
            blocked.add(branch.from_bus)
        elif branch.to_bus in returning:
            returning.add(branch.from_bus)
        elif branch.to_bus in blocked:
            blocked.add(branch.from_bus)
    blocked -= returning
    return [replace(branch, z0_ohm=0j) if branch.to_bus in blocked else branch for branch in tree]


def _with_source_folded_in(branches: Sequence[Branch], homes: Sequence[Home]) -> list[Branch]:
    """Fold the source's impedance into the transformer where that is all it feeds, or keep it as a line."""
    grid, *tree = branches
    if not (grid.z1_ohm or grid.z0_ohm):
        return tree
    fed = [branch for branch in tree if branch.from_bus == grid.to_bus]
    if len(fed) != 1 or not fed[0].is_transformer or any(home.load.bus == grid.to_bus for home in homes):
        return [grid, *tree]
    first = tree[0]
    z1_ohm, z0_ohm = first.z1_ohm + grid.z1_ohm * first.ratio**2, first.z0_ohm + grid.z0_ohm * first.ratio**2
    return [replace(first, name=f"{first.name} with {grid.name}", z1_ohm=z1_ohm, z0_ohm=z0_ohm), *tree[1:]]


def _line(branch: Branch, ratio: float, names: Mapping[str, str]) -> Line:
    z1, z0 = branch.z1_ohm * ratio**2, branch.z0_ohm * ratio**2
    ohms = {"r_ohm": z1.real, "x_ohm": z1.imag, "r0_ohm": z0.real, "x0_ohm": z0.imag}
    # Rounding also clears the −1e-19 that inverting a matrix leaves where a reactance is zero.
    cells = {column: round(ohm, 9) + 0.0 for column, ohm in ohms.items()}
    limit_a = branch.limit_a and round(branch.limit_a / ratio, 2)
    try:
        return Line.model_validate(
            {"from": names[branch.from_bus], "to": names[branch.to_bus], **cells, "limit_a": limit_a}
        )
    except ValidationError as error:
        mistake = error.errors()[0]
        cause = mistake["msg"].removeprefix("Input ")
        raise InputError(
            f"{mistake['loc'][0]} is {mistake['input']:g} and {cause}; check its length and units"
        ) from None


def _connection(home: Home, home_id: str, bus: str, notes: Notes) -> Connection:
    load = home.load
    if len(home.phases) == 2:
        notes.add("loads on two phases are spread over all three", load.name, moves_voltage=True)
    power_factor = 1 / math.hypot(1, max(load.kvar_per_kw, 0))
    if load.kvar_per_kw < 0 or power_factor < _LEAST_POWER_FACTOR:
        notes.add("a leading power factor becomes 1, and one below 0.5 becomes 0.5", load.name, moves_voltage=True)
    if load.kva.imag and load.kva.real <= 0:
        notes.add("reactive power is dropped while a home draws no real power", load.name, moves_voltage=True)
    phase = home.phases[load.nodes[0]] if len(home.phases) == 1 else "abc"
    power_factor = round(max(power_factor, _LEAST_POWER_FACTOR), 5)
    return Connection.model_validate({"id": home_id, "bus": bus, "phase": phase, "power_factor": power_factor})

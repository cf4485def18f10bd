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
from dno_server.feeder_import.customers import Customer, connection, find_customers, voltage_band
from dno_server.feeder_import.model import THREE_PHASES, Branch, Bus, Model, Source
from dno_server.feeder_import.notes import Notes
from dno_server.feeder_import.plausibility import check_voltages, with_believable_rating
from dno_server.feeder_import.topology import connected, from_source, join_parallel
from dno_server.settings import MAX_HOMES, MAX_LINES, FeederSettings, Line
from interval_data.problems import InputError, Problems
from interval_data.settings.fields import MAX_NAME_LENGTH

# No model's own bus has this key: OpenDSS ends a name at a dot, and pandapower's keys are numbers.
_GRID = ".grid"


@dataclass(frozen=True)
class Feeder:
    name: str
    layout: Layout
    branches: list[Branch]
    """What each line of the layout was in the model."""
    customers: list[Customer]
    """What each home of the layout was in the model."""
    home_level: frozenset[str]
    """The model's buses at the homes' voltage, where our currents are true ones and not referred."""


def convert(model: Model, large_load_kw: float, notes: Notes) -> Feeder:
    (source,) = model.sources
    branches = join_parallel([with_believable_rating(branch, notes) for branch in connected(model, notes)], notes)
    keys = dict.fromkeys([source.bus, *(bus for b in branches for bus in (b.from_bus, b.to_bus))])
    names = _safe_names({**{key: model.bus_labels.get(key, key) for key in keys}, _GRID: "grid"}, notes)
    tree = from_source(branches, source.bus, names)
    buses = _energise(source, tree)
    homes, home_v = find_customers(model.loads, buses, large_load_kw, notes)
    no_load_v = {key: bus.no_load_v for key, bus in buses.items()}
    check_voltages(tree, [home.load for home in homes], no_load_v, home_v, notes)
    if unrated := [branch.name for branch in tree if branch.limit_a is None]:
        notes.add("there is no rating for", *unrated)
    grid = Branch(source.name, _GRID, source.bus, source.z1_ohm, source.z0_ohm, None)
    tree = _with_source_folded_in(_without_blocked_zero_sequence([grid, *tree], homes), homes)
    if len(tree) > MAX_LINES or len(homes) > MAX_HOMES:
        raise InputError(f"{len(tree)} lines and {len(homes)} homes; the limits are {MAX_LINES} and {MAX_HOMES}")
    problems = Problems()
    lines = []
    for branch in tree:
        with problems.at(branch.name):
            lines.append(_line(branch, home_v / no_load_v[branch.to_bus], names))
    problems.raise_any()
    source_bus = names[tree[0].from_bus if tree else source.bus]
    try:
        FeederSettings(source_bus=source_bus, source_voltage_v=home_v, lines=[])
    except ValidationError:
        raise InputError(f"the loads are at {home_v:.0f} V, which is no distribution feeder's voltage") from None
    ids = _safe_names({home.load.name: home.load.label for home in homes}, notes)
    min_v, max_v = voltage_band(homes, home_v, notes)
    if not (min_v or max_v or any(line.limit_a for line in lines)):
        notes.warn("no limits are set: the model has no ratings and no voltage band, so nothing can be checked")
    layout = Layout(
        source_bus=source_bus,
        source_voltage_v=round(home_v, 3),
        min_voltage_v=min_v,
        max_voltage_v=max_v,
        lines=lines,
        homes=[connection(home, ids[home.load.name], names[home.load.bus], notes) for home in homes],
    )
    home_level = frozenset(key for key, volts in no_load_v.items() if math.isclose(volts, home_v))
    return Feeder(safe_name(model.name), layout, tree, homes, home_level)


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


def _energise(source: Source, tree: Sequence[Branch]) -> dict[str, Bus]:
    """Follow voltage and phases down the tree. A service line often joins phase b to its far bus's node 1."""
    all_phases = dict(zip(THREE_PHASES, "abc", strict=True))
    buses = {source.bus: Bus(source.voltage_v, all_phases)}
    for branch in tree:
        above = buses[branch.from_bus]
        wires = zip(branch.from_nodes, branch.to_nodes, strict=True)
        phases = {far: above.phases[near] for near, far in wires if near in above.phases}
        buses[branch.to_bus] = Bus(above.no_load_v * branch.ratio, phases)
    return buses


def _without_blocked_zero_sequence(tree: Sequence[Branch], homes: Sequence[Customer]) -> list[Branch]:
    """The tree with z0 cleared above delta windings, unless single-phase homes are connected there too."""
    returning = {home.load.bus for home in homes if home.needs_neutral}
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


def _with_source_folded_in(branches: Sequence[Branch], homes: Sequence[Customer]) -> list[Branch]:
    """Fold the source's impedance into the transformer where that is all it feeds, or keep it as a line."""
    grid, *tree = branches
    if not (grid.z1_ohm or grid.z0_ohm):
        return tree
    fed = [branch for branch in tree if branch.from_bus == grid.to_bus]
    if len(fed) != 1 or not fed[0].is_transformer or any(home.load.bus == grid.to_bus for home in homes):
        return [grid, *tree]
    first = tree[0]
    z1_ohm, z0_ohm = first.z1_ohm + grid.z1_ohm * first.ratio**2, first.z0_ohm + grid.z0_ohm * first.ratio**2
    name = f"{first.name} with {grid.name}"
    return [replace(first, name=name, parts=first.elements, z1_ohm=z1_ohm, z0_ohm=z0_ohm), *tree[1:]]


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

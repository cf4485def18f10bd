"""Makes a tree of a model's branches: drops islands, joins cables laid side by side, refuses other loops."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from dno_server.feeder.layout import orient
from dno_server.feeder_import.model import Branch, Model
from dno_server.feeder_import.notes import Notes
from dno_server.settings import Line


def reachable(model: Model, start: Iterable[str], without: Collection[str] = ()) -> set[str]:
    """The buses joined to those in `start`, also through elements that cannot be imported."""
    links = [(branch.from_bus, branch.to_bus) for branch in model.branches if branch.name not in without]
    neighbours: dict[str, list[str]] = defaultdict(list)
    for buses in (*links, *(model.places[name] for name in model.refused)):
        for bus in buses:
            neighbours[bus] += buses
    reached = set(start)
    ahead = list(reached)
    while ahead:
        fresh = set(neighbours[ahead.pop()]) - reached
        reached |= fresh
        ahead += fresh
    return reached


def connected(model: Model, notes: Notes) -> list[Branch]:
    reached = reachable(model, [source.bus for source in model.sources])
    if cut_off := [branch.name for branch in model.branches if branch.from_bus not in reached]:
        notes.add("lines with no path to the source are dropped", *cut_off)
    return [branch for branch in model.branches if branch.from_bus in reached]


def join_parallel(branches: Sequence[Branch], notes: Notes) -> list[Branch]:
    joined: list[Branch] = []
    place: dict[frozenset[str], int] = {}
    for branch in branches:
        number = place.setdefault(frozenset((branch.from_bus, branch.to_bus)), len(joined))
        if number < len(joined) and (both := _joined(joined[number], branch, notes)):
            joined[number] = both
        else:
            joined.append(branch)
    return joined


def from_source(branches: Sequence[Branch], source_bus: str, names: Mapping[str, str]) -> list[Branch]:
    """The branches pointing away from the source, each after the one that feeds it. Refuses a loop."""
    by_ends = {(names[b.from_bus], names[b.to_bus]): b for b in (*branches, *(b.turned() for b in branches))}
    ends = [(names[branch.from_bus], names[branch.to_bus]) for branch in branches]
    bare = [Line.model_validate({"from": near, "to": far, "r_ohm": 0, "x_ohm": 0}) for near, far in ends]
    return [by_ends[line.from_bus, line.to_bus] for line in orient(bare, names[source_bus])]


def _joined(one: Branch, other: Branch, notes: Notes) -> Branch | None:
    """One branch for two between the same buses, unless current would circulate in them."""
    if other.from_bus != one.from_bus:
        other = other.turned()
    windings = {(branch.from_has_neutral, branch.to_has_neutral) for branch in (one, other)}
    if len(windings) > 1 or not math.isclose(one.ratio, other.ratio):
        return None
    one = replace(one, parts=one.elements + other.elements)
    if _wires(one) == _wires(other):
        notes.add("branches in parallel are joined into one", one.name, other.name)
        z1_ohm = _parallel(one.z1_ohm, other.z1_ohm)
        # Current divides by admittance, so the pair is full when the first of them is.
        full_a = [b.limit_a * (abs(b.z1_ohm / z1_ohm) if z1_ohm else 1) for b in (one, other) if b.limit_a]
        return replace(
            one, z1_ohm=z1_ohm, z0_ohm=_parallel(one.z0_ohm, other.z0_ohm), limit_a=min(full_a, default=None)
        )
    if set(one.from_nodes) & set(other.from_nodes) or set(one.to_nodes) & set(other.to_nodes):
        return None
    remark = "lines beside another on other phases take its impedance, and the lower rating"
    notes.add(remark, other.name, moves_flow=True)
    return replace(
        one,
        from_nodes=one.from_nodes + other.from_nodes,
        to_nodes=one.to_nodes + other.to_nodes,
        limit_a=min(filter(None, (one.limit_a, other.limit_a)), default=None),
    )


def _wires(branch: Branch) -> set[tuple[int, int]]:
    return set(zip(branch.from_nodes, branch.to_nodes, strict=True))


def _parallel(one_ohm: complex, other_ohm: complex) -> complex:
    return one_ohm * other_ohm / (one_ohm + other_ohm) if one_ohm + other_ohm else 0j

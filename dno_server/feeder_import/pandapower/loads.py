"""Reads pandapower's loads, motors and generators."""

import math

from dno_server.feeder_import.model import THREE_PHASES, Load
from dno_server.feeder_import.notes import Notes
from dno_server.feeder_import.pandapower.flow import GENERATORS
from dno_server.feeder_import.pandapower.rows import Row

BAND_COLUMNS = ("min_vm_pu", "max_vm_pu")
# What pandapower fills those columns with where a bus has no limit.
_NO_LIMIT_PU = (0, 2)


def read_load(row: Row, bus: Row, notes: Notes) -> Load:
    is_delta, is_generator = row.text("type") == "delta", row.table in GENERATORS
    if row.table.startswith("asymmetric"):
        mva, nodes = _by_phase(row, is_delta, notes)
    else:
        mva, nodes = _balanced_mva(row, notes), THREE_PHASES
    rated_v = 1e3 * bus.positive("vn_kv")
    shares = [bus.number(column, 0) if bus.text(column) != "inf" else 0 for column in BAND_COLUMNS]
    min_v, max_v = (None if share in _NO_LIMIT_PU else share * rated_v / 3**0.5 for share in shares)
    return Load(
        row.name,
        row.text("name") or row.name.replace(" ", "-"),
        row.index_in("bus"),
        nodes,
        1e3 * mva * row.number("scaling", 1) * (-1 if is_generator else 1),
        mva.imag / mva.real if mva.real else 0.0,
        between_phases=is_delta,
        is_generator=is_generator,
        rated_v=rated_v,
        min_v=min_v,
        max_v=max_v,
    )


def _balanced_mva(row: Row, notes: Notes) -> complex:
    if row.table == "motor":
        mw = row.number("pn_mech_mw") * row.number("loading_percent", 100) / row.positive("efficiency_percent", 100)
        return mw * complex(1, math.tan(math.acos(min(row.positive("cos_phi"), 1))))
    if row.table == "gen":
        notes.add("generators hold their power and not their voltage", row.name)
    if row.table == "load":
        notes.add("balanced loads have no phase, so they are three-phase, which understates unbalance", row.name)
    if any(row.number(f"const_{kind}_{part}_percent", 0) for kind in "zi" for part in "pq"):
        notes.add("loads that vary with voltage become constant power", row.name)
    return complex(row.number("p_mw"), row.number("q_mvar", 0))


def _by_phase(row: Row, is_delta: bool, notes: Notes) -> tuple[complex, tuple[int, ...]]:
    powers = [complex(row.number(f"p_{phase}_mw", 0), row.number(f"q_{phase}_mvar", 0)) for phase in "abc"]
    used = [node for node, power in zip(THREE_PHASES, powers, strict=True) if power]
    if not used:
        notes.add("loads with no power show no phase, and are taken as three-phase", row.name)
    elif len({power for power in powers if power}) > 1 or (is_delta and len(used) == 2):
        notes.add("uneven loads are spread evenly over their phases", row.name, moves_flow=True)
    if is_delta:  # the columns a, b and c then stand for ab, bc and ca
        used += [node % 3 + 1 for node in used]
    return sum(powers), tuple(sorted(set(used))) or THREE_PHASES

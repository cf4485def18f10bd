"""Reads the tables of a pandapower network. A bus's key is its index."""

import cmath
import math
from collections import Counter
from typing import Any

from dno_server.feeder_import.model import Branch, Model, Source
from dno_server.feeder_import.notes import Notes
from dno_server.feeder_import.pandapower.flow import EQUIVALENTS, GENERATORS, LOADS, PandapowerFlow, winding_group
from dno_server.feeder_import.pandapower.loads import BAND_COLUMNS, read_load
from dno_server.feeder_import.pandapower.rows import Row, rows
from interval_data.problems import InputError

_UNSUPPORTED = ("trafo3w", "impedance", "dcline", "tcsc", "vsc")
_SHUNTS = ("shunt", "svc", "ssc")
_READ = ("ext_grid", "trafo", "line", "switch", *LOADS, *GENERATORS, *_UNSUPPORTED)
_ELEMENTS = (*_READ, "storage", *EQUIVALENTS, *_SHUNTS)
# IEC 60909's voltage factor, which pandapower applies to a grid's short-circuit power.
_VOLTAGE_FACTOR = 1.1


def read_net(net: Any, fallback_name: str, notes: Notes) -> Model:
    buses = {row.key: row for row in rows(net, "bus")}
    opened = {(row.text("et"), row.text("element")) for row in rows(net, "switch") if not row.flag("closed", True)}
    sources, branches, loads = [], [], []
    refused = {}
    for table in _READ:
        for row in rows(net, table):
            try:
                if not _in_service(row, buses):
                    notes.add("elements out of service are dropped", row.name)
                elif table in _UNSUPPORTED:
                    raise InputError("only lines, switches and two-winding transformers can join buses")
                elif table == "ext_grid":
                    sources.append(_source(row, buses[row.index_in("bus")], notes))
                elif table in (*LOADS, *GENERATORS):
                    loads.append(read_load(row, buses[row.index_in("bus")], notes))
                elif table == "switch":
                    branches += _switch(row, notes)
                elif (table[0], row.key) in opened:
                    notes.add("open lines and switches are dropped", row.name)
                else:
                    branches.append(_line(row, notes) if table == "line" else _transformer(row, notes))
            except InputError as error:
                refused[row.name] = str(error)
    _note_the_rest(net, notes)
    if any(buses[key].has(limit) for key in buses.keys() - {load.bus for load in loads} for limit in BAND_COLUMNS):
        notes.add("min_vm_pu and max_vm_pu are ignored at buses with no customer")
    in_service = {*(branch.name for branch in branches), *refused}
    units = [row for table in ("trafo", "trafo3w") for row in rows(net, table) if row.name in in_service]
    unit_names, bus_names = _unique_names(units), _unique_names(list(buses.values()))
    return Model(
        "pandapower",
        str(net.get("name") or fallback_name),
        sources,
        branches,
        loads,
        PandapowerFlow(net, loads),
        {row.name: _place(row) for table in _ELEMENTS for row in rows(net, table)},
        refused,
        {row.name: unit_names.get(row.name, row.name) for row in units},
        {key: bus_names.get(row.name, f"bus-{key}") for key, row in buses.items()},
    )


def _unique_names(named: list[Row]) -> dict[str, str]:
    uses = Counter(row.text("name").casefold() for row in named)
    return {row.name: row.text("name") for row in named if row.has("name") and uses[row.text("name").casefold()] == 1}


def _bus_columns(row: Row) -> list[str]:
    columns = [column for column in ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus") if row.has(column)]
    return columns + ["element"] * (row.table == "switch" and row.text("et") == "b")


def _place(row: Row) -> tuple[str, ...]:
    return tuple(row.text(column).removesuffix(".0") for column in _bus_columns(row))


def _in_service(row: Row, buses: dict[str, Row]) -> bool:
    columns = _bus_columns(row)
    for column in columns:
        if row.index_in(column) not in buses:
            raise InputError(f"{column} {row.index_in(column)} is not in the bus table")
    return all(part.flag("in_service", True) for part in (row, *(buses[row.index_in(c)] for c in columns)))


def _loading_share(row: Row) -> float:
    """pandapower fills the column with 0 where there is no such limit."""
    percent = row.number("max_loading_percent", 0) if row.text("max_loading_percent") != "inf" else 0
    return row.positive("df", 1) * (percent / 100 if percent > 0 else 1)


def _source(row: Row, bus: Row, notes: Notes) -> Source:
    kv, z0_ohm = bus.positive("vn_kv"), 0j
    if row.has("s_sc_max_mva"):
        x_ohm = _VOLTAGE_FACTOR * kv**2 / row.positive("s_sc_max_mva") / math.hypot(1, row.number("rx_max", 0))
        z0_ohm = x_ohm * row.number("x0x_max", 1) * complex(row.number("r0x0_max", 0), 1)
        notes.add(
            "the grid holds its voltage, as in pandapower, so its negative-sequence impedance is dropped",
            row.name,
            moves_flow=True,
        )
    if any(row.has(f"{side}_{power}") for side in ("min", "max") for power in ("p_mw", "q_mvar")):
        notes.add("limits on the grid's power are ignored", row.name)
    return Source(row.name, bus.key, 1e3 * kv * row.positive("vm_pu"), 0j, z0_ohm)


def _line(row: Row, notes: Notes) -> Branch:
    parallel = row.positive("parallel", 1)
    km = row.number("length_km") / parallel
    r, x = row.number("r_ohm_per_km"), row.number("x_ohm_per_km")
    if not (row.has("r0_ohm_per_km") and row.has("x0_ohm_per_km")):
        notes.add("with no zero-sequence data the positive sequence is used, which understates unbalance", row.name)
    zero = complex(row.number("r0_ohm_per_km", r), row.number("x0_ohm_per_km", x))
    amps = 0 if row.text("max_i_ka") == "inf" else 1e3 * row.number("max_i_ka", 0)
    limit_a = amps * _loading_share(row) * parallel if amps > 0 else None
    return Branch(row.name, row.index_in("from_bus"), row.index_in("to_bus"), complex(r, x) * km, zero * km, limit_a)


def _switch(row: Row, notes: Notes) -> list[Branch]:
    if row.text("et") != "b":
        if row.number("in_ka", 0):
            notes.add("in_ka is ignored on a line's or a transformer's switch", row.name)
        return []
    if not row.flag("closed", True):
        notes.add("open lines and switches are dropped", row.name)
        return []
    # pandapower gives a switch's impedance an R/X of 2.
    ohm = cmath.rect(row.number("z_ohm", 0), math.atan(1 / 2))
    return [
        Branch(row.name, row.index_in("bus"), row.index_in("element"), ohm, ohm, 1e3 * row.number("in_ka", 0) or None)
    ]


def _transformer(row: Row, notes: Notes) -> Branch:
    kv = {side: row.positive(f"vn_{side}_kv") for side in ("hv", "lv")}
    mva = row.positive("sn_mva") * row.positive("parallel", 1)
    limit_a = 1e3 * mva * _loading_share(row) / (3**0.5 * kv["lv"])
    if row.text("tap_changer_type") in ("Ratio", "Symmetrical") and row.text("tap_side") in kv:
        neutral = row.number("tap_neutral", 0)
        change = (row.number("tap_pos", neutral) - neutral) * row.number("tap_step_percent", 0) / 100
        kv[row.text("tap_side")] *= abs(1 + cmath.rect(change, math.radians(row.number("tap_step_degree", 0))))
    if min(kv.values()) <= 0:
        raise InputError("its tap leaves a winding with no voltage")
    if row.flag("tap_dependency_table", False) or row.has("tap2_pos"):
        notes.add("tap tables and second tap changers are dropped", row.name, moves_flow=True)
    if row.number("pfe_kw", 0) or row.number("i0_percent", 0):
        notes.add("no-load losses and magnetising current are dropped", row.name)
    base_ohm = kv["lv"] ** 2 / mva
    group = winding_group(row.text("vector_group"))
    if not row.has("vector_group"):
        notes.add("a transformer with no vector_group is taken as Dyn", row.name)
    return Branch(
        row.name,
        row.index_in("hv_bus"),
        row.index_in("lv_bus"),
        base_ohm * _per_unit(row.positive("vk_percent"), row.number("vkr_percent")),
        base_ohm * _zero_sequence_pu(row, group, notes) + 3 * complex(row.number("rn_ohm", 0), row.number("xn_ohm", 0)),
        limit_a,
        is_transformer=True,
        ratio=kv["lv"] / kv["hv"],
        from_has_neutral=group.startswith("yn"),
        to_has_neutral=group.endswith("n"),
        rated_v=1e3 * kv["lv"],
    )


def _zero_sequence_pu(row: Row, group: str, notes: Notes) -> complex:
    """Seen from the low side of a T: leakage in each arm, and the magnetising impedance in the leg."""
    leakage = _per_unit(
        row.number("vk0_percent", 0) or row.number("vk_percent"),
        row.number("vkr0_percent", 0) or row.number("vkr_percent"),
    )
    if not row.has("vk0_percent"):
        notes.add("with no zero-sequence data the positive sequence is used, which understates unbalance", row.name)
    if group != "dyn":
        notes.add("the zero sequence of windings other than Dyn is approximate", row.name, moves_flow=True)
    if not row.number("mag0_percent", 0):
        return leakage
    high = leakage * row.number("si0_hv_partial", 0.9)
    leg = cmath.rect(abs(leakage) * row.positive("mag0_percent") / 100, math.atan2(1, row.number("mag0_rx", 0)))
    if group.endswith("zn"):  # a zigzag balances its own ampere-turns
        return leakage - high
    return leakage - high + (leg if group == "yyn" else high * leg / (high + leg))


def _per_unit(total_percent: float, resistive_percent: float) -> complex:
    if not 0 <= resistive_percent <= total_percent:
        raise InputError("vkr_percent must lie between 0 and vk_percent, in each sequence")
    return complex(resistive_percent, math.sqrt(total_percent**2 - resistive_percent**2)) / 100


def _note_the_rest(net: Any, notes: Notes) -> None:
    for tables, remark in (
        (("storage",), "storage is dropped; a home's own belongs in its file"),
        (EQUIVALENTS, "network equivalents are dropped"),
        (("controller",), "controllers are dropped, and taps stay as saved"),
        (_SHUNTS, "capacitors, earthing and other shunts are dropped"),
    ):
        if names := [row.name for table in tables for row in rows(net, table) if row.flag("in_service", True)]:
            notes.add(remark, *names, moves_flow=tables is _SHUNTS)

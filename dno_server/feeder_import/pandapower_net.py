"""Reads the tables of a pandapower network. A bus's key is its index; an element is called `line 3`."""

import cmath
import math
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

from dno_server.feeder_import.model import THREE_PHASES, Branch, Load, Model, Notes, Source
from dno_server.feeder_import.pandapower_flow import GENERATORS, OTHER_LOADS, solve, winding_group
from interval_data.problems import InputError, Problems

_UNSUPPORTED = ("trafo3w", "impedance", "dcline", "tcsc", "vsc")
_SHUNTS = ("shunt", "svc", "ssc")
# Converters write a huge current where the original had no rating.
_NO_RATING_A = 10_000
# IEC 60909's voltage factor, which pandapower applies to a grid's short-circuit power.
_VOLTAGE_FACTOR = 1.1


class _Row:
    def __init__(self, table: str, index: Any, cells: dict[str, Any]) -> None:
        self.table, self.key = table, str(index)
        self.name = f"{table} {index}"
        self._cells = cells

    def has(self, column: str) -> bool:
        return str(self._cells.get(column)) not in ("None", "nan", "<NA>", "")

    def text(self, column: str) -> str:
        return str(self._cells[column]).strip() if self.has(column) else ""

    def flag(self, column: str, default: bool) -> bool:
        return bool(self._cells[column]) if self.has(column) else default

    def number(self, column: str, default: float | None = None) -> float:
        if default is not None and not self.has(column):
            return default
        try:
            if math.isfinite(value := float(self.text(column))):
                return value
        except ValueError:
            pass
        raise InputError(f"{column} must be a number, not {self._cells.get(column)!r:.40}")

    def positive(self, column: str, default: float | None = None) -> float:
        if (value := self.number(column, default)) <= 0:
            raise InputError(f"{column} must be above 0")
        return value

    def index_in(self, column: str) -> str:
        return str(int(self.number(column)))


def read_net(net: Any, fallback_name: str, notes: Notes) -> Model:
    problems = Problems()
    buses = {row.key: row for row in _rows(net, "bus")}
    opened = {(row.text("et"), row.text("element")) for row in _rows(net, "switch") if not row.flag("closed", True)}
    sources, branches, loads = [], [], []
    for table in ("ext_grid", "trafo", "line", "switch", "load", "asymmetric_load", *_UNSUPPORTED):
        for row in _rows(net, table):
            with problems.at(row.name):
                if not _in_service(row, buses):
                    notes.add("elements out of service are dropped", row.name)
                elif table in _UNSUPPORTED:
                    raise InputError("only lines, switches and two-winding transformers can join buses")
                elif table == "ext_grid":
                    sources.append(_source(row, buses[row.index_in("bus")], notes))
                elif table.endswith("load"):
                    loads.append(_load(row, notes))
                elif table == "switch":
                    branches += _switch(row, notes)
                elif (table[0], row.key) in opened:
                    notes.add("open lines and switches are dropped", row.name)
                else:
                    branches.append(_line(row, notes) if table == "line" else _transformer(row, notes))
    if len(sources) != 1 and not problems.errors:
        problems.add("", f"a feeder has one ext_grid, and this has {', '.join(s.name for s in sources) or 'none'}")
    problems.raise_any()
    _note_the_rest(net, notes)
    uses = Counter(row.text("name") for row in buses.values())
    labels = {key: row.text("name") for key, row in buses.items() if row.has("name") and uses[row.text("name")] == 1}
    name = str(net.get("name") or fallback_name)
    labels = {key: labels.get(key, f"bus-{key}") for key in buses}
    return Model("pandapower", name, sources[0], branches, loads, partial(solve, net, loads), labels)


def _rows(net: Any, table: str) -> Iterator[_Row]:
    if hasattr(frame := net.get(table), "to_dict"):
        if not frame.index.is_unique:
            raise InputError(f"the {table} table uses an index twice")
        for index, cells in frame.to_dict("index").items():
            yield _Row(table, index, cells)


def _in_service(row: _Row, buses: dict[str, _Row]) -> bool:
    columns = [column for column in ("bus", "from_bus", "to_bus", "hv_bus", "lv_bus") if row.has(column)]
    if row.table == "switch" and row.text("et") == "b":
        columns.append("element")
    for column in columns:
        if row.index_in(column) not in buses:
            raise InputError(f"{column} {row.index_in(column)} is not in the bus table")
    return all(part.flag("in_service", True) for part in (row, *(buses[row.index_in(c)] for c in columns)))


def _source(row: _Row, bus: _Row, notes: Notes) -> Source:
    kv, z0_ohm = bus.positive("vn_kv"), 0j
    if row.has("s_sc_max_mva"):
        x_ohm = _VOLTAGE_FACTOR * kv**2 / row.positive("s_sc_max_mva") / math.hypot(1, row.number("rx_max", 0))
        z0_ohm = x_ohm * row.number("x0x_max", 1) * complex(row.number("r0x0_max", 0), 1)
        notes.add(
            "the grid holds its voltage, as in pandapower, so its negative-sequence impedance is dropped",
            row.name,
            moves_voltage=True,
        )
    return Source(row.name, bus.key, 1e3 * kv * row.positive("vm_pu"), 0j, z0_ohm)


def _line(row: _Row, notes: Notes) -> Branch:
    parallel = row.positive("parallel", 1)
    km = row.number("length_km") / parallel
    r, x = row.number("r_ohm_per_km"), row.number("x_ohm_per_km")
    if not (row.has("r0_ohm_per_km") and row.has("x0_ohm_per_km")):
        notes.add("with no zero-sequence data the positive sequence is used, which understates unbalance", row.name)
    zero = complex(row.number("r0_ohm_per_km", r), row.number("x0_ohm_per_km", x))
    amps = 0 if row.text("max_i_ka") == "inf" else 1e3 * row.number("max_i_ka", 0)
    limit_a = amps * row.positive("df", 1) * parallel if 0 < amps < _NO_RATING_A else None
    return Branch(row.name, row.index_in("from_bus"), row.index_in("to_bus"), complex(r, x) * km, zero * km, limit_a)


def _switch(row: _Row, notes: Notes) -> list[Branch]:
    if row.text("et") != "b":
        return []
    if not row.flag("closed", True):
        notes.add("open lines and switches are dropped", row.name)
        return []
    # pandapower gives a switch's impedance an R/X of 2.
    ohm = cmath.rect(row.number("z_ohm", 0), math.atan(1 / 2))
    return [
        Branch(row.name, row.index_in("bus"), row.index_in("element"), ohm, ohm, 1e3 * row.number("in_ka", 0) or None)
    ]


def _transformer(row: _Row, notes: Notes) -> Branch:
    kv = {side: row.positive(f"vn_{side}_kv") for side in ("hv", "lv")}
    mva = row.positive("sn_mva") * row.positive("parallel", 1)
    limit_a = 1e3 * mva * row.positive("df", 1) / (3**0.5 * kv["lv"])
    if row.text("tap_changer_type") in ("Ratio", "Symmetrical") and row.text("tap_side") in kv:
        neutral = row.number("tap_neutral", 0)
        change = (row.number("tap_pos", neutral) - neutral) * row.number("tap_step_percent", 0) / 100
        kv[row.text("tap_side")] *= abs(1 + cmath.rect(change, math.radians(row.number("tap_step_degree", 0))))
    if min(kv.values()) <= 0:
        raise InputError("its tap leaves a winding with no voltage")
    if row.flag("tap_dependency_table", False) or row.has("tap2_pos"):
        notes.add("tap tables and second tap changers are dropped", row.name, moves_voltage=True)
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
    )


def _zero_sequence_pu(row: _Row, group: str, notes: Notes) -> complex:
    """Seen from the low side of a T: leakage in each arm, and the magnetising impedance in the leg."""
    leakage = _per_unit(
        row.number("vk0_percent", 0) or row.number("vk_percent"),
        row.number("vkr0_percent", 0) or row.number("vkr_percent"),
    )
    if not row.has("vk0_percent"):
        notes.add("with no zero-sequence data the positive sequence is used, which understates unbalance", row.name)
    if group != "dyn":
        notes.add("the zero sequence of windings other than Dyn is approximate", row.name, moves_voltage=True)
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


def _load(row: _Row, notes: Notes) -> Load:
    nodes: tuple[int, ...] = THREE_PHASES
    if row.table == "load":
        mva = complex(row.number("p_mw"), row.number("q_mvar", 0))
        if any(row.number(f"const_{kind}_{part}_percent", 0) for kind in "zi" for part in "pq"):
            notes.add("loads that vary with voltage become constant power", row.name)
    else:
        by_phase = [complex(row.number(f"p_{phase}_mw", 0), row.number(f"q_{phase}_mvar", 0)) for phase in "abc"]
        mva = sum(by_phase)
        nodes = tuple(node for node, power in zip(THREE_PHASES, by_phase, strict=True) if power) or THREE_PHASES
        if not any(by_phase):
            notes.add("loads with no power show no phase, and are taken as three-phase", row.name)
        elif len(nodes) == 3 and len(set(by_phase)) > 1:
            notes.add("uneven three-phase loads are spread evenly", row.name, moves_voltage=True)
    if row.text("type") == "delta":
        notes.add("delta loads are connected in star", row.name, moves_voltage=True)
    label = row.text("name") or row.name.replace(" ", "-")
    kvar_per_kw = mva.imag / mva.real if mva.real else 0.0
    return Load(row.name, label, row.index_in("bus"), nodes, 1e3 * mva * row.number("scaling", 1), kvar_per_kw)


def _note_the_rest(net: Any, notes: Notes) -> None:
    for tables, remark in (
        (GENERATORS, "generation and storage are dropped; a home's own belong in its file"),
        (OTHER_LOADS, "motors and network equivalents are dropped"),
        (("controller",), "controllers are dropped, and taps stay as saved"),
        (_SHUNTS, "capacitors, earthing and other shunts are dropped"),
    ):
        if names := [row.name for table in tables for row in _rows(net, table) if row.flag("in_service", True)]:
            notes.add(remark, *names, moves_voltage=tables is _SHUNTS)

"""Runs pandapower's own load flow for given loads, to compare ours with."""

import cmath
import copy
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from dno_server.feeder_import.model import THREE_PHASES, Load, NotSolvedError, Solution, Source
from dno_server.feeder_import.pandapower.file import quiet

LOADS = ("load", "asymmetric_load", "motor")
GENERATORS = ("sgen", "asymmetric_sgen", "gen")
EQUIVALENTS = ("ward", "xward")
_PROBE_MW = 0.05


def winding_group(vector_group: str) -> str:
    """`Dyn5` without its clock number, in lower case."""
    return vector_group.lower().rstrip("0123456789") or "dyn"


class PandapowerFlow:
    def __init__(self, net: Any, loads: Sequence[Load]) -> None:
        self._net, self._loads = net, {load.name: load for load in loads}

    def solve(self, kva: Mapping[str, complex], elsewhere: Collection[str]) -> Solution:
        import pandapower

        balanced = not any(name.startswith("asymmetric") for name in kva)
        with _solving():
            net = self._with_only(elsewhere)
            for name, power in kva.items():
                _add_load(net, self._loads[name], power / 1e3)
            if balanced:
                pandapower.runpp(net, numba=False, voltage_depend_loads=False)
            else:
                _fill_zero_sequence(net)
                pandapower.runpp_3ph(net, numba=False, max_iteration=100)
            volts = {name: _volts(net, int(self._loads[name].bus), balanced) for name in kva}
            return Solution(volts, _amps(net, balanced))

    def equivalent(self, bus: str, elsewhere: Collection[str]) -> Source:
        """The impedance is the fall in voltage for a small load."""
        import pandapower

        with _solving():
            net, volts = self._with_only(elsewhere), []
            for mw in (0, _PROBE_MW):
                pandapower.create_load(net, int(bus), p_mw=mw)
                pandapower.runpp(net, numba=False, voltage_depend_loads=False)
                volts.append(_volts(net, int(bus), balanced=True)[1])
        idle_v, loaded_v = volts
        if not cmath.isfinite(idle_v):
            raise NotSolvedError(f"bus {bus} has no voltage")
        ohm = (idle_v - loaded_v) / (1e6 * _PROBE_MW / 3 / loaded_v).conjugate()
        ohm = complex(max(ohm.real, 0), max(ohm.imag, 0))
        return Source("the network above", bus, 3**0.5 * abs(idle_v), ohm, ohm)

    def _with_only(self, elsewhere: Collection[str]) -> Any:
        net = copy.deepcopy(self._net)
        for table in (*LOADS, *GENERATORS, *EQUIVALENTS, "storage"):
            here = [index for index in net[table].index if f"{table} {index}" not in elsewhere]
            net[table].loc[here, "in_service"] = False
        return net


@contextmanager
def _solving() -> Iterator[None]:
    with quiet():
        try:
            yield
        except Exception as error:  # pandapower reports what it cannot model with errors of any class
            raise NotSolvedError(" ".join(str(error).split())[:300]) from None


def _add_load(net: Any, load: Load, mva: complex) -> None:
    """In place of a load or a generator, with the same shares on each phase."""
    import pandapower

    table, index = load.name.split()
    kind = "delta" if load.between_phases else "wye"
    if not table.startswith("asymmetric"):
        pandapower.create_load(net, int(load.bus), p_mw=mva.real, q_mvar=mva.imag, type=kind)
        return
    row = net[table].loc[int(index)]
    sizes = {phase: math.hypot(row[f"p_{phase}_mw"], row[f"q_{phase}_mvar"]) for phase in "abc"}
    total = sum(sizes.values())
    powers: dict[str, float] = {}
    for phase, size in sizes.items():
        share = size / total if total > 0 else 1 / 3
        powers |= {f"p_{phase}_mw": share * mva.real, f"q_{phase}_mvar": share * mva.imag}
    pandapower.create_asymmetric_load(net, int(load.bus), type=kind, **powers)


def _volts(net: Any, bus: int, balanced: bool) -> dict[int, complex]:
    phase_v = net.bus.at[bus, "vn_kv"] * 1e3 / math.sqrt(3)
    if balanced:
        row = net.res_bus.loc[bus]
        polar = [(row["vm_pu"], row["va_degree"] - 120 * turn) for turn in range(3)]
    else:
        row = net.res_bus_3ph.loc[bus]
        polar = [(row[f"vm_{phase}_pu"], row[f"va_{phase}_degree"]) for phase in "abc"]
    return {node: cmath.rect(phase_v * pu, math.radians(degrees)) for node, (pu, degrees) in enumerate(polar, start=1)}


def _amps(net: Any, balanced: bool) -> dict[tuple[str, str], dict[int, complex]]:
    """pandapower gives no angles for these, which matters little: only branches in parallel are added up."""
    amps = {}
    for table, side in (("line", "from"), ("line", "to"), ("trafo", "hv"), ("trafo", "lv")):
        results = net[f"res_{table}" if balanced else f"res_{table}_3ph"]
        columns = [f"i_{side}_ka" if balanced else f"i_{phase}_{side}_ka" for phase in "abc"]
        for index, *ka in results[columns].dropna().itertuples():
            by_node = {node: complex(1e3 * each) for node, each in zip(THREE_PHASES, ka, strict=True)}
            amps[f"{table} {index}", str(int(net[table].at[index, f"{side}_bus"]))] = by_node
    return amps


def _fill_zero_sequence(net: Any) -> None:
    """Where data is missing, give pandapower the assumptions that the import made."""
    line, trafo = net.line, net.trafo
    for table, defaults in (
        (net.ext_grid, {"s_sc_max_mva": 1e6, "rx_max": 0.0, "x0x_max": 1.0, "r0x0_max": 0.0}),
        (line, {"r0_ohm_per_km": line["r_ohm_per_km"], "x0_ohm_per_km": line["x_ohm_per_km"], "c0_nf_per_km": 0.0}),
        (trafo, {"vk0_percent": trafo["vk_percent"], "vkr0_percent": trafo["vkr_percent"], "vector_group": "Dyn"}),
        (trafo, {"mag0_percent": 1e8, "mag0_rx": 0.0, "si0_hv_partial": 0.9}),
    ):
        for column, default in defaults.items():
            table[column] = table[column].fillna(default) if column in table else default
    trafo["vector_group"] = [winding_group(group) for group in trafo["vector_group"]]

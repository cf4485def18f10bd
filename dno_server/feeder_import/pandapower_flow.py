"""Runs pandapower's own load flow for given loads, to compare ours with."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any

from dno_server.feeder_import.model import THREE_PHASES, Load, NotSolvedError
from dno_server.feeder_import.pandapower_file import quiet

GENERATORS = ("sgen", "asymmetric_sgen", "gen", "storage")
OTHER_LOADS = ("motor", "ward", "xward")


def winding_group(vector_group: str) -> str:
    """`Dyn5` without its clock number, in lower case."""
    return vector_group.lower().rstrip("0123456789") or "dyn"


def solve(original: Any, loads: Sequence[Load], kva: Mapping[str, complex]) -> dict[str, dict[int, float]]:
    import pandapower

    homes = [load for load in loads if load.name in kva]
    balanced = all(home.name.startswith("load ") for home in homes)
    with quiet():
        try:
            net = _with_loads(original, kva)
            if balanced:
                pandapower.runpp(net, numba=False, voltage_depend_loads=False)
                per_unit = dict.fromkeys(THREE_PHASES, net.res_bus["vm_pu"])
            else:
                _fill_zero_sequence(net)
                pandapower.runpp_3ph(net, numba=False, max_iteration=100)
                per_unit = {node: net.res_bus_3ph[f"vm_{'abc'[node - 1]}_pu"] for node in THREE_PHASES}
        except Exception as error:  # pandapower reports what it cannot model with errors of any class
            raise NotSolvedError(" ".join(str(error).split())[:300]) from None
    phase_v = net.bus["vn_kv"] * 1e3 / math.sqrt(3)
    return {
        home.name: {node: float(per_unit[node][int(home.bus)] * phase_v[int(home.bus)]) for node in home.nodes}
        for home in homes
    }


def _with_loads(original: Any, kva: Mapping[str, complex]) -> Any:
    net = copy.deepcopy(original)
    for table in ("load", "asymmetric_load", "controller", *GENERATORS, *OTHER_LOADS):
        net[table]["in_service"] = False
    for table in ("load", "asymmetric_load"):
        net[table]["scaling"] = 1.0
        # The three-phase load flow passes over a load whose type is anything else.
        net[table]["type"] = ["delta" if kind == "delta" else "wye" for kind in net[table]["type"].astype(str)]
    for name, power in kva.items():
        table, number = name.split()
        rows, index = net[table], int(number)
        columns = [("p_mw", "q_mvar")] if table == "load" else [(f"p_{x}_mw", f"q_{x}_mvar") for x in "abc"]
        sizes = [math.hypot(rows.at[index, p], rows.at[index, q]) for p, q in columns]
        for (p, q), size in zip(columns, sizes, strict=True):
            mva = power / 1e3 * (size / sum(sizes) if sum(sizes) > 0 else 1 / len(sizes))
            rows.at[index, p], rows.at[index, q] = mva.real, mva.imag
        rows.at[index, "in_service"] = True
    return net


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

"""Made-up feeders, and ratings that are tight but possible."""

import numpy as np

from dno_server.feeder.layout import Layout
from dno_server.feeder.network import PHASES, Network
from dno_server.settings import Connection, Line
from feeder_sim.making.homes import PAPER_HOME_COUNT
from interval_data.arrays import Floats

SOURCE_BUS = "transformer"
_HOMES_A_POLE, _POLES_A_STREET = 6, 5
_HEADROOM = 1.15


def make_layout(home_ids: list[str]) -> Layout:
    """The paper's line of three-phase homes (Appendix C), or streets of single-phase homes."""
    if len(home_ids) <= PAPER_HOME_COUNT:
        poles = [f"pole-{number + 1}" for number in range(len(home_ids))]
        return Layout(
            source_bus=SOURCE_BUS,
            source_voltage_v=400,
            lines=_chain(poles, r_ohm=0.2448, x_ohm=0.1),
            homes=[Connection(id=home, bus=pole, phase="abc") for home, pole in zip(home_ids, poles, strict=True)],
        )
    poles = [
        f"street-{pole // _POLES_A_STREET + 1}-pole-{pole % _POLES_A_STREET + 1}"
        for pole in range(-(-len(home_ids) // _HOMES_A_POLE))
    ]
    streets = [poles[first : first + _POLES_A_STREET] for first in range(0, len(poles), _POLES_A_STREET)]
    return Layout(
        source_bus=SOURCE_BUS,
        source_voltage_v=415,
        min_voltage_v=216,
        max_voltage_v=253,
        lines=[
            line for street in streets for line in _chain(street, r_ohm=0.02, x_ohm=0.008, r0_ohm=0.07, x0_ohm=0.03)
        ],
        homes=[
            Connection.model_validate({"id": home, "bus": poles[h // _HOMES_A_POLE], "phase": PHASES[h % 3]})
            for h, home in enumerate(home_ids)
        ],
    )


def rated(layout: Layout, possible_kw: Floats) -> Layout:
    """Limits a little beyond what a schedule that the homes could keep needs, so every day has an answer."""
    network = Network(layout)
    flow = network.solve(possible_kw)
    peak_a = np.abs(flow.conductor_a).reshape(len(network.sections), -1).max(1)
    limit_a = {
        n: round(_HEADROOM * float(peak) + 0.05, 1)
        for lines, peak in zip(network.sections, peak_a, strict=True)
        for n in lines
    }
    update: dict[str, object] = {
        "lines": [line.model_copy(update={"limit_a": limit_a[n]}) for n, line in enumerate(layout.lines)]
    }
    if layout.min_voltage_v and layout.max_voltage_v:
        update["min_voltage_v"] = min(layout.min_voltage_v, float(np.floor(np.abs(flow.node_v).min())))
        update["max_voltage_v"] = max(layout.max_voltage_v, float(np.ceil(np.abs(flow.node_v).max())))
    return layout.model_copy(update=update)


def _chain(poles: list[str], **ohms: float) -> list[Line]:
    return [Line.model_validate({"from": a, "to": b} | ohms) for a, b in zip([SOURCE_BUS, *poles], poles, strict=False)]

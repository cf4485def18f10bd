"""The feeder through the day, before and after, in a form fit for drawing."""

import numpy as np
from pydantic import BaseModel, Field

from dno_server.feeder.layout import Layout
from dno_server.feeder.network import Network
from dno_server.result import Result


class SectionView(BaseModel):
    """A run of lines that carry the same current. Lines with no home beyond them are left out."""

    from_bus: str
    to_bus: str
    line_count: int
    limit_a: float | None = Field(description="The lowest rating in the run.")
    uncoordinated_a: list[float] = Field(description="In the most loaded phase.")
    agreed_a: list[float]


class VoltageRange(BaseModel):
    lowest_v: list[float]
    highest_v: list[float]


class BusView(BaseModel):
    """A bus with homes. Voltages are phase to neutral, over the phases that homes use."""

    bus: str
    homes: list[str]
    uncoordinated: VoltageRange
    agreed: VoltageRange


class FeederView(BaseModel):
    source_bus: str
    min_voltage_v: float | None
    max_voltage_v: float | None
    sections: list[SectionView] = Field(description="Each comes after the section that feeds it.")
    buses: list[BusView]


def view_feeder(layout: Layout, result: Result) -> FeederView:
    network = Network(layout)
    homes = [result.homes[home.id] for home in layout.homes]
    flows = [
        network.solve(np.array([home.uncoordinated_kw for home in homes])),
        network.solve(np.array([home.agreed_kw for home in homes])),
    ]
    before_a, after_a = (np.abs(flow.conductor_a).reshape(-1, 3, len(result.slots)).max(1) for flow in flows)
    sections = [
        SectionView(
            from_bus=layout.lines[lines[0]].from_bus,
            to_bus=layout.lines[lines[-1]].to_bus,
            line_count=len(lines),
            limit_a=min(filter(None, (layout.lines[line].limit_a for line in lines)), default=None),
            uncoordinated_a=before_a[section].tolist(),
            agreed_a=after_a[section].tolist(),
        )
        for section, lines in enumerate(network.sections)
    ]
    homes_at: dict[str, list[str]] = {}
    for home in layout.homes:
        homes_at.setdefault(home.bus, []).append(home.id)
    nodes_at: dict[str, list[int]] = {}
    for node, (bus, _) in enumerate(network.nodes):
        nodes_at.setdefault(bus, []).append(node)
    buses = []
    for bus, nodes in nodes_at.items():
        volts = [np.abs(flow.node_v[nodes]) for flow in flows]
        before, after = (VoltageRange(lowest_v=v.min(0).tolist(), highest_v=v.max(0).tolist()) for v in volts)
        buses.append(BusView(bus=bus, homes=homes_at[bus], uncoordinated=before, agreed=after))
    return FeederView(
        source_bus=layout.source_bus,
        min_voltage_v=layout.min_voltage_v,
        max_voltage_v=layout.max_voltage_v,
        sections=sections,
        buses=buses,
    )

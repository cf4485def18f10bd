"""The feeder through the day, before and after, in a form fit for drawing."""

import numpy as np
from pydantic import BaseModel, Field

from dno_server.brief import Brief
from dno_server.result import Result


class SectionView(BaseModel):
    """A run of lines that carry the same current. Lines with no home beyond them are left out."""

    from_bus: str
    to_bus: str
    line_count: int
    limit_a: float | None = Field(description="The lowest rating in the run.")
    uncoordinated_a: list[float] = Field(description="In the most loaded phase.")
    agreed_a: list[float]
    neutral_limit_a: float | None
    uncoordinated_neutral_a: list[float]
    agreed_neutral_a: list[float]


class VoltageRange(BaseModel):
    lowest_v: list[float]
    highest_v: list[float]


class BusView(BaseModel):
    """A bus with homes. Voltages are phase to neutral, over the phases that homes use."""

    bus: str
    homes: list[str]
    others: list[str] = Field(description="Customers without an agent.")
    uncoordinated: VoltageRange
    agreed: VoltageRange


class FeederView(BaseModel):
    source_bus: str
    min_voltage_v: float | None
    max_voltage_v: float | None
    sections: list[SectionView] = Field(description="Each comes after the section that feeds it.")
    buses: list[BusView]


def view_feeder(brief: Brief, result: Result) -> FeederView:
    layout, network = brief.layout, brief.network()
    flows = [network.solve(result.net_kw(brief.home_ids, agreed=agreed)) for agreed in (False, True)]
    neutral_before_a, neutral_after_a = (np.abs(flow.neutral_a) for flow in flows)
    before_a, after_a = (np.abs(flow.conductor_a).reshape(-1, 3, len(result.slots)).max(1) for flow in flows)
    sections = [
        SectionView(
            from_bus=layout.lines[lines[0]].from_bus,
            to_bus=layout.lines[lines[-1]].to_bus,
            line_count=len(lines),
            limit_a=min(filter(None, (layout.lines[line].limit_a for line in lines)), default=None),
            uncoordinated_a=before_a[section].tolist(),
            agreed_a=after_a[section].tolist(),
            neutral_limit_a=min(filter(None, (layout.lines[line].neutral_limit_a for line in lines)), default=None),
            uncoordinated_neutral_a=neutral_before_a[section].tolist(),
            agreed_neutral_a=neutral_after_a[section].tolist(),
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
        homes = [home for home in homes_at[bus] if home not in result.others]
        others = [home for home in homes_at[bus] if home in result.others]
        buses.append(BusView(bus=bus, homes=homes, others=others, uncoordinated=before, agreed=after))
    return FeederView(
        source_bus=layout.source_bus,
        min_voltage_v=layout.min_voltage_v,
        max_voltage_v=layout.max_voltage_v,
        sections=sections,
        buses=buses,
    )

"""Which homes and lines a report draws. A thousand of each would tell nothing."""

import numpy as np

from dno_server.feeder.view import SectionView
from dno_server.result import Result
from hems_agent.devices.battery import Battery
from hems_agent.planner.household import Household

HOME_COUNT, LINE_COUNT = 4, 4


def representative_homes(homes: list[Household], result: Result) -> list[Household]:
    """As in the paper, first a home with a battery and one with only PV. Always those that moved most."""

    def moved_kw(home: Household) -> float:
        outcome = result.homes[home.id]
        return float(np.abs(np.subtract(outcome.agreed_kw, outcome.uncoordinated_kw)).sum())

    ranked = sorted(homes, key=moved_kw, reverse=True)
    with_battery = [home for home in ranked if home.of(Battery)]
    with_only_pv = [home for home in ranked if home.pv_kw.any() and not home.of(Battery)]
    distinct = {home.id: home for home in [*with_battery[:1], *with_only_pv[:1], *ranked]}
    return list(distinct.values())[:HOME_COUNT]


def representative_sections(sections: list[SectionView]) -> list[SectionView]:
    """The line from the source and the most loaded others, in the feeder's order."""

    def stress(position: int) -> tuple[bool, float, float]:
        section = sections[position]
        peak_a = max(*section.uncoordinated_a, *section.agreed_a)
        return position == 0, peak_a / (section.limit_a or np.inf), peak_a

    worst = sorted(range(len(sections)), key=stress, reverse=True)[:LINE_COUNT]
    return [sections[position] for position in sorted(worst)]

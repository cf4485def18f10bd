"""What a verdict does not know, in plain words. None of it changes a status."""

from collections.abc import Collection

import numpy as np

from dno_server.brief import Brief
from dno_server.feeder.limits import CURRENT_TOLERANCE
from dno_server.feeder.network import Flow, Network
from dno_server.settings import Line
from dno_server.wording import counted, first_few

# Few household jobs are shorter than this, and cables warm slowly.
_SHORT_SLOT_MINUTES = 15
_MOST_NAMES = 5


def unchecked(brief: Brief, network: Network, flow: Flow, unheard: Collection[str]) -> list[str]:
    """`unheard` are the homes with an agent for which `flow` holds no plan of their own."""
    carrying = [brief.layout.lines[line] for section in network.sections for line in section]
    unrated = [_name(line) for line in carrying if not line.limit_a]
    neutrals = [_name(line) for line, _ in _loaded_neutrals(network, flow)]
    forecast = [home for home in unheard if home in brief.forecast_kw]
    forecast += [home.id for home in brief.layout.homes if not home.agent and home.load_kw is None]
    guessed = [home for home in unheard if home not in brief.forecast_kw]
    lists = (
        ("No limit_a is set for {}, so any current passes", "line", unrated),
        ("No neutral_limit_a is set for {} whose neutral carries more than a phase may", "line", neutrals),
        ("No phase is given for {}, taken as three-phase at a third of the current", "home", brief.phase_left_out),
        ("The load of {} is only a forecast", "customer", forecast),
        ("The load of {} is a guess, an equal share of what is purchased", "home", guessed),
    )
    found = _band(brief)
    found += [
        f"{text.format(counted(len(names), noun))}: {first_few(names, _MOST_NAMES)}."
        for text, noun, names in lists
        if names
    ]
    if (minutes := brief.day.slot_minutes) > _SHORT_SLOT_MINUTES:
        found.append(f"Limits are checked on the mean of each {minutes}-minute slot, in which shorter jobs can hide.")
    return found


def neutral_warnings(network: Network, flow: Flow) -> list[str]:
    loaded = _loaded_neutrals(network, flow)
    if not loaded:
        return []
    (line, amps), more = loaded[0], len(loaded) - 1
    others = f", and it passes their rating on {counted(more, 'more line')}" if more else ""
    return [
        f"the neutral of {_name(line)} carries {amps:.1f} A where the phases are rated {line.limit_a:g} A{others}; "
        "set neutral_limit_a to limit it"
    ]


def _loaded_neutrals(network: Network, flow: Flow) -> list[tuple[Line, float]]:
    """The lines with no neutral rating whose neutral passes the phases' rating, and its amps. Worst first."""
    loaded = [
        (amps / line.limit_a, line, float(amps))
        for section, amps in zip(network.sections, np.abs(flow.neutral_a).max(1), strict=True)
        for line in (network.layout.lines[number] for number in section)
        if line.limit_a and not line.neutral_limit_a and amps > (1 + CURRENT_TOLERANCE) * line.limit_a
    ]
    return [(line, amps) for _, line, amps in sorted(loaded, key=lambda each: -each[0])]


def _band(brief: Brief) -> list[str]:
    missing = [key for key in ("min_voltage_v", "max_voltage_v") if getattr(brief.layout, key) is None]
    if len(missing) == 2:
        return ["No voltage band is set, so any voltage passes: give min_voltage_v and max_voltage_v."]
    return [f"No {key} is set, so the voltage band is open on that side." for key in missing]


def _name(line: Line) -> str:
    return f"{line.from_bus} to {line.to_bus}"

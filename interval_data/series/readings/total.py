"""Adds up the chosen channels into one timeline."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from interval_data.files.cells.stamps import Stamps
from interval_data.problems import InputError
from interval_data.series.daylight import with_dark_nights
from interval_data.series.formats.choice import Choice
from interval_data.series.formats.source import Readings
from interval_data.series.readings.channel import Understood, channel_timeline, understand
from interval_data.series.readings.intervals import stamp_step_s
from interval_data.series.readings.request import Findings, Request
from interval_data.series.series_file import SolarFile
from interval_data.series.timeline import Timeline, weighted_sum

_COARSE_S = 20 * 3600
_MAX_TURN_TAKERS = 12


def total_timeline(choice: Choice, request: Request, findings: Findings) -> Timeline:
    findings.warnings += choice.warnings
    terms = _with_idle_turns(_with_values(choice, request, findings), request.source.states)
    weighted = _weighted(terms, choice.is_formula, request, findings)
    total = weighted_sum([term[1:] for term in weighted], outside=0.0 if request.source.by_day else np.nan)
    if np.isnan(total.values).all():
        raise InputError("there is no time at which every chosen channel has data; set `column` to one of them")
    for name, _, timeline in weighted:
        if timeline.start_s > total.start_s or timeline.end_s < total.end_s:
            findings.warnings.append(f"{name!r} starts late or ends early, and counts as zero where it is absent")
    if findings.unit.quantity == "power" and (np.diff(total.edges_s) >= _COARSE_S).mean() > 0.5:
        findings.warnings.append(
            "a reading a day or a month says nothing of the time of day, so it is spread evenly over day and night; "
            "download hourly data or finer"
        )
    if isinstance(request.options, SolarFile):
        total = with_dark_nights(total, ZoneInfo(request.default_zone))
    return replace(total, values=total.values + request.options.offset) if request.options.offset else total


def _with_values(choice: Choice, request: Request, findings: Findings) -> list[tuple[int, Understood]]:
    """An empty register counts as zero, as long as one that is added to the sum has values."""
    terms, empty = [], []
    for sign, channel in choice.terms:
        readings = channel.read(request.zoned_options)
        if np.isnan(readings.values).all():
            empty.append((sign, channel.name))
        else:
            terms.append((sign, understand(channel, readings, request, findings)))
    if empty and not any(sign > 0 for sign, _ in terms):
        raise InputError(f"{max(empty)[1]!r} has no values")
    findings.warnings += [f"{name!r} has no values, and counts as zero" for _, name in empty]
    if len({each.unit.quantity for _, each in terms}) > 1:
        raise InputError("a price cannot be added to power or energy; check `column`")
    return terms


def _weighted(
    terms: list[tuple[int, Understood]], is_formula: bool, request: Request, findings: Findings
) -> list[tuple[str, float, Timeline]]:
    weighted: list[tuple[str, float, Timeline]] = []
    while terms:  # each one's readings are let go as soon as it has its timeline
        sign, each = terms.pop(0)
        timeline, name = channel_timeline(each, request, findings), each.channel.name
        if weighted and np.array_equal(timeline.edges_s, weighted[0][2].edges_s):
            timeline = replace(timeline, edges_s=weighted[0][2].edges_s)
        if sign < 0 and (timeline.values < 0).any() and not (timeline.values > 0).any():
            if is_formula:
                findings.warnings.append(f"{name!r} is already negative, so taking it off adds to the total")
            else:
                sign = 1
                findings.notes.append(f"{name!r} is already negative, so it is added")
        weighted.append((name, sign * request.options.scale, timeline))
    return weighted


def _with_idle_turns(terms: list[tuple[int, Understood]], states: bool) -> list[tuple[int, Understood]]:
    registers = [each.readings for _, each in terms if not each.cumulative and each.unit.quantity == "power"]
    if states or not 1 < len(registers) <= _MAX_TURN_TAKERS:
        return terms
    return [
        (sign, each if each.cumulative else replace(each, readings=_zero_out_of_turn(each.readings, registers)))
        for sign, each in terms
    ]


def _zero_out_of_turn(own: Readings, everyone: list[Readings]) -> Readings:
    """Registers such as day and night take turns, and the idle one has a blank or no row. That is zero, and no gap."""
    for other in everyone:
        if np.array_equal(other.stamps.wall_s, own.stamps.wall_s) and np.array_equal(
            np.isnan(other.values), np.isnan(own.values)
        ):
            continue
        mine_s, theirs_s = own.stamps.moments_s()[~np.isnan(own.values)], other.stamps.moments_s()
        new = ~np.isnan(other.values) & ~np.isin(theirs_s, mine_s)
        theirs = int((~np.isnan(other.values)).sum())
        if not new.any() or theirs - new.sum() > 0.2 * min(len(mine_s), theirs):
            continue
        steps_s = [stamp_step_s(each) for each in (mine_s, theirs_s[new])]
        if stamp_step_s(np.append(mine_s, theirs_s[new])) < min(steps_s) and min(steps_s) < _COARSE_S:
            continue  # they are sampled at different moments, and both run all the time
        own = _joined(own.take(~np.isin(own.stamps.moments_s(), theirs_s[new])), other.take(new))
    return own


def _joined(own: Readings, idle: Readings) -> Readings:
    """In the file's order, which tells the two passes of a repeated hour apart."""
    wall_s, offset_s = (
        np.append(own.stamps.wall_s, idle.stamps.wall_s),
        np.append(own.stamps.offset_s, idle.stamps.offset_s),
    )
    lengths_s = None if own.lengths_s is None or idle.lengths_s is None else np.append(own.lengths_s, idle.lengths_s)
    values, lines = np.append(own.values, np.zeros(len(idle.values))), np.append(own.lines, idle.lines)
    joined = Readings(Stamps(wall_s, offset_s, zone=own.stamps.zone), values, lines, own.marks, lengths_s)
    return joined.take(np.argsort(lines, kind="stable"))

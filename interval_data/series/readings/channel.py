"""Settles a channel's clock and kind of reading, saying so wherever it had to assume one."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from interval_data.files.cells.dates import DAY_SECONDS
from interval_data.files.cells.units import KWH, Unit, names_price
from interval_data.problems import InputError
from interval_data.series.formats.source import Channel, Readings
from interval_data.series.readings.clock import place, without_repeats
from interval_data.series.readings.counters import (
    counter_timeline,
    in_time_order,
    looks_cumulative,
    names_counter,
    rises_and_falls,
)
from interval_data.series.readings.intervals import interval_timeline, stamp_step_s, tidy_intervals
from interval_data.series.readings.request import Findings, Request
from interval_data.series.readings.unit_choice import assumed_unit, stated_unit
from interval_data.series.timeline import Timeline

_MAX_WITNESSES = 8
_FEW_ROWS = 12  # so few may never fall by chance


@dataclass(frozen=True)
class Understood:
    channel: Channel
    readings: Readings
    unit: Unit
    cumulative: bool


def understand(channel: Channel, readings: Readings, request: Request, findings: Findings) -> Understood:
    findings.warnings += readings.stamps.warnings
    unit = stated_unit(channel, readings, request, findings)
    cumulative = _is_cumulative(channel, readings, unit, request, findings)
    findings.unit = unit = unit or assumed_unit(channel, readings, cumulative, request, findings)
    if unit.kind == "other" or request.quantity not in (None, unit.quantity):
        wanted = f"a {request.quantity}" if request.quantity in ("price", "voltage") else "power or energy"
        raise InputError(f"{channel.name!r} is in {unit.name}, but {wanted} is needed; check `column` and `unit`")
    if cumulative and unit.kind != "energy":
        raise InputError(f"a `cumulative` counter is in Wh, kWh or MWh, not {unit.name}; set `unit`")
    if cumulative and readings.lengths_s is not None and request.options.cumulative is None:
        readings = _counter_beside_intervals(readings, request, findings)
    return Understood(channel, readings, unit, cumulative)


def channel_timeline(series: Understood, request: Request, findings: Findings) -> Timeline:
    source, readings, unit = request.source, series.readings, series.unit
    samples = series.cumulative or source.states
    readings = readings if samples else tidy_intervals(readings, unit)
    zone = request.zone_of(readings.stamps)
    findings.zone = None if readings.stamps.has_offsets and not source.time_zone else zone.key
    findings.first_offset_s = float(np.nan_to_num(readings.stamps.offset_s[0]))
    ends = not series.cumulative and _marks_ends(readings, request, findings)
    placed = place(readings, zone, findings.warnings, ends=ends, samples=samples)
    placed = without_repeats(placed, readings, last_wins=source.states)
    if series.cumulative:
        findings.reading = "a cumulative counter"
        counter_kwh = placed.of(readings.values)
        counter_kwh *= unit.factor
        counted = counter_timeline(placed.moments_s, counter_kwh)
        findings.notes += counted.notes
        return counted.timeline
    findings.reading = f"intervals stamped at their {'end' if ends else 'start'}"
    if source.by_day or source.states:
        findings.reading = "each state holds until the next" if source.states else "intervals"
    return interval_timeline(readings, placed, unit, ends=ends, states=source.states)


def _counter_beside_intervals(readings: Readings, request: Request, findings: Findings) -> Readings:
    if request.options.stamps is None:
        findings.warnings.append('the counter is read at the end of each row; set `stamps` to "start" or "end"')
    shift_s = 0 if request.options.stamps == "start" or readings.lengths_s is None else readings.lengths_s
    return replace(readings, stamps=replace(readings.stamps, wall_s=readings.stamps.wall_s + shift_s))


def _is_cumulative(
    channel: Channel, readings: Readings, unit: Unit | None, request: Request, findings: Findings
) -> bool:
    if request.options.cumulative is not None:
        return request.options.cumulative
    priced = request.quantity == "price" or names_price(channel.name)
    if (unit.kind != "energy" if unit else priced) or request.source.by_day:
        return False
    rises, falls = rises_and_falls(in_time_order(readings))
    if request.source.states:  # Home Assistant's energy sensors are all counters
        return unit is not None or "energy" in channel.name.lower() or rises >= max(8 * falls, 2)
    cumulative, certain = _verdict(channel, readings, unit)
    may_be_chance = rises > 0 and len(readings.values) < _FEW_ROWS
    if not (certain and (cumulative or falls)) and _beside_a_counter(channel, unit, request, may_be_chance):
        return True
    if readings.lengths_s is not None:
        return cumulative and certain and bool(rises) and not falls
    if not certain:
        cumulative = cumulative and readings.marks is None  # a counter's stamps are neither starts nor ends
        taken = "a running total" if cumulative else "energy per interval"
        findings.warnings.append(
            f"{channel.name!r} seldom or never falls, and is read as {taken}; set `cumulative` to true or false"
        )
    return cumulative


def _verdict(channel: Channel, readings: Readings, unit: Unit | None) -> tuple[bool, bool]:
    step_s = stamp_step_s(readings.stamps.wall_s)
    return looks_cumulative(channel.name, in_time_order(readings) * (unit or KWH).factor, step_s)


def _beside_a_counter(channel: Channel, unit: Unit | None, request: Request, may_be_chance: bool) -> bool:
    """A register that hardly moves shows nothing of its kind, but a file's registers are all of one."""
    witnesses = (
        other
        for other in sorted(request.source.channels, key=lambda other: other.meter != channel.meter)
        if other is not channel and not other.aside
        if (other.unit and other.unit.kind) == (channel.unit and channel.unit.kind)
        if names_counter(other.name) == names_counter(channel.name)
        if not may_be_chance or (other.flow and channel.flow)
    )
    for other in islice(witnesses, _MAX_WITNESSES):
        with suppress(InputError):
            readings = other.read(request.zoned_options)
            cumulative, certain = _verdict(other, readings, other.unit or unit)
            if cumulative and (certain or readings.marks is None):
                return True
    return False


def _marks_ends(readings: Readings, request: Request, findings: Findings) -> bool:
    if readings.lengths_s is not None:
        return False
    if marks := request.options.stamps or readings.marks:
        return marks == "end"
    wall_s, known = readings.stamps.wall_s, ~np.isnan(readings.values)
    step_s = stamp_step_s(wall_s)
    first_s, last_s = wall_s.min() % DAY_SECONDS, wall_s.max() % DAY_SECONDS
    first_known_s = wall_s.min(initial=np.inf, where=known) % DAY_SECONDS
    closes_a_day = last_s == 0 and known[wall_s.argmax()] and step_s < DAY_SECONDS - 3600
    ends = bool(closes_a_day and step_s in (first_s, first_known_s))
    if not closes_a_day and first_s in (0, readings.stamps.offset_s[wall_s.argmin()] % DAY_SECONDS):
        return False  # a download begins with a whole day, on the local clock or in UTC
    taken = "end" if ends else "start"
    findings.warnings.append(f'each stamp is read as the {taken} of its interval; set `stamps` to "start" or "end"')
    return ends

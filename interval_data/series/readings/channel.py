"""Settles a channel's unit, clock and kind of reading, saying so wherever it had to assume one."""

from dataclasses import dataclass, field, replace
from pathlib import PurePath
from zoneinfo import ZoneInfo

import numpy as np

from interval_data.arrays import Floats
from interval_data.files.cells.dates import DAY_SECONDS
from interval_data.files.cells.units import CENTS_PER_KWH, KW, KWH, VOLTS, Unit, find_unit, names_price
from interval_data.problems import InputError
from interval_data.series.formats.source import Channel, Readings, Source
from interval_data.series.readings.clock import Placed, place, without_repeats
from interval_data.series.readings.counters import counter_timeline, looks_cumulative
from interval_data.series.readings.intervals import interval_timeline
from interval_data.series.series_file import Quantity, SeriesFile
from interval_data.series.timeline import Timeline

_USUAL_PRICES = (1.5, 50.0)  # a median outside these is more likely in dollars, or per MWh
_USUAL_MEAN_KW = 20.0


@dataclass
class Findings:
    """What was understood of a series, beyond its values."""

    unit: Unit = KW
    reading: str = ""  # what one number in the file is
    zone: str | None = None  # the zone in which stamps without offsets were read
    first_offset_s: float = 0.0
    warnings: list[str] = field(default_factory=list)  # assumptions that bear on every day
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Request:
    source: Source
    options: SeriesFile
    default_zone: str
    quantity: Quantity | None  # None takes whatever the file holds


def channel_timeline(channel: Channel, request: Request, findings: Findings) -> Timeline:
    source, options = request.source, request.options
    readings = _on_the_minute(channel.read(options))
    if np.isnan(readings.values).all():
        raise InputError(f"{channel.name!r} has no values")
    findings.warnings += readings.stamps.warnings
    zone = ZoneInfo(source.time_zone or options.time_zone or request.default_zone)
    findings.zone = None if readings.stamps.has_offsets and not source.time_zone else zone.key
    findings.first_offset_s = float(np.nan_to_num(readings.stamps.offset_s[0]))
    unit = _stated_unit(channel, readings, request, findings)
    cumulative = _is_cumulative(channel, readings, unit, request, findings)
    findings.unit = unit = unit or _assumed_unit(channel, readings, cumulative, request, findings)
    if unit.kind == "other" or request.quantity not in (None, unit.quantity):
        wanted = f"a {request.quantity}" if request.quantity in ("price", "voltage") else "power or energy"
        raise InputError(f"{channel.name!r} is in {unit.name}, but {wanted} is needed; check `column` and `unit`")
    if cumulative and unit.kind != "energy":
        raise InputError(f"a `cumulative` counter is in Wh, kWh or MWh, not {unit.name}; set `unit`")
    ends = not cumulative and _marks_ends(readings, request, findings)
    placed = _instants(readings, zone, ends, cumulative or source.states, source)
    if cumulative:
        findings.reading = "a cumulative counter"
        counted = counter_timeline(placed.moments_s, readings.values[placed.rows] * unit.factor)
        findings.notes += counted.notes
        return counted.timeline
    findings.reading = f"intervals stamped at their {'end' if ends else 'start'}"
    if source.by_day or source.states:
        findings.reading = "each state holds until the next" if source.states else "intervals"
    return interval_timeline(readings, placed, unit, ends=ends, states=source.states)


def _on_the_minute(readings: Readings) -> Readings:
    """Some files begin each interval a second after the last one's end."""
    if not (readings.stamps.wall_s % 60 == 1).all():
        return readings
    lengths_s = None if readings.lengths_s is None else readings.lengths_s + (readings.lengths_s % 60 == 59)
    return replace(readings, stamps=replace(readings.stamps, wall_s=readings.stamps.wall_s - 1), lengths_s=lengths_s)


def _instants(readings: Readings, zone: ZoneInfo, ends: bool, samples: bool, source: Source) -> Placed:
    placed = without_repeats(place(readings, zone, ends=ends, samples=samples), readings, last_wins=source.states)
    if not len(placed.rows):
        raise InputError(f"every stamp lies in the hour that {zone.key} skips; set `time_zone` to the file's own")
    return placed


def _stated_unit(channel: Channel, readings: Readings, request: Request, findings: Findings) -> Unit | None:
    """From the settings, else the column, else the title, else the plain CSV's rule, else the file's name."""
    source, options = request.source, request.options
    if options.unit and (given := find_unit(options.unit)):
        if channel.unit and (channel.unit.kind, channel.unit.factor) != (given.kind, given.factor):
            if source.format == "NEM12":
                raise InputError("a NEM12 file states its own units; leave out `unit`")
            findings.warnings.append(f"the file says {channel.unit.name}, but is read in {given.name} as `unit` says")
        return given
    if request.quantity == "voltage" and (not channel.unit or channel.unit.name == "v"):
        return VOLTS
    if channel.unit:
        return channel.unit
    wanted = request.quantity or ("price" if names_price(channel.name) else "power")
    if wanted == "power" and names_price(channel.name):
        return CENTS_PER_KWH
    title, name = (
        unit if unit and unit.quantity == wanted else None
        for unit in (source.title_unit, find_unit(PurePath(options.file).name))
    )
    if title:
        if title.kind == "power":  # it may only be the size of the solar panels
            findings.warnings.append(f"read in {title.name}, which the title mentions; set `unit` to confirm it")
        return title
    if not (source.plain and readings.stamps.has_offsets) or options.cumulative:
        findings.notes += [f"the unit, {name.name}, is taken from the file's name"] if name else []
        return name
    unit = CENTS_PER_KWH if wanted == "price" else KW
    if wanted == "price":
        _doubt_cents(channel, readings, findings)
    if name and (name.kind, name.factor) != (unit.kind, unit.factor):
        findings.warnings.append(f"read in {unit.name}, though the file's name suggests {name.name}; set `unit`")
    return unit


def _assumed_unit(channel: Channel, readings: Readings, cumulative: bool, request: Request, findings: Findings) -> Unit:
    if request.quantity == "price" or names_price(channel.name):
        _doubt_cents(channel, readings, findings)
        return replace(CENTS_PER_KWH, name="cents or pence per kWh")
    if cumulative and request.source.states:
        # Home Assistant leaves the unit out. Read as kWh, a counter of Wh would be far beyond any home.
        hours = np.ptp(readings.stamps.wall_s) / 3600
        changes = np.diff(_in_time_order(readings))
        if min(changes[changes > 0].sum(), np.nanmax(readings.values)) <= _USUAL_MEAN_KW * hours:
            findings.warnings.append("the file states no unit, so the counter is read in kWh; set `unit` to confirm it")
            return KWH
    choices = '"kWh" or "Wh"' if cumulative else '"kW", "W", "kWh" or "Wh" (or "c/kWh" for a price)'
    raise InputError(f"nothing says what unit {channel.name!r} is in; set `unit` to {choices}")


def _doubt_cents(channel: Channel, readings: Readings, findings: Findings) -> None:
    typical = float(np.nanmedian(np.abs(readings.values)))
    if "wh" in channel.name.lower() or 0 < typical < _USUAL_PRICES[0] or typical > _USUAL_PRICES[1]:
        findings.warnings.append(
            f"prices of about {typical:g} are read as cents or pence per kWh; "
            'set `unit` to "c/kWh", "$/kWh" or "$/MWh" to settle it'
        )


def _in_time_order(readings: Readings) -> Floats:
    values = readings.values[
        np.argsort(readings.stamps.wall_s - np.nan_to_num(readings.stamps.offset_s), kind="stable")
    ]
    return values[~np.isnan(values)]


def _step_s(readings: Readings) -> float:
    steps_s = np.diff(np.unique(readings.stamps.wall_s))
    return float(np.median(steps_s)) if len(steps_s) else DAY_SECONDS


def _is_cumulative(
    channel: Channel, readings: Readings, unit: Unit | None, request: Request, findings: Findings
) -> bool:
    if request.options.cumulative is not None:
        return request.options.cumulative
    priced = request.quantity == "price" or names_price(channel.name)
    if (unit.kind != "energy" if unit else priced) or readings.lengths_s is not None:
        return False
    if request.source.states:  # Home Assistant's energy sensors are all counters
        changes = np.diff(_in_time_order(readings))
        named = "energy" in channel.name.lower()
        return unit is not None or named or (changes > 0).sum() >= max(8 * (changes < 0).sum(), 2)
    energy_kwh = _in_time_order(readings) * (unit or KWH).factor
    cumulative, certain = looks_cumulative(channel.name, energy_kwh, _step_s(readings))
    if not certain:
        cumulative = cumulative and readings.marks is None  # a counter's stamps are neither starts nor ends
        taken = "a running total" if cumulative else "energy per interval"
        findings.warnings.append(
            f"{channel.name!r} seldom or never falls, and is read as {taken}; set `cumulative` to true or false"
        )
    return cumulative


def _marks_ends(readings: Readings, request: Request, findings: Findings) -> bool:
    if readings.lengths_s is not None:
        return False
    if marks := request.options.stamps or readings.marks:
        return marks == "end"
    wall_s = readings.stamps.wall_s
    first_s, last_s = wall_s.min() % DAY_SECONDS, wall_s.max() % DAY_SECONDS
    ends = bool(last_s == 0 < first_s == _step_s(readings))
    if not ends and first_s in (0, readings.stamps.offset_s[wall_s.argmin()] % DAY_SECONDS):
        return False  # a download begins with a whole day, on the local clock or in UTC
    taken = "end" if ends else "start"
    findings.warnings.append(f'each stamp is read as the {taken} of its interval; set `stamps` to "start" or "end"')
    return ends

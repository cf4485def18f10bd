"""Settles a channel's unit, saying so wherever it had to assume one."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np

from interval_data.files.cells.units import CENTS_PER_KWH, KW, KWH, VOLTS, Unit, find_unit, names_currency, names_price
from interval_data.problems import InputError
from interval_data.series.formats.directions import flow_of
from interval_data.series.formats.source import Channel, Readings
from interval_data.series.readings.counters import in_time_order
from interval_data.series.readings.request import Findings, Request

_USUAL_PRICES = (1.5, 50.0)  # a median outside these is more likely in dollars, or per MWh
_USUAL_MEAN_KW = 20.0


def stated_unit(channel: Channel, readings: Readings, request: Request, findings: Findings) -> Unit | None:
    """From the settings, else the column, else the title, else the plain CSV's rule, else the file's name."""
    source, options = request.source, request.options
    if options.unit and (given := find_unit(options.unit)):
        if channel.unit and (channel.unit.kind, channel.unit.factor) != (given.kind, given.factor):
            if source.format in ("NEM12", "Green Button"):
                raise InputError(f"a {source.format} file states its own units; leave out `unit`")
            findings.warnings.append(f"the file says {channel.unit.name}, but is read in {given.name} as `unit` says")
        return given
    if request.quantity == "voltage" and (not channel.unit or channel.unit.name == "v"):
        return VOLTS
    if channel.unit:
        return channel.unit
    is_price = names_price(channel.name)
    if is_price and request.quantity == "power":
        return CENTS_PER_KWH
    is_price |= {unit.kind for unit in channel.title_units} == {"price"} and not flow_of(channel.name)
    wanted = request.quantity or ("price" if is_price else "power")
    titled = {unit: stated for unit, stated in channel.title_units.items() if unit.quantity == wanted}
    if len(titles := [unit for unit in titled if titled[unit]] or list(titled)) == 1:
        if titles[0].kind == "power" and not titled[titles[0]]:  # it may only be the size of the solar panels
            findings.warnings.append(f"read in {titles[0].name}, which the title mentions; set `unit` to confirm it")
        return titles[0]
    name = find_unit(PurePath(options.file).name)
    name = name if name and name.quantity == wanted else None
    if not (source.plain and readings.stamps.has_offsets) or options.cumulative:
        findings.notes += [f"the unit, {name.name}, is taken from the file's name"] if name else []
        return name
    unit = CENTS_PER_KWH if wanted == "price" else KW
    if wanted == "price":
        _doubt_cents(channel, readings, findings)
    if name and (name.kind, name.factor) != (unit.kind, unit.factor):
        findings.warnings.append(f"read in {unit.name}, though the file's name suggests {name.name}; set `unit`")
    return unit


def assumed_unit(channel: Channel, readings: Readings, cumulative: bool, request: Request, findings: Findings) -> Unit:
    if request.quantity == "price" or names_price(channel.name):
        _doubt_cents(channel, readings, findings)
        return replace(CENTS_PER_KWH, name="cents or pence per kWh")
    if cumulative and request.source.states:
        # Home Assistant leaves the unit out. Read as kWh, a counter of Wh would be far beyond any home.
        hours = np.ptp(readings.stamps.wall_s) / 3600
        changes = np.diff(in_time_order(readings))
        if min(changes[changes > 0].sum(), np.nanmax(readings.values)) <= _USUAL_MEAN_KW * hours:
            findings.warnings.append("the file states no unit, so the counter is read in kWh; set `unit` to confirm it")
            return KWH
    choices = '"kWh" or "Wh"' if cumulative else '"kW", "W", "kWh" or "Wh" (or "c/kWh" for a price)'
    raise InputError(f"nothing says what unit {channel.name!r} is in; set `unit` to {choices}")


def _doubt_cents(channel: Channel, readings: Readings, findings: Findings) -> None:
    typical = float(np.nanmedian(np.abs(readings.values)))
    is_labelled_otherwise = "wh" in channel.name.lower() or names_currency(channel.name)
    if is_labelled_otherwise or 0 < typical < _USUAL_PRICES[0] or typical > _USUAL_PRICES[1]:
        findings.warnings.append(
            f"prices of about {typical:g} are read as cents or pence per kWh; "
            'set `unit` to "c/kWh", "$/kWh" or "$/MWh" to settle it'
        )

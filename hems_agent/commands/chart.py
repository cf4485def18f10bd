"""Draws a day in text: one strip for each price, the grid, each device, and the battery's charge."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from rich.text import Text

from hems_agent.devices.appliance import Appliance
from hems_agent.devices.battery import Battery
from hems_agent.devices.pv import CurtailablePv
from hems_agent.devices.vehicle import Vehicle
from hems_agent.home.settings import KINDS
from hems_agent.state.journal import Journal
from hems_agent.state.schedule import Schedule
from interval_data.arrays import Floats
from interval_data.days.day import Day

_BARS, _ASCII_BARS = " ▁▂▃▄▅▆▇█", " ..--==##"
_NAME_CELLS, _SCALE_CELLS = 15, 10
_NOTHING = 0.005


@dataclass(frozen=True)
class _Strip:
    name: str
    values: Floats
    """Zero or more, for each slot."""
    unit: str
    colour: str
    rows: int = 1
    top: float | None = None


def draw(schedule: Schedule, journal: Journal | None, width: int, *, ascii_only: bool = False) -> Iterator[Text]:
    """Each strip rises from zero to the figure on its right."""
    day = schedule.calendar.day()
    hours = day.slot_count * day.slot_hours
    room = width - _NAME_CELLS - _SCALE_CELLS - 2
    columns = round(hours * next((per_hour for per_hour in (6, 4, 2) if per_hour * hours <= room), 1))
    for strip in _strips(schedule, journal):
        if strip.values.max() > _NOTHING or strip.top:
            yield from _rows(strip, columns, _ASCII_BARS if ascii_only else _BARS)
    yield Text(" " * (_NAME_CELLS + 1) + _clock(day, columns))


def _strips(schedule: Schedule, journal: Journal | None) -> Iterator[_Strip]:
    plan, prices, day = schedule.plan, schedule.terms or schedule, schedule.calendar.day()

    def both_ways(values: list[float], names: tuple[str, str], unit: str, colour: str, rows: int = 1) -> list[_Strip]:
        above, below = np.maximum(values, 0), np.maximum(np.negative(values), 0)
        return [_Strip(names[0], above, unit, colour, rows), _Strip(names[1], below, unit, "green")]

    yield from both_ways(prices.import_price, ("Import price", "  below zero"), "c", "yellow", 3)
    yield from both_ways(prices.feed_in_price, ("Feed-in price", "  below zero"), "c", "yellow")
    yield from both_ways(plan.net_kw, ("From the grid", "To the grid"), "kW", "red", 2)
    yield _Strip("PV cut", np.array(plan.of(CurtailablePv)), "kW", "magenta")
    for kind in (each for each in KINDS if each not in (CurtailablePv, Battery)):
        for name, control in kind.restore(plan.of(kind), day).items():
            if kind is Appliance:
                control = _share_running(control, schedule.devices["run_minutes"][name], day)
            yield _Strip(name, control, "kW", "cyan") if kind is Vehicle else _Strip(name, control, "", "cyan", top=1)
    yield from both_ways(plan.of(Battery), ("Battery in", "Battery out"), "kW", "blue")
    if "battery" in schedule.devices:  # a plan of the first release does not say
        yield _Strip("Battery charge", _charge_percent(schedule, journal), "%", "blue", 3, top=100)


def _share_running(starts: Floats, minutes: int, day: Day) -> Floats:
    run = np.clip(minutes / day.slot_minutes - np.arange(day.slot_count), 0, 1)
    return np.convolve(starts, run)[: day.slot_count]


def _charge_percent(schedule: Schedule, journal: Journal | None) -> Floats:
    """At the end of each slot. In a day under way, it passes through the charge that was last known."""
    battery, day = schedule.devices["battery"], schedule.calendar.day()
    power_kw = np.array(schedule.plan.of(Battery))
    stored_kw = power_kw * np.where(power_kw > 0, battery["charge_efficiency"], 1 / battery["discharge_efficiency"])
    level_kwh = battery["initial_kwh"] + np.append(0, stored_kw.cumsum()) * day.slot_hours
    if journal and (known := journal.progress_of((Battery.FIELD, ""))):
        level_kwh += known["kwh"] - np.interp(journal.until_s, day.edges_s, level_kwh)
    percent: Floats = np.clip(100 * level_kwh[1:] / battery["capacity_kwh"], 0, 100)
    return percent


def _rows(strip: _Strip, columns: int, bars: str) -> Iterator[Text]:
    means = np.repeat(strip.values, columns).reshape(columns, -1).mean(1)
    top, steps = strip.top or strip.values.max(), len(bars) - 1
    heights = np.where(means > _NOTHING, np.maximum(np.rint(means / top * strip.rows * steps), 1), 0).astype(int)
    for row in range(strip.rows):
        name = Text(strip.name if row == 0 else "")
        name.truncate(_NAME_CELLS, overflow="crop", pad=True)
        filled = np.clip(heights - (strip.rows - 1 - row) * steps, 0, steps)
        scale = f" {float(f'{top:.3g}'):g} {strip.unit}" if row == 0 and strip.unit else ""
        yield Text.assemble(name, "|", ("".join(bars[each] for each in filled), strip.colour), "|", scale)


def _clock(day: Day, columns: int) -> str:
    """Each label begins under its own time."""
    line, every_minutes = "", 180 if columns > 40 else 360
    for slot, minute in enumerate(day.minute_of_day.tolist()):
        if minute % every_minutes < day.slot_minutes:
            line = line.ljust(slot * columns // day.slot_count) + f"{minute // 60:02}:{minute % 60:02}"
    return line

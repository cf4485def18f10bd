"""From a home's file and a day to the arrays that the planner works on."""

from pathlib import Path
from typing import TypeVar

import numpy as np

from hems_agent.home.settings import ApplianceSettings, BatterySettings, HomeSettings, VehicleSettings
from hems_agent.planner.devices import Appliance, Battery, Household, Vehicle
from hems_agent.wishes.model import Wishes
from interval_data.arrays import Floats
from interval_data.days.day import Day
from interval_data.days.window import DAY_MINUTES, Window
from interval_data.problems import InputError, Problems
from interval_data.series.values import Series, SeriesFile, values_on, values_or_forecast
from interval_data.settings.toml_file import read_settings

MAX_SERIES_KW = 150
# An inverter draws a few watts at night, which a PV meter reports as negative output.
_STANDBY_KW = 0.1
Device = TypeVar("Device", ApplianceSettings, VehicleSettings)


def load_household(path: Path, day: Day, *, forecast: bool = False) -> Household:
    """Read the file, and report all its mistakes at once."""
    problems = Problems(str(path))
    settings = read_settings(path, HomeSettings, problems)
    if settings is None:
        raise InputError(*problems.errors)
    return build_household(settings, day, path.parent, problems, forecast=forecast)


def build_household(
    settings: HomeSettings,
    day: Day,
    folder: Path,
    problems: Problems,
    *,
    forecast: bool = False,
    wishes: Wishes | None = None,
    start_soc: float | None = None,
) -> Household:
    """With `forecast`, a series that does not reach the day is forecast from its own history.

    `start_soc` is where the battery starts. Where it must end is still up to the file.
    """
    wishes = wishes or Wishes()
    load_kw, pv_kw = _load_and_pv(settings, day, folder, problems, forecast)
    jobs = [_with_skipped_hour(each, day, problems) for each in settings.appliances if not wishes.skip.get(each.name)]
    cars = [_with_skipped_hour(each, day, problems) for each in settings.vehicles]
    appliances = [_appliance(each, day, problems) for each in jobs]
    vehicles = [_vehicle(each, wishes.need_kwh.get(each.name), day, problems) for each in cars]
    problems.raise_any()
    return Household(
        id=settings.id,
        day=day,
        load_kw=load_kw,
        pv_kw=pv_kw,
        pv_curtailable=settings.pv_curtailable,
        max_import_kw=np.full(day.slot_count, np.inf if settings.max_import_kw is None else settings.max_import_kw),
        max_export_kw=np.full(day.slot_count, np.inf if settings.max_export_kw is None else settings.max_export_kw),
        appliances=appliances,
        vehicles=vehicles,
        battery=_battery(settings.battery, start_soc, day) if settings.battery else None,
        warnings=problems.warnings,
    )


def _load_and_pv(
    settings: HomeSettings, day: Day, folder: Path, problems: Problems, forecast: bool
) -> tuple[Floats, Floats]:
    load_kw = _power("load_kw", settings.load_kw, day, folder, problems, forecast)
    pv_kw = _power("pv_kw", settings.pv_kw, day, folder, problems, forecast)
    is_net_meter = isinstance(settings.load_kw, SeriesFile) and settings.pv_kw == 0 and load_kw.max() > 0
    if is_net_meter and load_kw.min() < 0:
        # Such a meter never sees what the home uses of its own PV, and the plan needs only the rest.
        load_kw, pv_kw = np.maximum(load_kw, 0), np.maximum(-load_kw, 0)
        export_kwh = pv_kw.sum() * day.slot_hours
        problems.warn("load_kw", f"read as a net meter: its {export_kwh:.1f} kWh of export count as spare PV")
    for key, power_kw in (("load_kw", load_kw), ("pv_kw", pv_kw)):
        if power_kw.min() < -_STANDBY_KW:
            problems.add(
                key,
                f"is {power_kw.min():g} kW at {day.labels[power_kw.argmin()]}, but load and PV are both positive; "
                "give a net meter's file as load_kw with no pv_kw, or choose one direction with `column`",
            )
    return np.maximum(load_kw, 0), np.maximum(pv_kw, 0)


def _power(key: str, series: Series, day: Day, folder: Path, problems: Problems, forecast: bool) -> Floats:
    with problems.at(key):
        found = values_or_forecast(series, day, folder) if forecast else values_on(series, day, folder, "power")
        for warning in found.warnings:
            problems.warn(key, warning)
        if (peak_kw := np.abs(found.values).max()) > MAX_SERIES_KW:
            raise InputError(
                f"{peak_kw:g} kW is more than the {MAX_SERIES_KW} allowed for a home; "
                'if these are watts, divide by 1000, or set unit = "W" for a file'
            )
        return found.values
    return np.zeros(day.slot_count)


def _with_skipped_hour(device: Device, day: Day, problems: Problems) -> Device:
    """A job that fits its window on every other day must not cost the home its plan when the clocks go forward."""
    held_minutes = int(device.window.slots(day).sum()) * day.slot_minutes
    skipped_minutes = int(device.window.slots(day.ordinary()).sum()) * day.slot_minutes - held_minutes
    if not held_minutes < device.needed_minutes <= held_minutes + skipped_minutes:
        return device
    window = Window(device.window.opens_minute, (device.window.closes_minute + skipped_minutes) % DAY_MINUTES)
    problems.warn(device.name, f"the clocks go forward on {day.date}, so its window is taken as {window}")
    return device.model_copy(update={"window": window})


def _appliance(settings: ApplianceSettings, day: Day, problems: Problems) -> Appliance:
    stages = settings.stages
    by_minute_kw = np.repeat([stage.power_kw for stage in stages], [stage.minutes for stage in stages])
    slot_count = -(-len(by_minute_kw) // day.slot_minutes)
    cycle_kw = np.bincount(np.arange(len(by_minute_kw)) // day.slot_minutes, by_minute_kw) / day.slot_minutes
    inside_so_far = np.append(0, settings.window.slots(day).cumsum())
    starts = np.flatnonzero(inside_so_far[slot_count:] - inside_so_far[:-slot_count] == slot_count)
    if not len(starts):
        edge = " on one side of the day's edge" if settings.window.spans_edge_of(day) else ""
        problems.add(
            f"appliances[{settings.name}]",
            f"{settings.name} needs {len(by_minute_kw)} minutes, but on {day.date} its window {settings.window} "
            f"does not hold {slot_count} whole {day.slot_minutes}-minute slot{'s' * (slot_count > 1)} in a row{edge}",
        )
    return Appliance(settings.name, len(by_minute_kw), cycle_kw.astype(float), starts)


def _vehicle(settings: VehicleSettings, asked_kwh: float | None, day: Day, problems: Problems) -> Vehicle:
    key = f"vehicles[{settings.name}]"
    max_kw = np.where(settings.window.slots(day), settings.charger_kw, 0.0)
    most_kwh = float(max_kw.sum()) * day.slot_hours
    need_kwh = settings.energy_kwh if asked_kwh is None else asked_kwh
    if need_kwh > most_kwh + 1e-9:
        cause = (
            f"{settings.name} needs {need_kwh:g} kWh, but on {day.date} the whole slots of its window "
            f"{settings.window} hold {most_kwh:g} at {settings.charger_kw:g} kW"
        )
        if asked_kwh is None:
            problems.add(key, cause)
        else:  # one day's wish must not cost the home its whole plan
            problems.warn(key, f"{cause}; it gets that much")
        need_kwh = most_kwh
    if settings.window.spans_edge_of(day):
        problems.warn(
            key,
            f"the window {settings.window} spans the edge of the planned day ({day.starts_at:%H:%M}), so the charge "
            'is spread over two different nights; the operator can set day_starts_at = "12:00"',
        )
    return Vehicle(settings.name, max_kw, need_kwh)


def _battery(settings: BatterySettings, start_soc: float | None, day: Day) -> Battery:
    min_kwh = np.full(day.slot_count, settings.min_soc * settings.capacity_kwh)
    final_soc = min(settings.initial_soc, settings.max_soc) if settings.final_soc is None else settings.final_soc
    min_kwh[-1] = max(settings.min_soc, final_soc) * settings.capacity_kwh
    return Battery(
        capacity_kwh=settings.capacity_kwh,
        charge_kw=settings.charge_kw,
        discharge_kw=settings.discharge_kw,
        charge_efficiency=settings.charge_efficiency,
        discharge_efficiency=settings.discharge_efficiency,
        initial_kwh=(settings.initial_soc if start_soc is None else start_soc) * settings.capacity_kwh,
        min_kwh=min_kwh,
        max_kwh=np.full(day.slot_count, settings.max_soc * settings.capacity_kwh),
        may_export=settings.may_export,
        may_charge_from_grid=settings.may_charge_from_grid,
    )

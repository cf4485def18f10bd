"""From a home's file and a day to the arrays that the planner works on."""

from pathlib import Path

import numpy as np

from hems_agent.planner.devices import Appliance, Battery, Household, Vehicle
from hems_agent.settings import ApplianceSettings, BatterySettings, HomeSettings, VehicleSettings
from interval_data.arrays import Floats
from interval_data.day import Day
from interval_data.problems import InputError, Problems
from interval_data.series import Series, values_on, values_or_forecast
from interval_data.settings import read_settings

MAX_SERIES_KW = 150
# An inverter draws a few watts at night, which a PV meter reports as negative output.
_STANDBY_KW = 0.1


def load_household(path: Path, day: Day, *, forecast: bool = False) -> Household:
    """Read the file, and report all its mistakes at once."""
    problems = Problems(str(path))
    settings = read_settings(path, HomeSettings, problems)
    if settings is None:
        raise InputError(*problems.errors)
    return build_household(settings, day, path.parent, problems, forecast=forecast)


def build_household(
    settings: HomeSettings, day: Day, folder: Path, problems: Problems, *, forecast: bool = False
) -> Household:
    """With `forecast`, a series that does not reach the day is forecast from its own history."""
    load_kw = _power("load_kw", settings.load_kw, day, folder, problems, forecast)
    pv_kw = _power("pv_kw", settings.pv_kw, day, folder, problems, forecast)
    appliances = [_appliance(appliance, day, problems) for appliance in settings.appliances]
    vehicles = [_vehicle(vehicle, day, problems) for vehicle in settings.vehicles]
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
        battery=_battery(settings.battery, day) if settings.battery else None,
        warnings=problems.warnings,
    )


def _power(key: str, series: Series, day: Day, folder: Path, problems: Problems, forecast: bool) -> Floats:
    with problems.at(key):
        found = values_or_forecast(series, day, folder) if forecast else values_on(series, day, folder, "power")
        for warning in found.warnings:
            problems.warn(key, warning)
        if (peak_kw := found.values.max()) > MAX_SERIES_KW:
            raise InputError(
                f"{peak_kw:g} kW is more than the {MAX_SERIES_KW} allowed for a home; "
                'if these are watts, divide by 1000, or set unit = "W" for a file'
            )
        if (least_kw := found.values.min()) < -_STANDBY_KW:
            raise InputError(
                f"is {least_kw:g} kW at {day.labels[found.values.argmin()]}, but load and PV are both positive; "
                "for a meter with two directions, choose one with `column`"
            )
        return np.maximum(found.values, 0)
    return np.zeros(day.slot_count)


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


def _vehicle(settings: VehicleSettings, day: Day, problems: Problems) -> Vehicle:
    key = f"vehicles[{settings.name}]"
    max_kw = np.where(settings.window.slots(day), settings.charger_kw, 0.0)
    most_kwh = float(max_kw.sum()) * day.slot_hours
    if settings.energy_kwh > most_kwh + 1e-9:
        problems.add(
            key,
            f"{settings.name} needs {settings.energy_kwh:g} kWh, but on {day.date} the whole slots of its window "
            f"{settings.window} hold {most_kwh:g} at {settings.charger_kw:g} kW",
        )
    if settings.window.spans_edge_of(day):
        problems.warn(
            key,
            f"the window {settings.window} spans the edge of the planned day ({day.starts_at:%H:%M}), so the charge "
            'is spread over two different nights; the operator can set day_starts_at = "12:00"',
        )
    return Vehicle(settings.name, max_kw, settings.energy_kwh)


def _battery(settings: BatterySettings, day: Day) -> Battery:
    min_kwh = np.full(day.slot_count, settings.min_soc * settings.capacity_kwh)
    final_soc = min(settings.initial_soc, settings.max_soc) if settings.final_soc is None else settings.final_soc
    min_kwh[-1] = max(settings.min_soc, final_soc) * settings.capacity_kwh
    return Battery(
        capacity_kwh=settings.capacity_kwh,
        charge_kw=settings.charge_kw,
        discharge_kw=settings.discharge_kw,
        charge_efficiency=settings.charge_efficiency,
        discharge_efficiency=settings.discharge_efficiency,
        initial_kwh=settings.initial_soc * settings.capacity_kwh,
        min_kwh=min_kwh,
        max_kwh=np.full(day.slot_count, settings.max_soc * settings.capacity_kwh),
        may_export=settings.may_export,
        may_charge_from_grid=settings.may_charge_from_grid,
    )

"""From a home's file and a day to the arrays that the planner works on."""

from pathlib import Path

import numpy as np

from hems_agent.devices.device import DayFacts
from hems_agent.home.settings import KINDS, HomeSettings
from hems_agent.planner.household import Household
from hems_agent.wishes.model import Wishes
from interval_data.arrays import Floats
from interval_data.days.day import Day
from interval_data.problems import InputError, Problems
from interval_data.series.values import Series, SeriesFile, values_on, values_or_forecast
from interval_data.settings.toml_file import read_settings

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
    load_kw, pv_kw = _load_and_pv(settings, day, folder, problems, forecast)
    facts = DayFacts(day, wishes or Wishes(), start_soc, problems)
    devices = [device for kind in KINDS for device in kind.build(settings, facts)]
    problems.raise_any()
    return Household(
        id=settings.id,
        day=day,
        load_kw=load_kw,
        pv_kw=pv_kw,
        max_import_kw=np.full(day.slot_count, np.inf if settings.max_import_kw is None else settings.max_import_kw),
        max_export_kw=np.full(day.slot_count, np.inf if settings.max_export_kw is None else settings.max_export_kw),
        devices=devices,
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

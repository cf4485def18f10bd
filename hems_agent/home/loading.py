"""From a home's file and a day to the arrays that the planner works on."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hems_agent.devices.device import DayFacts, Device
from hems_agent.home.forecast import Hindsight, forecast_kw
from hems_agent.home.settings import KINDS, HomeSettings, check_cap
from hems_agent.planner.household import Household
from hems_agent.planner.order import in_order
from hems_agent.wishes.model import Wishes
from interval_data.arrays import Floats
from interval_data.days.day import Day
from interval_data.problems import InputError, Problems
from interval_data.series.daylight import shines_at_night
from interval_data.series.history import PastDays, past_days
from interval_data.series.values import Series, SeriesFile, reaches, typical_day, values_on
from interval_data.settings.toml_file import read_settings

MAX_SERIES_KW = 150
# An inverter draws a few watts at night, which a PV meter reports as negative output.
_STANDBY_KW = 0.1


def load_household(path: Path, day: Day, hindsight: Hindsight | None = None) -> Household:
    """Read the file, and report all its mistakes at once."""
    problems = Problems(str(path))
    settings = read_settings(path, HomeSettings, problems)
    if settings is None:
        raise InputError(*problems.errors)
    return build_household(settings, day, path.parent, problems, hindsight=hindsight)


def build_household(
    settings: HomeSettings,
    day: Day,
    folder: Path,
    problems: Problems,
    *,
    hindsight: Hindsight | None = None,
    wishes: Wishes | None = None,
    start_soc: float | None = None,
) -> Household:
    """With `hindsight`, load and PV are forecast, unless a file gives them for that very day.

    `start_soc` is where the battery starts. Where it must end is still up to the file.
    """
    facts = DayFacts(day, wishes or Wishes(), start_soc, problems)
    devices = [device for kind in KINDS for device in kind.build(settings, facts)]
    load_kw, pv_kw, net_metered = _FixedPower(day, folder, problems, hindsight).read(settings, devices)
    max_import_kw = _cap_kw("max_import_kw", settings.max_import_kw, day, folder, problems)
    max_export_kw = _cap_kw("max_export_kw", settings.max_export_kw, day, folder, problems)
    problems.raise_any()
    for job in in_order(devices, {})[1]:
        cause = f"on {day.date} its window has no room for {job.name} once {job.after[0]} has ended"
        problems.add(f"appliances[{job.name}].after", cause)
    problems.raise_any()
    return Household(
        id=settings.id,
        day=day,
        load_kw=load_kw,
        pv_kw=_through_inverter(pv_kw, devices, problems),
        max_import_kw=max_import_kw,
        max_export_kw=max_export_kw,
        devices=devices,
        net_metered=net_metered,
        warnings=problems.warnings,
    )


def _through_inverter(pv_kw: Floats, devices: list[Device], problems: Problems) -> Floats:
    """An inverter clips what is beyond it by itself. Where PV can be curtailed, the plan shows that."""
    limit_kw = min((device.inverter_kw for device in devices if device.inverter_kw), default=np.inf)
    if pv_kw.max() <= limit_kw or any(device.CURTAILS for device in devices):
        return pv_kw
    problems.warn("pv_kw", f"reaches {pv_kw.max():.2f} kW, and counts only up to shared_inverter_kw, {limit_kw:g}")
    return np.minimum(pv_kw, limit_kw)


def _cap_kw(key: str, series: Series | None, day: Day, folder: Path, problems: Problems) -> Floats:
    """A cap holds at every minute, so a slot gets the lowest that a file gives within it."""
    if series is not None:
        with problems.at(key):
            finest = replace(day, slot_minutes=5) if isinstance(series, SeriesFile) else day
            found = values_on(series, finest, folder, "power")
            for warning in found.warnings:
                problems.warn(key, warning)
            try:
                check_cap(found.values.tolist())
            except ValueError as error:
                raise InputError(str(error)) from None
            steps = day.slot_minutes // finest.slot_minutes
            cap_kw: Floats = found.values[: day.slot_count * steps].reshape(-1, steps).min(1)
            return cap_kw
    return np.full(day.slot_count, np.inf)


@dataclass(frozen=True)
class _FixedPower:
    day: Day
    folder: Path
    problems: Problems
    hindsight: Hindsight | None

    def read(self, settings: HomeSettings, devices: list[Device]) -> tuple[Floats, Floats, bool]:
        """The load, the PV, and whether the two come from one net meter."""
        day, problems = self.day, self.problems
        lived_load, lived_pv = self.hindsight.lived(day) if self.hindsight else ({}, {})
        load_kw, file_exports = self._power("load_kw", settings.load_kw, lived_load, devices)
        if net_metered := file_exports and settings.pv_kw == 0 and load_kw.max() > 0:
            # Such a meter never sees what the home uses of its own PV, and the plan needs only the rest.
            load_kw, pv_kw = np.maximum(load_kw, 0), np.maximum(-load_kw, 0)
            export_kwh = pv_kw.sum() * day.slot_hours
            problems.warn("load_kw", f"read as a net meter: its {export_kwh:.1f} kWh of export count as spare PV")
        else:
            pv_kw, _ = self._power("pv_kw", settings.pv_kw, lived_pv, [])
            pv_kw = self.hindsight.with_pv_forecast(pv_kw, day) if self.hindsight else pv_kw
            if shines_at_night(pv_kw, day):
                listed = f"a list counts from the start of the planned day, {day.starts_at:%H:%M}, so begin it there"
                cause = listed if isinstance(settings.pv_kw, list) else "check the file's `time_zone`"
                problems.warn("pv_kw", f"most of it falls at night; {cause}")
        for key, power_kw in (("load_kw", load_kw), ("pv_kw", pv_kw)):
            if power_kw.min() < -_STANDBY_KW:
                problems.add(
                    key,
                    f"is {power_kw.min():g} kW at {day.labels[power_kw.argmin()]}, but load and PV are both positive; "
                    "give a net meter's file as load_kw with no pv_kw, or choose one direction with `column`",
                )
        return np.maximum(load_kw, 0), np.maximum(pv_kw, 0), bool(net_metered)

    def _power(self, key: str, series: Series, lived: PastDays, devices: list[Device]) -> tuple[Floats, bool]:
        """The day's values, and whether they come from a file that goes below zero."""
        day, folder, hindsight = self.day, self.folder, self.hindsight
        with self.problems.at(key):
            is_given = not hindsight or (not hindsight.files_end_at_the_day and reaches(series, day, folder))
            if not hindsight or is_given:
                found = values_on(series, day, folder, "power")
            else:
                found = typical_day(series, day, folder)
            power_kw, warnings = found.values, found.warnings
            exports = isinstance(series, SeriesFile) and power_kw.min() < 0
            if hindsight and not is_given:
                from_file = past_days(series, day, folder) or hindsight.recorded_days(key, day)
                if isinstance(series, SeriesFile):
                    cause = f"does not cover {day.date}, so that day is forecast from the average of earlier days"
                    warnings = [f"{series.file}: {cause}", *warnings]
                if any(not np.isnan(kw).all() for kw in lived.values()) or hindsight.files_end_at_the_day:
                    warnings = []  # the file only seeds the agent's own history
                for device in devices:
                    from_file = device.taken_out_of(from_file, warnings)
                least_kw = (
                    np.minimum(power_kw, 0) if not exports else -np.inf
                )  # what was lived is no mistake in the file
                power_kw = np.maximum(forecast_kw(day, from_file, lived, power_kw, weekends=key == "load_kw"), least_kw)
            for warning in warnings:
                self.problems.warn(key, warning)
            if (peak_kw := np.abs(power_kw).max()) > MAX_SERIES_KW:
                raise InputError(
                    f"{peak_kw:g} kW is more than the {MAX_SERIES_KW} allowed for a home; "
                    'if these are watts, divide by 1000, or set unit = "W" for a file'
                )
            return power_kw, bool(exports)
        return np.zeros(day.slot_count), False

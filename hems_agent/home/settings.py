"""The home's file: its own keys, and those of each kind of device."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator

from hems_agent.devices import appliance, battery, interruptible, pv, vehicle
from hems_agent.devices.device import DeviceKeys
from hems_agent.home_assistant.api.settings import HomeAssistantSettings
from hems_agent.tariff.settings import TariffSettings
from interval_data.problems import Problems
from interval_data.series.values import Series, SeriesFile
from interval_data.settings.fields import Name, Settings
from interval_data.settings.toml_file import read_settings

MAX_CAP_KW = 250


def check_cap(series: Series) -> Series:
    """A file's values are checked when it is read."""
    values_kw = [] if isinstance(series, SeriesFile) else series if isinstance(series, list) else [series]
    if (least_kw := min(values_kw, default=0)) < 0:
        raise ValueError(f"{least_kw:g} kW is below zero; a cap is positive in either direction")
    if (most_kw := max(values_kw, default=0)) > MAX_CAP_KW:
        raise ValueError(
            f"{most_kw:g} kW is more than the {MAX_CAP_KW} allowed; if that is watts, write {most_kw / 1000:g}"
        )
    return series


def _quoted_number(value: object) -> object:
    """The first release took one."""
    with suppress(ValueError):
        return float(value) if isinstance(value, str) else value
    return value


Cap = Annotated[Series, BeforeValidator(_quoted_number), AfterValidator(check_cap)]


class _OwnKeys(Settings):
    id: Name
    load_kw: Series
    max_import_kw: Cap | None = None
    max_export_kw: Cap | None = None
    tariff: TariffSettings | None = None
    home_assistant: HomeAssistantSettings | None = None

    @property
    def names_sensors(self) -> bool:
        return bool(self.home_assistant or (self.tariff and self.tariff.sensors))


class HomeSettings(appliance.Keys, interruptible.Keys, vehicle.Keys, pv.Keys, battery.Keys, _OwnKeys):
    """Its bases register the kinds of device, in the order in which they are planned."""


KINDS = tuple(base.kind for base in HomeSettings.__bases__ if issubclass(base, DeviceKeys))


def load_home_settings(path: Path) -> HomeSettings:
    problems = Problems(str(path))
    settings = read_settings(path, HomeSettings, problems)
    problems.raise_any()
    assert settings
    return settings

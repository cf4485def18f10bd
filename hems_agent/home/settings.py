"""The home's file: its own keys, and those of each kind of device."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from hems_agent.devices import appliance, battery, pv, vehicle
from hems_agent.devices.device import DeviceKeys
from interval_data.problems import Problems
from interval_data.series.values import Series
from interval_data.settings.fields import Name, Settings, at_most
from interval_data.settings.toml_file import read_settings

GridKw = Annotated[float, Field(ge=0), at_most(250, "kW", "watts")]


class _OwnKeys(Settings):
    id: Name
    load_kw: Series
    max_import_kw: GridKw | None = None
    max_export_kw: GridKw | None = None


class HomeSettings(appliance.Keys, vehicle.Keys, pv.Keys, battery.Keys, _OwnKeys):
    """Its bases register the kinds of device, in the order in which they are planned."""


KINDS = tuple(base.kind for base in HomeSettings.__bases__ if issubclass(base, DeviceKeys))


def load_home_settings(path: Path) -> HomeSettings:
    problems = Problems(str(path))
    settings = read_settings(path, HomeSettings, problems)
    problems.raise_any()
    assert settings
    return settings

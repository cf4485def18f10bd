"""The tables of a home's file."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from interval_data.days.window import DAY_MINUTES
from interval_data.problems import Problems
from interval_data.series.values import Series
from interval_data.settings.fields import ClockWindow, Fraction, Name, Settings, at_most
from interval_data.settings.toml_file import read_settings

MAX_DEVICE_KW = 50
MAX_APPLIANCES = 32
MAX_VEHICLES = 8
DeviceKw = Annotated[float, Field(ge=0), at_most(MAX_DEVICE_KW, "kW", "watts")]
GridKw = Annotated[float, Field(ge=0), at_most(250, "kW", "watts")]
EnergyKwh = Annotated[float, Field(ge=0), at_most(400, "kWh", "watt-hours")]
Minutes = Annotated[int, Field(gt=0, le=DAY_MINUTES)]
Efficiency = Annotated[Fraction, Field(ge=0.1)]


class BatterySettings(Settings):
    capacity_kwh: Annotated[EnergyKwh, Field(gt=0)]
    charge_kw: DeviceKw
    discharge_kw: DeviceKw
    charge_efficiency: Efficiency = 0.95
    discharge_efficiency: Efficiency = 0.95
    min_soc: Fraction = 0.0
    max_soc: Fraction = 1.0
    initial_soc: Fraction = 0.5
    final_soc: Fraction | None = None
    may_export: bool = True
    may_charge_from_grid: bool = True

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.min_soc > self.max_soc:
            raise ValueError(f"min_soc {self.min_soc:g} is above max_soc {self.max_soc:g}")
        return self


class Stage(Settings):
    power_kw: DeviceKw
    minutes: Minutes


class ApplianceSettings(Settings):
    name: Name
    window: ClockWindow
    power_kw: DeviceKw | None = None
    minutes: Minutes | None = None
    profile: list[Stage] | None = Field(default=None, min_length=1, max_length=DAY_MINUTES)

    @property
    def stages(self) -> list[Stage]:
        if self.power_kw is not None and self.minutes is not None:
            return [Stage(power_kw=self.power_kw, minutes=self.minutes)]
        return self.profile or []

    @property
    def needed_minutes(self) -> float:
        return sum(stage.minutes for stage in self.stages)

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if [self.power_kw is None, self.minutes is None] != [self.profile is not None] * 2:
            raise ValueError("give power_kw and minutes, or else a profile")
        if (minutes := self.needed_minutes) > self.window.minutes:
            raise ValueError(
                f"{self.name} needs {minutes} minutes, but its window {self.window} holds {self.window.minutes}"
            )
        return self


class VehicleSettings(Settings):
    name: Name
    charger_kw: Annotated[DeviceKw, Field(gt=0)]
    energy_kwh: EnergyKwh
    window: ClockWindow

    @property
    def needed_minutes(self) -> float:
        return 60 * self.energy_kwh / self.charger_kw

    @model_validator(mode="after")
    def _can_charge(self) -> Self:
        most_kwh = self.charger_kw * self.window.minutes / 60
        if self.energy_kwh > most_kwh + 1e-9:
            raise ValueError(
                f"{self.name} needs {self.energy_kwh:g} kWh, but its window {self.window} "
                f"holds {most_kwh:g} at {self.charger_kw:g} kW"
            )
        return self


class HomeSettings(Settings):
    id: Name
    load_kw: Series
    pv_kw: Series = 0.0
    pv_curtailable: bool = False
    max_import_kw: GridKw | None = None
    max_export_kw: GridKw | None = None
    battery: BatterySettings | None = None
    appliances: list[ApplianceSettings] = Field(default=[], max_length=MAX_APPLIANCES)
    vehicles: list[VehicleSettings] = Field(default=[], max_length=MAX_VEHICLES)

    @field_validator("appliances", "vehicles")
    @classmethod
    def _names_differ(
        cls, devices: list[ApplianceSettings] | list[VehicleSettings]
    ) -> list[ApplianceSettings] | list[VehicleSettings]:
        names = [device.name for device in devices]
        if twice := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(f"two have the name {twice[0]!r}; give each its own")
        return devices


def load_home_settings(path: Path) -> HomeSettings:
    problems = Problems(str(path))
    settings = read_settings(path, HomeSettings, problems)
    problems.raise_any()
    assert settings
    return settings

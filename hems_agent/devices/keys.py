"""Kinds of value that several devices' tables share."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field

from hems_agent.devices.device import DayFacts
from interval_data.days.window import DAY_MINUTES, Window
from interval_data.settings.fields import ClockWindow, Name, Settings, at_most

MAX_DEVICE_KW = 50
MAX_ENERGY_KWH = 400
DeviceKw = Annotated[float, Field(ge=0), at_most(MAX_DEVICE_KW, "kW", "watts")]
EnergyKwh = Annotated[float, Field(ge=0), at_most(MAX_ENERGY_KWH, "kWh", "watt-hours")]


class Windowed(Settings):
    """Something that has to happen inside a window."""

    name: Name
    window: ClockWindow

    @property
    def needed_minutes(self) -> float:
        raise NotImplementedError

    def with_skipped_hour(self, facts: DayFacts) -> Self:
        """What fits its window on every other day must not cost the home its plan when the clocks go forward."""
        day = facts.day
        held_minutes = int(self.window.slots(day).sum()) * day.slot_minutes
        skipped_minutes = int(self.window.slots(day.ordinary()).sum()) * day.slot_minutes - held_minutes
        if not held_minutes < self.needed_minutes <= held_minutes + skipped_minutes:
            return self
        window = Window(self.window.opens_minute, (self.window.closes_minute + skipped_minutes) % DAY_MINUTES)
        facts.problems.warn(self.name, f"the clocks go forward on {day.date}, so its window is taken as {window}")
        return self.model_copy(update={"window": window})


def _names_differ(devices: list[Windowed]) -> list[Windowed]:
    names = [device.name for device in devices]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(f"two have the name {twice[0]!r}; give each its own")
    return devices


NamesDiffer = AfterValidator(_names_differ)

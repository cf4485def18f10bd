"""Kinds of value that several devices' tables share."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator

from hems_agent.devices.device import DayFacts
from interval_data.arrays import Flags
from interval_data.days.day import Day
from interval_data.days.window import DAY_MINUTES, WEEKDAYS, Window, Windows, parse_weekday
from interval_data.settings.fields import Name, Settings, at_most

MAX_DEVICE_KW = 50
MAX_ENERGY_KWH = 400
DeviceKw = Annotated[float, Field(ge=0), at_most(MAX_DEVICE_KW, "kW", "watts")]
EnergyKwh = Annotated[float, Field(ge=0), at_most(MAX_ENERGY_KWH, "kWh", "watt-hours")]


def _texts(value: object) -> list[str]:
    return [str(each) for each in value] if isinstance(value, list) else str(value).split(",")


def _weekdays(value: object) -> tuple[int, ...]:
    if not (texts := _texts(value)):
        raise ValueError('name at least one weekday, such as ["sat", "sun"]; leave the key out for every day')
    return tuple(sorted({parse_weekday(text) for text in texts}))


ClockWindows = Annotated[Windows, PlainValidator(lambda value: Windows.parse(_texts(value))), PlainSerializer(str)]
Weekdays = Annotated[
    tuple[int, ...] | None,
    PlainValidator(_weekdays),
    PlainSerializer(lambda days: days and [WEEKDAYS[number][:3] for number in days]),
]


class Windowed(Settings):
    """Something that has to happen inside its windows."""

    name: Name
    window: ClockWindows
    days: Weekdays = None

    @property
    def needed_minutes(self) -> float:
        raise NotImplementedError

    def is_due_on(self, day: Day) -> bool:
        return self.days is None or self.window.weekday_in(day) in self.days

    def slots(self, day: Day) -> Flags:
        return self.window.slots(day, self.days) & self.is_due_on(day)

    def with_skipped_hour(self, facts: DayFacts) -> Self:
        """What fits its window on every other day must not cost the home its plan when the clocks go forward."""
        day = facts.day
        if day.slot_count * day.slot_minutes >= DAY_MINUTES or self.fits(day) or not self.fits(day.ordinary()):
            return self
        lost = [int(each.slots(day.ordinary()).sum() - each.slots(day).sum()) for each in self.window.each]
        window = Windows.joining(
            [
                Window(each.opens_minute, (each.closes_minute + slots * day.slot_minutes) % DAY_MINUTES)
                for each, slots in zip(self.window.each, lost, strict=True)
            ]
        )
        facts.problems.warn(self.name, f"the clocks go forward on {day.date}, so its window is taken as {window}")
        return self.model_copy(update={"window": window})

    def fits(self, day: Day) -> bool:
        return int(self.slots(day).sum()) * day.slot_minutes >= self.needed_minutes

    def edge_warning(self, day: Day, effect: str) -> str:
        return (
            f"the window {self.window} spans the edge of the planned day ({day.starts_at:%H:%M}), so {effect}; "
            f'day_starts_at = "{"00:00" if day.starts_at.hour == 12 else "12:00"}" moves that edge'
        )


def _names_differ(devices: list[Windowed]) -> list[Windowed]:
    names = [device.name for device in devices]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(f"two have the name {twice[0]!r}; give each its own")
    return devices


NamesDiffer = AfterValidator(_names_differ)

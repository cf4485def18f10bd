"""One entity of Home Assistant: how it is announced, what it shows, and what setting it asks for."""

from __future__ import annotations

import datetime as dt
import hashlib
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from hems_agent.devices.device import Device
from hems_agent.live.moment import Progress
from hems_agent.wishes.model import Wishes
from interval_data.problems import InputError

if TYPE_CHECKING:
    from hems_agent.state.account import Account
    from hems_agent.state.journal import Journal
    from hems_agent.state.schedule import Schedule

Component = Literal["sensor", "binary_sensor", "switch", "number"]
Value = Callable[["Present"], str | float | bool | None]
Wish = Callable[[str, dt.datetime], Wishes]
POWER: dict[str, object] = {"device_class": "power", "unit_of_measurement": "kW"}


@dataclass(frozen=True)
class Present:
    """What the entities' values are read from."""

    now: dt.datetime
    schedule: Schedule | None
    schedules: dict[dt.date, Schedule]
    """That one, and those to come."""
    journals: dict[dt.date, Journal]
    waiting: Wishes
    measured: bool
    accounts: dict[dt.date, Account]

    def progress(self, kind: type[Device], name: str = "") -> dict[dt.date, Progress]:
        return {date: journal.progress_of((kind.FIELD, name)) for date, journal in self.journals.items()}

    def in_slot(self, series: Callable[[Schedule], list[float]]) -> float | None:
        if not self.schedule or (slot := self.schedule.calendar.day().slot_at(self.now)) is None:
            return None
        return series(self.schedule)[slot]

    def control(self, kind: type[Device], name: str = "") -> float | None:
        controls = kind.restore(self.schedule.plan.of(kind), self.schedule.calendar.day()) if self.schedule else {}
        return self.in_slot(lambda _: controls[name].tolist()) if name in controls else None


@dataclass(frozen=True)
class Entity:
    key: str
    name: str
    component: Component
    value: Value
    discovery: dict[str, object]
    """Its own keys of the discovery message."""
    wish: Wish | None = None
    """Reads what the household sets. It may raise InputError."""

    @classmethod
    def of_device(
        cls,
        prefix: str,
        device: str,
        role: str,
        component: Component,
        value: Value,
        discovery: dict[str, object],
        wish: Wish | None = None,
    ) -> Entity:
        """The prefix keeps a car named "battery" apart from the battery."""
        return cls(f"{prefix}_{slug(device)}_{role}", f"{device} {role}", component, value, discovery, wish)


def slug(name: str) -> str:
    """Only the characters that a discovery topic allows. A digest keeps apart names that differ in the others."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", name)
    return name if plain == name else f"{plain}_{hashlib.sha256(name.encode()).hexdigest()[:8]}".lstrip("_")


def number_box(most: float, unit: str) -> dict[str, object]:
    return {"min": 0, "step": 0.1, "mode": "box", "max": most, "unit_of_measurement": unit}


def read_number(text: str, most: float, unit: str) -> float:
    try:
        if 0 <= (number := float(text)) <= most:
            return number
    except ValueError:
        pass
    raise InputError(f"{text!r:.40} is not a number from 0 to {most:g} {unit}")


def read_switch(text: str) -> bool:
    if text.upper() not in ("ON", "OFF"):
        raise InputError(f"{text!r:.40} is neither ON nor OFF")
    return text.upper() == "ON"

"""An instant inside a planned day, and how fast the agent lives it."""

from dataclasses import dataclass
from functools import cached_property

from interval_data.days.day import Day

Progress = dict[str, float]
"""What a device remembers of its day. A key that ends in `_at_s` holds an instant, and moves if the clock is set."""
Readings = dict[str, float]
DEADBAND_KW = 0.2
"""A smaller change of power is not worth a new command."""


@dataclass(frozen=True)
class Pace:
    fresh_s: float = 300
    """An older reading is stale."""
    settle_s: float = 180
    """A device and a sensor together may take this long to show a new command."""
    hold_s: float = 60
    """Within a slot, set-points change no more often than this."""


@dataclass(frozen=True)
class Moment:
    day: Day
    at_s: float
    """Unix time."""
    pace: Pace
    first_plan: bool = False
    """No plan has been in force yet, so a job may still take a slot that has only just begun."""

    @property
    def slot_s(self) -> int:
        return 60 * self.day.slot_minutes

    @cached_property
    def slot(self) -> int:
        return int((self.at_s - self.day.start_s) // self.slot_s)

    @property
    def into_slot_s(self) -> float:
        return (self.at_s - self.day.start_s) % self.slot_s

    @property
    def share_left(self) -> float:
        """Of the present slot."""
        return max(1 - self.into_slot_s / self.slot_s, 1e-3)

    def start_of(self, slot: int) -> float:
        return self.day.start_s + slot * self.slot_s

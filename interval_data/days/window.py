"""A span of wall-clock time, such as "22:00-06:00", and the slots that it holds."""

import re
from dataclasses import dataclass

from interval_data.arrays import Flags
from interval_data.days.day import Day

DAY_MINUTES = 24 * 60


def parse_minute(text: str) -> int:
    """Minutes after midnight of "HH:MM". "24:00" is the end of the day."""
    match = re.fullmatch(r"([0-9]{1,2}):([0-5][0-9])(?::00)?", text.strip())
    if not match or (minute := int(match[1]) * 60 + int(match[2])) > DAY_MINUTES:
        raise ValueError(f'{text.strip()!r} is not a time on the 24-hour clock, such as "16:00"')
    return minute


@dataclass(frozen=True)
class Window:
    opens_minute: int
    closes_minute: int

    @classmethod
    def parse(cls, text: str) -> "Window":
        ends = re.split(r"[-‐‑–—−]", text)
        if len(ends) != 2:
            raise ValueError(f'{text!r} is not a window, such as "16:00-23:00"')
        return cls(parse_minute(ends[0]) % DAY_MINUTES, parse_minute(ends[1]) or DAY_MINUTES)

    def __str__(self) -> str:
        return "-".join(f"{minute // 60:02}:{minute % 60:02}" for minute in (self.opens_minute, self.closes_minute))

    @property
    def minutes(self) -> int:
        """Its length on a day without a clock change. Equal ends mean all day."""
        return (self.closes_minute - self.opens_minute) % DAY_MINUTES or DAY_MINUTES

    def slots(self, day: Day) -> Flags:
        """Which slots lie wholly inside."""
        since_opening = (day.minute_of_day - self.opens_minute) % DAY_MINUTES
        return since_opening + day.slot_minutes <= self.minutes

    def spans_edge_of(self, day: Day) -> bool:
        edge_minute = day.starts_at.hour * 60 + day.starts_at.minute
        return 0 < (edge_minute - self.opens_minute) % DAY_MINUTES < self.minutes < DAY_MINUTES

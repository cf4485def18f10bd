"""A span of wall-clock time, such as "22:00-06:00", and the slots that it holds."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from interval_data.arrays import Flags, Ints
from interval_data.days.day import Day

DAY_MINUTES = 24 * 60
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MAX_WINDOWS = 48


def parse_minute(text: str) -> int:
    """Minutes after midnight of "HH:MM". "24:00" is the end of the day."""
    match = re.fullmatch(r"([0-9]{1,2}):([0-5][0-9])(?::00)?", text.strip())
    if not match or (minute := int(match[1]) * 60 + int(match[2])) > DAY_MINUTES:
        raise ValueError(f'{text.strip()!r} is not a time on the 24-hour clock, such as "16:00"')
    return minute


def parse_weekday(text: str) -> int:
    """Monday is 0. A name may be cut to three letters or more."""
    word = text.strip().lower()
    for number, name in enumerate(WEEKDAYS):
        if len(word) >= 3 and name.startswith(word):
            return number
    raise ValueError(f"{text!r:.40} is not a weekday; write {', '.join(name[:3] for name in WEEKDAYS)}")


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

    def holds(self, minute: Ints) -> Flags:
        return (minute - self.opens_minute) % DAY_MINUTES < self.minutes


@dataclass(frozen=True)
class Windows:
    """Windows that touch or overlap are one. They are kept in the order in which they open."""

    each: tuple[Window, ...]

    @classmethod
    def parse(cls, texts: list[str]) -> "Windows":
        """Each text may hold several, with commas between them."""
        if len(parts := [part for text in texts for part in text.split(",")]) > _MAX_WINDOWS or not parts:
            raise ValueError(f'give 1 to {_MAX_WINDOWS} windows, such as ["06:00-09:00", "18:00-22:00"]')
        return cls.joining([Window.parse(part) for part in parts])

    @classmethod
    def joining(cls, windows: list[Window]) -> "Windows":
        if len(windows) == 1:
            return cls((windows[0],))
        is_open = np.any([window.holds(np.arange(DAY_MINUTES)) for window in windows], axis=0)
        opens, closes = (np.flatnonzero(side & ~np.roll(side, 1)).tolist() for side in (is_open, ~is_open))
        joined = [Window(at, next((end for end in closes if end > at), closes[0]) or DAY_MINUTES) for at in opens]
        return cls(tuple(joined) or (Window(0, DAY_MINUTES),))

    def __str__(self) -> str:
        return ",".join(map(str, self.each))

    @property
    def minutes(self) -> int:
        return sum(window.minutes for window in self.each)

    def slots(self, day: Day, weekdays: Collection[int] | None = None) -> Flags:
        """With `weekdays`, only the slots that fall on one of those, or whose window opened on one."""
        inside = np.zeros(day.slot_count, dtype=bool)
        for window in self.each:
            own = window.slots(day)
            if weekdays is not None:
                falls_on = _weekday_at(day, day.minute_of_day)
                opened_on = (falls_on - (day.minute_of_day < window.opens_minute)) % 7
                own &= np.isin([falls_on, opened_on], list(weekdays)).any(0)
            inside |= own
        return inside

    def weekday_in(self, day: Day) -> int:
        """The weekday on which the first window opens, within this planned day."""
        return int(_weekday_at(day, np.array(self.each[0].opens_minute)))

    def spans_edge_of(self, day: Day, *, at_night: bool = False) -> bool:
        """With `at_night`, only windows that cross midnight count."""
        windows = [each for each in self.each if not at_night or each.closes_minute < each.opens_minute]
        return any(0 < (_edge_minute(day) - w.opens_minute) % DAY_MINUTES < w.minutes < DAY_MINUTES for w in windows)


def _edge_minute(day: Day) -> int:
    return day.starts_at.hour * 60 + day.starts_at.minute


def _weekday_at(day: Day, minute: Ints) -> Ints:
    return (day.date.weekday() + (minute < _edge_minute(day))) % 7

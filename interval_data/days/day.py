"""The planned day, cut into slots. Instants are UTC; only windows and labels use the wall clock."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from interval_data.arrays import Floats, Ints
from interval_data.problems import InputError

FIRST_YEAR, LAST_YEAR = 1971, 2200


@dataclass(frozen=True)
class Day:
    """One local day from `starts_at` to the same time the next day: 23, 24 or 25 hours."""

    date: dt.date
    time_zone: str
    slot_minutes: int
    starts_at: dt.time = dt.time(0)

    def __post_init__(self) -> None:
        if not FIRST_YEAR <= self.date.year <= LAST_YEAR:
            raise InputError(f"the date {self.date} is outside the years {FIRST_YEAR} to {LAST_YEAR}")

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)

    @property
    def slot_hours(self) -> float:
        return self.slot_minutes / 60

    @cached_property
    def start(self) -> dt.datetime:
        return dt.datetime.combine(self.date, self.starts_at, self.zone).astimezone(dt.UTC)

    @cached_property
    def slot_count(self) -> int:
        return (self.shifted(1).start - self.start) // dt.timedelta(minutes=self.slot_minutes)

    @property
    def end(self) -> dt.datetime:
        return self.start + dt.timedelta(minutes=self.slot_minutes * self.slot_count)

    @cached_property
    def start_s(self) -> float:
        """In Unix time, as are `end_s` and `edges_s`."""
        return self.start.timestamp()

    @cached_property
    def end_s(self) -> float:
        return self.end.timestamp()

    @property
    def edges_s(self) -> Floats:
        return self.start_s + np.arange(self.slot_count + 1) * self.slot_minutes * 60.0

    def clamped_s(self, at_s: float) -> float:
        return min(max(at_s, self.start_s), self.end_s)

    def same_times(self, other: "Day") -> Ints:
        """For each slot of the other day, the slot of this one that is nearest on the wall clock."""
        nearest: Ints = np.abs(other.minute_of_day[:, None] - self.minute_of_day).argmin(1)
        return nearest

    @cached_property
    def slot_starts(self) -> list[dt.datetime]:
        step = dt.timedelta(minutes=self.slot_minutes)
        return [self.start + slot * step for slot in range(self.slot_count)]

    @cached_property
    def labels(self) -> list[str]:
        """Each slot's start in ISO 8601, on the local clock with its offset."""
        return [start.astimezone(self.zone).isoformat() for start in self.slot_starts]

    @cached_property
    def minute_of_day(self) -> Ints:
        """Each slot's start on the wall clock, in minutes after midnight."""
        local = [start.astimezone(self.zone) for start in self.slot_starts]
        return np.array([moment.hour * 60 + moment.minute for moment in local])

    def shifted(self, days: int) -> "Day":
        return shared_day(self.date + dt.timedelta(days), self.time_zone, self.slot_minutes, self.starts_at)

    def ordinary(self) -> "Day":
        """The same day without any clock change."""
        return shared_day(self.date, "UTC", self.slot_minutes, self.starts_at)

    def around(self, moment: dt.datetime) -> "Day":
        """The day of this kind that holds `moment`."""
        same_date = self.shifted((moment.astimezone(self.zone).date() - self.date).days)
        return same_date if moment >= same_date.start else same_date.shifted(-1)

    def slot_at(self, moment: dt.datetime) -> int | None:
        slot = (moment - self.start) // dt.timedelta(minutes=self.slot_minutes)
        return slot if 0 <= slot < self.slot_count else None


shared_day = lru_cache(64)(Day)
"""A day that may have worked its slots out already."""


def parse_date(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{text!r} is not a date; write it as 2026-01-31") from None

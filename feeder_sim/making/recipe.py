"""What kind of neighbourhood to make."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

from dno_server.neighbourhood import Neighbourhood
from feeder_sim.making.homes import PAPER_HOME_COUNT
from interval_data.days.day import Day

HISTORY_DAYS = 28


@dataclass(frozen=True)
class Recipe:
    date: dt.date
    home_count: int = PAPER_HOME_COUNT
    day_count: int = 1
    seed: int = 1
    name: str = "example"
    time_zone: str = "Australia/Sydney"
    slot_minutes: int = 60
    car_share: float = 0.0
    load_file: Path | None = None
    pv_file: Path | None = None
    feeder: Neighbourhood | None = None
    rule_share: float = 0.0
    """Of homes that use every rule that a device can have. Each of those has a car and a battery."""

    def days(self) -> list[Day]:
        """History first. With cars the day starts at noon, which keeps a night in one piece."""
        first = Day(
            self.date, self.time_zone, self.slot_minutes, dt.time(12 if self.car_share or self.rule_share else 0)
        )
        return [first.shifted(offset) for offset in range(-HISTORY_DAYS, self.day_count)]


def tomorrow(time_zone: str) -> dt.date:
    return dt.datetime.now(ZoneInfo(time_zone)).date() + dt.timedelta(1)

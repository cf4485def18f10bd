"""What every format is read into: named channels of stamped numbers, and what the format itself settles."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from interval_data.arrays import Floats, Ints
from interval_data.files.cells.stamps import Stamps
from interval_data.files.cells.units import Unit
from interval_data.series.series_file import SeriesFile

Direction = Literal["import", "export"]


@dataclass(frozen=True)
class Readings:
    """One channel in the file's own order, unit and clock."""

    stamps: Stamps
    values: Floats  # NaN where missing
    lines: Ints
    marks: Literal["start", "end"] | None = None  # which end of its interval a stamp is, if the file says
    lengths_s: Floats | None = None  # each interval's length, if the file says


@dataclass(frozen=True)
class Channel:
    name: str
    read: Callable[[SeriesFile], Readings]  # on demand, so that a bad cell spoils only its own channel
    unit: Unit | None = None
    meter: str = ""
    direction: Direction | None = None  # set on the channels that add up to the meter's net import
    preferred: bool = False  # the format's own main channel


@dataclass(frozen=True)
class Source:
    format: str
    channels: list[Channel]
    title_unit: Unit | None = None
    time_zone: str | None = None  # fixed by the format
    plain: bool = False  # our own CSV, if its stamps have offsets: kW or prices unless a header says otherwise
    states: bool = False  # a row is written when a sensor changes, and holds until the next
    by_day: bool = False  # a row is a whole day of intervals, and a channel that is not installed has no rows
    warnings: list[str] = field(default_factory=list)

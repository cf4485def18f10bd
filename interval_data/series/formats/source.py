"""What every format is read into: named channels of stamped numbers, and what the format itself settles."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from interval_data.arrays import Flags, Floats, Ints, Rows
from interval_data.files.cells.stamps import Stamps
from interval_data.files.cells.units import Unit
from interval_data.series.series_file import SeriesFile

MAX_CHANNELS = 50_000
Direction = Literal["import", "export"]
Flow = Literal["import", "export", "consumption", "generation"]  # the last two may be measured behind the meter


@dataclass(frozen=True)
class Readings:
    """One channel in the file's own order, unit and clock."""

    stamps: Stamps
    values: Floats  # NaN where missing; a fresh array, which the caller may change
    lines: Rows
    marks: Literal["start", "end"] | None = None  # which end of its interval a stamp is, if the file says
    lengths_s: Floats | None = None  # each interval's length, if the file says

    def take(self, rows: Rows | Ints | Flags) -> "Readings":
        lengths_s = None if self.lengths_s is None else self.lengths_s[rows]
        stamps, values, lines = self.stamps.take(rows), self.values[rows], self.lines[rows]
        return replace(self, stamps=stamps, values=values, lines=lines, lengths_s=lengths_s)


@dataclass(frozen=True)
class Channel:
    name: str
    read: Callable[[SeriesFile], Readings]  # on demand, so that a bad cell spoils only its own channel
    unit: Unit | None = None
    meter: str = ""
    direction: Direction | None = None  # set on the channels that add up to the meter's net import
    flow: Flow | None = None  # set on the channels that add up to that flow
    preferred: bool = False  # the one to take, if the file has others and none is named
    aside: bool = False  # an id, a cost or an empty column: it can be named, but is never offered
    aliases: tuple[str, ...] = ()  # other names, such as its column's where a row's label is its own
    title_units: Mapping[Unit, bool] = field(default_factory=dict)  # and whether the title states each as such


@dataclass(frozen=True)
class Source:
    format: str
    channels: list[Channel]
    time_zone: str | None = None  # fixed by the format
    plain: bool = False  # our own CSV, if its stamps have offsets: kW or prices unless a header says otherwise
    states: bool = False  # a row is written when a sensor changes, and holds until the next
    by_day: bool = False  # a row is a whole day of intervals, and a channel that is not installed has no rows
    warnings: list[str] = field(default_factory=list)

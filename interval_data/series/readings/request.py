"""What is asked of a file, and what was understood of it."""

from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

from interval_data.files.cells.stamps import Stamps
from interval_data.files.cells.units import KW, Unit
from interval_data.series.formats.source import Source
from interval_data.series.readings.clock import standard_offset_s
from interval_data.series.series_file import Quantity, SeriesFile


@dataclass
class Findings:
    """What was understood of a series, beyond its values."""

    unit: Unit = KW
    reading: str = ""  # what one number in the file is
    zone: str | None = None  # the zone in which stamps without offsets were read
    first_offset_s: float = 0.0
    warnings: list[str] = field(default_factory=list)  # assumptions that bear on every day
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Request:
    source: Source
    options: SeriesFile
    default_zone: str
    quantity: Quantity | None  # None takes whatever the file holds

    @property
    def zoned_options(self) -> SeriesFile:
        return self.options.model_copy(update={"time_zone": self.options.time_zone or self.default_zone})

    def zone_of(self, stamps: Stamps) -> ZoneInfo:
        given = self.options.time_zone
        # A header's "CET" may mean that offset all year, which only the user can say.
        if stamps.zone and not (given and given.startswith("Etc/") and _agree(given, stamps.zone)):
            return ZoneInfo(stamps.zone)
        return ZoneInfo(self.source.time_zone or given or self.default_zone)


def _agree(one: str, other: str) -> bool:
    return standard_offset_s(ZoneInfo(one), 2025) == standard_offset_s(ZoneInfo(other), 2025)

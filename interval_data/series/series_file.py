"""The settings table that names a series in a file. Every key but `file` settles something the file leaves open."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, Strict

from interval_data.files.cells.units import check_unit
from interval_data.settings.fields import Settings, TimeZone

Quantity = Literal["power", "price", "voltage"]  # mean kW, the currency's minor unit per kWh, or V


def _column_name(value: object) -> object:
    return str(value) if type(value) is int else value  # homes are often numbered


class SeriesFile(Settings):
    file: Annotated[str, Field(min_length=1)]
    column: Annotated[str, BeforeValidator(_column_name)] | None = None
    unit: Annotated[str, AfterValidator(check_unit)] | None = None
    time_zone: TimeZone | None = None
    stamps: Literal["start", "end"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal_mark: Literal[".", ","] | None = None
    cumulative: bool | None = None
    scale: Annotated[float, Strict(), Field(ge=-1e9, le=1e9)] = 1.0
    offset: Annotated[float, Strict(), Field(ge=-1e9, le=1e9)] = 0.0


class SolarFile(SeriesFile):
    """One that is known to hold PV."""

"""The sensors that the home's file names: its `[home_assistant]` table, and a price sensor in its `[tariff]`."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field, PlainValidator, Strict

from interval_data.files.cells.units import find_unit
from interval_data.settings.fields import Name, Settings

_MAX_SENSORS = 32
# An entity's id has a point, and that of a statistic which an integration imports has a colon.
_ID = r"-?[a-z0-9]+(_[a-z0-9]+)*[.:][a-z0-9]+(_+[a-z0-9]+)*"


def _sensors(value: object) -> tuple[str, ...]:
    names = value if isinstance(value, list | tuple) else [value]
    if len(names) > _MAX_SENSORS:
        raise ValueError(f"name at most {_MAX_SENSORS} sensors")
    for name in names:
        if not isinstance(name, str) or len(name) > 255 or not re.fullmatch(_ID, name.strip()):
            raise ValueError(f'{name!r:.60} is not an entity id, such as "sensor.grid_power" or "-sensor.grid_power"')
    return tuple(str(name).strip() for name in names)


def _have_states(names: tuple[str, ...]) -> tuple[str, ...]:
    if statistics := [name for name in names if ":" in name]:
        raise ValueError(f"{statistics[0]} is a statistic, which has no present value; name an entity")
    return names


def _single(names: tuple[str, ...]) -> tuple[str, ...]:
    if len(names) > 1 or any(name.startswith("-") for name in names):
        raise ValueError("name one entity, with no sign")
    return names


def _price_entities(names: tuple[str, ...]) -> tuple[str, ...]:
    if not names or any(name.startswith("-") for name in names):
        raise ValueError("name an entity, with no sign; `scale = -1` turns a price round")
    return names


Meters = Annotated[tuple[str, ...], PlainValidator(_sensors)]
"""They are added up, and one with a minus sign in front is taken off."""
Sensors = Annotated[Meters, AfterValidator(_have_states)]
Sensor = Annotated[Sensors, AfterValidator(_single)]


def signed(names: tuple[str, ...]) -> list[tuple[int, str]]:
    return [(-1 if name.startswith("-") else 1, name.removeprefix("-")) for name in names]


def cents_per_kwh(unit: str) -> float | None:
    """What 1 in this unit is. Any currency's code or sign counts as a hundred of its minor unit."""
    if (known := find_unit(unit)) and known.kind == "price":
        return known.factor
    if match := re.fullmatch(r"\s*(?:[A-Z]{3}|[A-Z]{0,2}\$|kr\.?|Kč|zł|Ft|[¥₹₩₪₺₴])\s*/\s*(k|M|)Wh\s*", unit):
        return {"k": 100, "M": 0.1, "": 1e5}[match[1]]
    return None


def _price_unit(unit: str) -> str:
    if cents_per_kwh(unit) is None:
        raise ValueError(f'{unit!r:.40} is not a price\'s unit, such as "c/kWh", "EUR/kWh" or "EUR/MWh"')
    return unit


class PriceSensor(Settings):
    sensor: Annotated[Sensors, AfterValidator(_price_entities)]
    """Of several, each gives the prices that those before it lack."""
    unit: Annotated[str, AfterValidator(_price_unit)] | None = None
    scale: Annotated[float, Strict(), Field(ge=-1e9, le=1e9)] = 1.0
    offset: Annotated[float, Strict(), Field(ge=-1e9, le=1e9)] = 0.0


class VehicleSensors(Settings):
    name: Name
    plugged: Sensor = ()
    need_kwh: Sensor = ()
    kw: Sensors = ()


class HomeAssistantSettings(Settings):
    grid_kw: Sensors = ()
    pv_kw: Sensors = ()
    battery_kw: Sensors = ()
    battery_percent: Sensor = ()
    vehicles: Annotated[list[VehicleSensors], Field(max_length=_MAX_SENSORS)] = Field(default=[])
    grid_kwh: Meters = ()
    pv_kwh: Meters = ()
    battery_kwh: Meters = ()
    devices_kwh: Meters = ()
    solar_forecast: bool = True

"""The `[tariff]` and `[home_assistant]` tables of a new home file. What is not known is there as a comment."""

import json
from collections.abc import Mapping
from importlib import resources
from string import Template

from hems_agent.home_assistant.api.dashboard import Dashboard

_PRICES = {"import_price": 30, "feed_in_price": 5}
_LIVE = {
    "grid_kw": "sensor.grid_power",
    "pv_kw": "sensor.solar_power",
    "battery_kw": "sensor.battery_power",
    "battery_percent": "sensor.battery_level",
}
_METERS = {
    "grid_kwh": ["sensor.grid_import", "-sensor.grid_export"],
    "pv_kwh": "sensor.solar_energy",
    "battery_kwh": ["sensor.battery_charged", "-sensor.battery_discharged"],
}


def first_tables(dashboard: Dashboard | None, time_zone: str | None) -> str:
    """Without a dashboard there is no Home Assistant to ask."""
    sensors = {key: names if names[1:] else names[0] for key, names in (dashboard or Dashboard()).sensors.items()}
    prices = {
        key: f"{{ sensor = {quoted(price)} }}" if isinstance(price, str) else f"{price:g}"
        for key, price in (dashboard or Dashboard()).prices.items()
    }
    off = "" if "import_price" in prices else "#"
    tariff = [f"{off}[tariff]"]
    tariff += [f"{off if key in prices else '#'}{key} = {prices.get(key, usual)}" for key, usual in _PRICES.items()]
    tariff += [f"{off if time_zone else '#'}time_zone = {quoted(time_zone or 'Australia/Sydney')}"]
    tariff += ["#slot_minutes = 30", "# 12:00 keeps a night in one piece.", '#day_starts_at = "00:00"']

    def lines(examples: Mapping[str, object]) -> str:
        return "\n".join(
            f"{'#' * (key not in sensors)}{key} = {quoted(sensors.get(key, each))}" for key, each in examples.items()
        )

    return Template(resources.files(__package__).joinpath("tables.toml.in").read_text("utf-8")).substitute(
        tariff="\n".join(tariff),
        table="[home_assistant]" if dashboard else "#[home_assistant]",
        live=lines(_LIVE),
        meters=lines(_METERS),
    )


def quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)  # JSON's escapes are TOML's too

"""What the energy dashboard already names, in the keys and signs of the home's file."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from hems_agent.home_assistant.api.session import Declined, Session, understood

# For each kind of source: the dashboard's key, and ours with its sign. Its battery is positive when discharging.
_SENSORS = {
    "grid": {"stat_rate": "grid_kw", "stat_energy_from": "grid_kwh", "stat_energy_to": "-grid_kwh"},
    "solar": {"stat_rate": "pv_kw", "stat_energy_from": "pv_kwh"},
    "battery": {
        "stat_rate": "-battery_kw",
        "stat_soc": "battery_percent",
        **dict.fromkeys(("stat_energy_to", "stat_energy_from_grid", "stat_energy_from_solar"), "battery_kwh"),
        **dict.fromkeys(("stat_energy_from", "stat_energy_to_home", "stat_energy_to_grid"), "-battery_kwh"),
    },
}


@dataclass(frozen=True)
class Dashboard:
    sensors: dict[str, list[str]] = field(default_factory=dict)
    """By key of `[home_assistant]`."""
    prices: dict[str, str | float] = field(default_factory=dict)
    """By key of `[tariff]`: a sensor, or cents per kWh."""


def read_dashboard(session: Session) -> Dashboard:
    try:
        preferences = session.ask("energy/get_prefs")
    except Declined:  # it was never set up
        return Dashboard()
    sensors, prices = defaultdict[str, list[str]](list), defaultdict[str, set[str | float]](set)
    with understood("the energy dashboard"):
        for source in preferences["energy_sources"]:
            for part in _parts(source):
                for theirs, ours in _SENSORS.get(source["type"], {}).items():
                    if name := part.get(theirs):
                        sensors[ours.lstrip("-")].append("-" * ours.startswith("-") + name)
                for key, price in _prices(part) if source["type"] == "grid" else ():
                    prices[key].add(price)
    if len(sensors.get("battery_percent", [])) > 1:  # percentages do not add up
        del sensors["battery_percent"]
    # Meters with different prices are a tariff by time of day, whose times the dashboard does not know.
    return Dashboard(dict(sensors), {key: found.pop() for key, found in prices.items() if len(found) == 1})


def _parts(source: dict[str, Any]) -> list[dict[str, Any]]:
    """Earlier releases list a grid's flows inside it."""
    return [source, *(part for key in ("flow_from", "flow_to", "power") for part in source.get(key) or [])]


def _prices(part: dict[str, Any]) -> list[tuple[str, str | float]]:
    first = "import_price" if "stat_energy_from" in part else "feed_in_price"
    found: list[tuple[str, str | float]] = []
    for key, ending in ((first, ""), ("feed_in_price", "_export")):
        if sensor := part.get(f"entity_energy_price{ending}"):
            found.append((key, str(sensor)))
        elif (number := part.get(f"number_energy_price{ending}")) is not None:
            found.append((key, round(100 * float(number), 6)))
    return found

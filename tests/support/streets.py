"""Small neighbourhood folders, written key by key."""

import json

from feeder_sim.folder import home_file, load_street
from feeder_sim.transports.memory import run_in_memory
from tests.support.folders import DATE

MARKET = {"import_price": 25, "feed_in_price": 5, "shortfall_price": 3, "surplus_price": 3, "purchased_kw": 4}
BAND = {"min_voltage_v": 207, "max_voltage_v": 253}


def line(to="end", start="tx", **keys):
    return {"from": start, "to": to, "r_ohm": 0.05, "x_ohm": 0.02, "r0_ohm": 0.2, "x0_ohm": 0.06} | keys


def car(energy_kwh, window="00:00-06:00"):
    return {"vehicles": [{"name": "car", "charger_kw": 7, "energy_kwh": energy_kwh, "window": window}]}


def write_street(folder, homes, *, market=None, feeder=None, **tables):
    """`homes` maps an id to its keys in operator.toml. Those under `own` go into the home's file."""
    (folder / "homes").mkdir(parents=True, exist_ok=True)
    connections = []
    for name, keys in homes.items():
        connections.append({"id": name, "bus": "end"} | {key: keys[key] for key in keys if key != "own"})
        if keys.get("agent", True):
            _write(home_file(folder, name), {"id": name, "load_kw": 0} | keys.get("own", {}))
    feeder = {"source_bus": "tx", "source_voltage_v": 400, "lines": [line()]} | (feeder or {})
    top = {"name": "street", "time_zone": "UTC", "market": MARKET | (market or {}), "feeder": feeder}
    _write(folder / "operator.toml", top | {"homes": connections} | tables)
    return folder


def negotiated(folder, **options):
    return run_in_memory(load_street(folder, DATE).with_options(**options)).result


def _write(path, tables):
    path.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in tables.items()))


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items() if each is not None) + "}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)

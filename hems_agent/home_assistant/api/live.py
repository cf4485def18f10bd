"""The sensors' present values, as the readings that an automation could also send."""

import math

from hems_agent.home_assistant.api.session import Session, State, understood
from hems_agent.home_assistant.api.settings import HomeAssistantSettings, signed
from hems_agent.home_assistant.entity import slug
from hems_agent.live.moment import Readings
from interval_data.problems import InputError

KW = {"mW": 1e-6, "W": 1e-3, "kW": 1.0, "MW": 1e3}
KWH = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}
_UNITS_BY_ENDING = {"kw": KW, "kwh": KWH, "percent": {"%": 1.0}}
_PLUGGED = dict.fromkeys(("on", "true", "connected", "plugged_in", "charging"), 1.0)
_PLUGGED |= dict.fromkeys(("off", "false", "disconnected", "unplugged"), 0.0)
NO_VALUE = ("unavailable", "unknown", "")


def sensors_by_reading(settings: HomeAssistantSettings) -> dict[str, tuple[str, ...]]:
    named = {key: getattr(settings, key) for key in ("grid_kw", "pv_kw", "battery_kw", "battery_percent")}
    for car in settings.vehicles:
        named |= {f"vehicle_{slug(car.name)}_{key}": getattr(car, key) for key in ("plugged", "need_kwh", "kw")}
    return {key: names for key, names in named.items() if names}


def read_live(session: Session, settings: HomeAssistantSettings) -> tuple[Readings, dict[str, str]]:
    """The readings that have a value now, and what is wrong with each that cannot be read."""
    named = sensors_by_reading(settings)
    with understood("the sensors"):
        states = session.states(name for names in named.values() for _, name in signed(names))
    readings, faults = {}, {}
    for key, names in named.items():
        try:
            total = sum(sign * _value(key, name, states.get(name)) for sign, name in signed(names))
        except InputError as error:
            faults[key] = str(error)
        else:
            readings[key] = total
    return {key: value for key, value in readings.items() if math.isfinite(value)}, faults


def _value(key: str, name: str, state: State | None) -> float:
    """NaN while it has none."""
    if not state:
        raise InputError(f"Home Assistant has no entity {name}")
    if state.text in NO_VALUE:
        return math.nan
    if not (units := _UNITS_BY_ENDING.get(key.rpartition("_")[2])):
        if state.text.lower() not in _PLUGGED:
            raise InputError(f"{name} is {state.text!r:.40}, which is neither on nor off")
        return _PLUGGED[state.text.lower()]
    if state.unit not in units:
        has = f"is in {state.unit!r:.20}" if state.unit else "has no unit"
        raise InputError(f"{name} {has}, but this needs {' or '.join(unit for unit in units if unit[0] not in 'mM')}")
    try:
        return float(state.text) * units[state.unit]
    except ValueError:
        raise InputError(f"{name} is {state.text!r:.40}, which is not a number") from None

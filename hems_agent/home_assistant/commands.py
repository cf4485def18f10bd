"""Reads what the household sets in Home Assistant."""

import datetime as dt

from hems_agent.home_assistant.entities import MAX_NEED_KWH, Entity
from hems_agent.wishes.model import Reading, Wishes
from interval_data.problems import InputError


def read_command(entity: Entity, text: str, now: dt.datetime) -> Wishes:
    if entity.role == "battery_charge":
        return Wishes(reading=Reading(soc=_number(text, 100, "%") / 100, at=now))
    if entity.role == "need":
        return Wishes(need_kwh={entity.device: _number(text, MAX_NEED_KWH, "kWh")})
    if text.upper() not in ("ON", "OFF"):
        raise InputError(f"{text!r:.40} is neither ON nor OFF")
    return Wishes(skip={entity.device: text.upper() == "ON"})


def _number(text: str, most: float, unit: str) -> float:
    try:
        if 0 <= (number := float(text)) <= most:
            return number
    except ValueError:
        pass
    raise InputError(f"{text!r:.40} is not a number from 0 to {most:g} {unit}")

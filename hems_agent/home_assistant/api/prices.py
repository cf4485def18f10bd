"""A price sensor's coming prices: in its attributes, in a companion entity's, or from its integration's action."""

import datetime as dt
import math
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from hems_agent.home_assistant.api.price_rows import Row, number_in, rows_in, timeline_of
from hems_agent.home_assistant.api.session import Declined, Session, State, understood
from hems_agent.home_assistant.api.settings import PriceSensor, cents_per_kwh
from hems_agent.tariff.prices import Quote
from interval_data.days.day import Day
from interval_data.problems import InputError
from interval_data.series.timeline import Timeline

# The energy dashboard names the sensor of the present price, and these integrations keep the coming ones beside it.
_COMPANIONS = (
    (r"sensor\.(.+)_current_rate", r"event.\1_current_day_rates"),  # Octopus Energy
    (r"sensor\.(.+)_current_rate", r"event.\1_next_day_rates"),
    (r"sensor\.(.+_(?:general|feed_in|controlled_load))_price", r"sensor.\1_forecast"),  # Amber
    (r"sensor\.(.*)current_electricity_market_price(.*)", r"sensor.\1average_electricity_price\2"),  # ENTSO-E
    (r"sensor\.(.*)current_electricity_market_price(.*)", r"sensor.\1average_electricity_price_today\2"),
)
_ACTIONS_KEEP = dt.timedelta(minutes=20)


class PriceReader:
    """An action may call on a retailer's server, so its answer is kept for a while."""

    def __init__(self) -> None:
        self._answers: dict[str, tuple[dt.datetime, list[Row]]] = {}

    def read(self, session: Session, source: PriceSensor, now: dt.datetime) -> Quote:
        name, warnings = source.sensor[0], []
        with understood(name):
            states = _states(session, source)
            today = Day(now.date(), session.ask("get_config")["time_zone"], 30).around(now)
            rows = [row for state in states.values() for row in rows_in(state.attributes, today)]
            rows = rows or self._from_action(session, name, today, now)
        present = number_in(states[name].text)
        if not rows:
            if present is None:
                raise InputError(f"{name} is {states[name].text!r:.40}, and lists no coming prices")
            rows = [Row(today.start_s, today.shifted(1).end_s, present)]
            warnings = [f"{name} lists no coming prices, so its present one is taken for the whole day"]
        cents = math.nan if all(row.cents for row in rows) else _cents(source, states)
        timeline = timeline_of(rows, cents)
        if not source.unit and present:
            _check_against_state(name, timeline, present * (cents_per_kwh(states[name].unit) or math.nan), now)
        return Quote(replace(timeline, values=timeline.values * source.scale + source.offset), warnings)

    def _from_action(self, session: Session, name: str, today: Day, now: dt.datetime) -> list[Row]:
        if name not in self._answers or abs(now - self._answers[name][0]) > _ACTIONS_KEEP:
            try:
                entry = session.ask("config/entity_registry/get", entity_id=name)
            except Declined:  # it has no unique id, so it is of neither integration
                return []
            ask = {"nordpool": _nord_pool, "tibber": _tibber}.get(entry["platform"])
            self._answers[name] = now, ask(session, entry, today) if ask else []
        return self._answers[name][1]


def _states(session: Session, source: PriceSensor) -> dict[str, State]:
    """Those that are named, and then their companions."""
    companions = [
        match.expand(other)
        for name in source.sensor
        for pattern, other in _COMPANIONS
        if (match := re.fullmatch(pattern, name))
    ]
    states = session.states([*source.sensor, *companions])
    if missing := [name for name in source.sensor if name not in states]:
        raise InputError(f"Home Assistant has no entity {missing[0]}")
    return {name: states[name] for name in (*source.sensor, *companions) if name in states}


def _cents(source: PriceSensor, states: dict[str, State]) -> float:
    unit = source.unit or next((state.unit for state in states.values() if state.unit), "")
    if (cents := cents_per_kwh(unit)) is None:
        has = f"is in {unit!r:.20}, which is no price of energy" if unit else "has no unit"
        raise InputError(f'{source.sensor[0]} {has}; add unit = "EUR/kWh", "c/kWh" or the like')
    return cents


def _check_against_state(name: str, timeline: Timeline, present: float, now: dt.datetime) -> None:
    """The unit is that of the state, and some integrations list their prices in another."""
    ratio = abs(timeline.at(np.array([now.timestamp()]), np.nan)[0] / present)
    # A state that is the day's mean may well be a hundred times a present price near zero.
    is_among_them = np.nanmin(timeline.values) <= present <= np.nanmax(timeline.values)
    if ratio > 1 or (ratio > 0 and not is_among_them):
        power = math.log10(ratio)
        if abs(power) > 1.9 and abs(power - round(power)) < 0.005:
            raise InputError(
                f"{name} lists {ratio:.3g} times its own state for now; add the `unit` of the listed prices"
            )


def _action(session: Session, domain: str, action: str, **data: object) -> Any:
    return session.ask("call_service", domain=domain, service=action, service_data=data, return_response=True)[
        "response"
    ]


def _nord_pool(session: Session, entry: dict[str, Any], today: Day) -> list[Row]:
    """Its days are those of Central Europe, and it answers for each MWh where its sensors show each kWh."""
    area, rows = entry["unique_id"].partition("-")[0], []
    for days in (0, -1, 1):
        with suppress(*[Declined] * bool(days)):
            data = {"config_entry": entry["config_entry_id"], "date": str(today.shifted(days).date)}
            rows += rows_in(_action(session, "nordpool", "get_prices_for_date", **data)[area], today)
    return [replace(row, cents=cents_per_kwh("EUR/MWh")) for row in rows]


def _tibber(session: Session, entry: dict[str, Any], today: Day) -> list[Row]:
    span = {"start": today.start.isoformat(), "end": today.shifted(1).end.isoformat()}
    homes = _action(session, "tibber", "get_prices", **span)["prices"]
    own = [name for name in homes if len(homes) == 1 or re.sub(r"\W+", "_", name.lower()) in entry["entity_id"]]
    if len(own) != 1:
        raise InputError(f"Tibber has {len(homes)} homes; put the name of this one in the id of {entry['entity_id']}")
    return rows_in(homes[own[0]], today)

"""The home's past load and PV, hour by hour, from the long-term statistics of its meters or else its power sensors.

load = grid + PV - battery - the devices that the agent steers
"""

import datetime as dt
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hems_agent.home.loading import MAX_SERIES_KW
from hems_agent.home_assistant.api.live import KW, KWH
from hems_agent.home_assistant.api.session import Session, understood
from hems_agent.home_assistant.api.settings import HomeAssistantSettings, signed
from hems_agent.state.journal import Recorded
from interval_data.arrays import Floats
from interval_data.problems import InputError
from interval_data.series.history import HISTORY_DAYS

_HOURS = 24 * (HISTORY_DAYS + 1)
_IDLE_KWH = 0.5
_METERS = ("grid_kwh", "pv_kwh", "battery_kwh", "devices_kwh")
_SENSORS = ("grid_kw", "pv_kw", "battery_kw", "battery_percent")


@dataclass(frozen=True)
class Hours:
    start_s: float
    series: dict[str, Floats]
    """By key of the settings, for those with statistics: each hour's mean kW or percent, NaN where there is none."""
    faults: dict[str, str]
    """Of the meters that cannot be used."""

    def power_kw(self, part: str) -> Floats | None:
        return self.series.get(f"{part}_kwh", self.series.get(f"{part}_kw"))


def read_hours(session: Session, settings: HomeAssistantSettings, now: dt.datetime) -> Hours:
    start_s = (now.timestamp() // 3600 - _HOURS) * 3600
    named = {key: signed(getattr(settings, key)) for key in (*_METERS, *_SENSORS) if getattr(settings, key)}
    if not (ids := sorted({name for terms in named.values() for _, name in terms})):
        return Hours(start_s, {}, {})
    series, faults = {}, {}
    with understood("the statistics"):
        listed = session.ask("recorder/get_statistics_metadata", statistic_ids=ids)
        units = {each["statistic_id"]: each["statistics_unit_of_measurement"] for each in listed}
        rows = session.ask(
            "recorder/statistics_during_period",
            statistic_ids=ids,
            start_time=dt.datetime.fromtimestamp(start_s, dt.UTC).isoformat(),
            period="hour",
            types=["change", "mean"],
            units={"energy": "kWh", "power": "kW"},
        )
        for key, terms in named.items():
            known = KWH if key in _METERS else KW if key.endswith("_kw") else ("%",)
            if wrong := [name for _, name in terms if units.get(name) not in known]:
                if key in _METERS:
                    has = f"is in {units[wrong[0]]!r:.20}" if wrong[0] in units else "has no long-term statistics"
                    faults[key] = f"{wrong[0]} {has}; name an energy meter, as the energy dashboard takes"
                continue
            hourly = [sign * _hourly(rows.get(name, []), start_s, key) for sign, name in terms]
            series[key] = np.sum(np.nan_to_num(hourly) if key in ("pv_kw", "devices_kwh") else hourly, 0)
    return Hours(start_s, series, faults)


def recorded(hours: Hours, settings: HomeAssistantSettings, doubted: dict[str, str]) -> Recorded | None:
    """None if no sensor of the grid is named. A part that is named and cannot be used would falsify the load."""
    if not (settings.grid_kwh or settings.grid_kw):
        return None
    parts = {}
    for part in ("grid", "pv", "battery", "devices"):
        key = f"{part}_kwh" if getattr(settings, f"{part}_kwh") else f"{part}_kw"
        if not getattr(settings, key, ()):
            parts[part] = np.zeros(_HOURS)
        elif key in hours.series and key not in doubted:
            parts[part] = hours.series[key]
        else:
            cause = (hours.faults | doubted).get(key, f"it has no long-term statistics; name a meter as {part}_kwh")
            raise InputError(f"the history is not used: home_assistant.{key}: {cause}")
    load_kw = parts["grid"] + parts["pv"] - parts["battery"] - parts["devices"]
    if np.isnan(load_kw).all():
        raise InputError(
            f"the history is not used: Home Assistant has recorded no hour of the last {HISTORY_DAYS} days"
        )
    # With no meter of its own, PV shows only as export.
    pv_kw = parts["pv"] if hours.power_kw("pv") is not None else np.maximum(-load_kw, 0)
    # A silent PV sensor is asleep only while something else is recorded.
    pv_kw = np.where(np.isnan(parts["grid"]) & (pv_kw == 0), np.nan, pv_kw)
    return Recorded(start_s=hours.start_s, load_kw=_stored(load_kw), pv_kw=_stored(pv_kw))


def _hourly(rows: list[dict[str, float | None]], start_s: float, key: str) -> Floats:
    values, field = np.full(_HOURS, np.nan), "change" if key in _METERS else "mean"
    for row in rows:
        if 0 <= (hour := int(((row["start"] or 0) / 1000 - start_s) // 3600)) < _HOURS and row.get(field) is not None:
            values[hour] = row[field]
    if key in _METERS:
        # A meter that was away, as an inverter is at night, books all that it missed in the hour of its return.
        known = np.flatnonzero(~np.isnan(values))
        for before, back in pairwise(known):
            if back - before > 1:
                was_idle = abs(values[back]) <= _IDLE_KWH
                values[before + 1 : back + (not was_idle)] = 0 if was_idle else np.nan
    return np.where(np.abs(values) <= MAX_SERIES_KW, values, np.nan)


def _stored(power_kw: Floats) -> list[float | None]:
    return [None if np.isnan(kw) else round(max(kw, 0.0), 4) for kw in power_kw.tolist()]

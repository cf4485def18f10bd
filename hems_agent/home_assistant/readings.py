"""Reads what the home measures, and the PV forecast, as an automation's template writes them."""

import datetime as dt
import json
import math
import statistics
from itertools import pairwise

from hems_agent.home.loading import MAX_SERIES_KW
from hems_agent.live.moment import Readings
from hems_agent.state.journal import PvForecast
from interval_data.problems import InputError

MAX_READINGS_BYTES, MAX_FORECAST_BYTES = 4096, 65536
_WORDS = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}
_QUANTITIES = ("_kw", "_kwh", "_percent")
_NIGHT_S = 6 * 3600
_NO_VALUE = ("unavailable", "unknown", "none", "")


def read_readings(payload: bytes) -> Readings:
    """A sensor that has no value now is left out."""
    values = {key: _number(key, value) for key, value in _object(payload, MAX_READINGS_BYTES).items()}
    return {key: value for key, value in values.items() if value is not None}


def read_pv_forecast(payload: bytes) -> PvForecast:
    by_start = {}
    for start, value in _object(payload, MAX_FORECAST_BYTES).items():
        try:
            instant = dt.datetime.fromisoformat(start)
            if not instant.tzinfo:
                raise ValueError
        except ValueError:
            raise InputError(
                f"{start!r:.40} is not an instant with its offset, such as 2026-01-31T10:00+11:00"
            ) from None
        if (pv_kw := _number(start, value)) is None or not 0 <= pv_kw <= MAX_SERIES_KW:
            raise InputError(f"{start}: {value!r:.40} is not a power from 0 to {MAX_SERIES_KW} kW; is it in watts?")
        by_start[instant.timestamp()] = pv_kw
    if len(by_start) < 2:
        raise InputError("a forecast needs at least two instants")
    spans_s = list(pairwise(sorted(by_start)))
    usual_s = statistics.median_low(end_s - start_s for start_s, end_s in spans_s)
    # Many forecasts leave the night out, and the last value before dusk must not shine until dawn.
    by_start |= {start_s + usual_s: 0 for start_s, end_s in spans_s if end_s - start_s >= max(_NIGHT_S, 3 * usual_s)}
    return PvForecast(starts_s=sorted(by_start), pv_kw=[by_start[start_s] for start_s in sorted(by_start)])


def _object(payload: bytes, max_bytes: int) -> dict[str, object]:
    if len(payload) > max_bytes:
        raise InputError(f"it is longer than {max_bytes} bytes")
    try:
        found = json.loads(payload)
    except (ValueError, RecursionError):
        found = None
    if not isinstance(found, dict):
        raise InputError("it is not a JSON object")
    return found


def _number(key: str, value: object) -> float | None:
    if (text := str(value).strip().lower()) in _NO_VALUE:
        return None
    try:
        is_word = text in _WORDS and not key.endswith(_QUANTITIES)
        if math.isfinite(number := _WORDS[text] if is_word else float(text)):
            return number
    except ValueError:
        pass
    raise InputError(f"{key:.80}: {value!r:.40} is not a number")

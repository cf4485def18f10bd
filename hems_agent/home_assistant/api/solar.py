"""The solar forecast of the energy dashboard, which may come from several integrations and roofs."""

import datetime as dt

import numpy as np

from hems_agent.home.loading import MAX_SERIES_KW
from hems_agent.home_assistant.api.session import Session, understood
from hems_agent.state.journal import PvForecast
from interval_data.problems import InputError

_STEP_S = 900
_MAX_SPAN_S = 14 * 86400


def read_solar_forecast(session: Session) -> PvForecast | None:
    """None if the dashboard has none."""
    with understood("the solar forecast"):
        roofs = [_periods(each["wh_hours"]) for each in session.ask("energy/solar_forecast").values()]
        if not (periods := [period for roof in roofs for period in roof]):
            return None
        first_s = min(start_s for start_s, _, _ in periods) // _STEP_S * _STEP_S
        last_s = min(max(end_s for _, end_s, _ in periods), first_s + _MAX_SPAN_S)
        edges_s = np.arange(first_s, last_s + 2 * _STEP_S, _STEP_S)
        total_kwh = sum(np.interp(edges_s, [start_s, end_s], [0, wh / 1000]) for start_s, end_s, wh in periods)
    pv_kw = np.maximum(np.diff(total_kwh) * 3600 / _STEP_S, 0).round(4)
    if not pv_kw.max() <= MAX_SERIES_KW:
        raise InputError(
            f"the solar forecast reaches {pv_kw.max():g} kW; check the size of the panels that it was given"
        )
    return PvForecast(starts_s=edges_s[:-1].tolist(), pv_kw=pv_kw.tolist())


def _periods(wh_by_start: dict[str, float]) -> list[tuple[float, float, float]]:
    """Each lasts until the next, but not through the night, for which there is no entry."""
    entries = sorted((dt.datetime.fromisoformat(start).timestamp(), float(wh)) for start, wh in wh_by_start.items())
    steps_s = np.diff([start_s for start_s, _ in entries])
    usual_s = min(float(np.median(steps_s)), 3600) if len(steps_s) else 3600
    lengths_s = np.minimum([*steps_s, usual_s], usual_s)
    return [(start_s, start_s + length_s, wh) for (start_s, wh), length_s in zip(entries, lengths_s, strict=False)]

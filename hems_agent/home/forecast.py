"""A day's fixed load and PV, from the days before it: those that the agent has lived, and else the owner's file.

The forecast is a mean by time of day, in which recent days and, for the load, days of the same kind weigh most.
"""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hems_agent.state.journal import Journal, PvForecast, Recorded, Track
from interval_data.arrays import Floats
from interval_data.days.day import Day
from interval_data.series.history import HISTORY_DAYS, PastDays, days_before
from interval_data.series.timeline import Timeline

_HALF_LIFE_DAYS = 7
_OTHER_KIND_OF_DAY = 0.4
_SATURDAY = 5


@dataclass(frozen=True)
class Hindsight:
    """What the agent knows beside the home's file."""

    journals: Iterable[Journal] = ()
    pv_forecast: PvForecast | None = None
    files_end_at_the_day: bool = False
    """A backtest hides what the files hold of the planned day."""
    recorded: Recorded | None = None

    def recorded_days(self, key: str, day: Day) -> PastDays:
        """Of `load_kw` or `pv_kw`. They stand in for a file."""
        if not self.recorded:
            return {}
        power_kw = np.array(getattr(self.recorded, key), dtype=float)
        edges_s = self.recorded.start_s + 3600.0 * np.arange(len(power_kw) + 1)
        return days_before(Timeline(edges_s, power_kw, np.zeros(len(power_kw), dtype=bool)), day)

    def lived(self, day: Day) -> tuple[PastDays, PastDays]:
        """The load and the PV."""
        recent = [each for each in self.journals if 0 < (day.date - each.calendar.date).days <= HISTORY_DAYS]

        def on_todays_clock(journal: Journal, track: Track) -> Floats:
            return track.known_kw()[journal.calendar.day().same_times(day)]

        return (
            {each.calendar.date: on_todays_clock(each, each.load) for each in recent},
            {each.calendar.date: on_todays_clock(each, each.pv) for each in recent},
        )

    def with_pv_forecast(self, pv_kw: Floats, day: Day) -> Floats:
        if not (sent := self.pv_forecast):
            return pv_kw
        edges_s = np.array([*sent.starts_s, 2 * sent.starts_s[-1] - sent.starts_s[-2]])
        sent_kw = Timeline(edges_s, np.array(sent.pv_kw), np.zeros(len(sent.pv_kw), dtype=bool)).means(day.edges_s)
        return np.where(np.isnan(sent_kw), pv_kw, sent_kw)


def forecast_kw(day: Day, from_file: PastDays, lived: PastDays, usual_kw: Floats, *, weekends: bool) -> Floats:
    """`usual_kw` is the owner's word, which counts as one recent day where there is no file."""
    days = from_file | {date: np.where(np.isnan(kw), from_file.get(date, kw), kw) for date, kw in lived.items()}
    if not days:
        return usual_kw
    power_kw = without_bad_readings(np.array(list(days.values())))
    weights = 0.5 ** (np.minimum([(day.date - date).days for date in days], 2 * HISTORY_DAYS) / _HALF_LIFE_DAYS)
    if weekends:
        weights *= [1 if _is_weekend(date) == _is_weekend(day.date) else _OTHER_KIND_OF_DAY for date in days]
    known = weights[:, None] * ~np.isnan(power_kw)
    usual_weight = 1e-9 if from_file else 1.0
    deviation_kw = (known * np.nan_to_num(power_kw - usual_kw)).sum(0) / (known.sum(0) + usual_weight)
    mean_kw: Floats = (usual_kw + deviation_kw).round(6)
    return mean_kw


def without_bad_readings(power_kw: Floats) -> Floats:
    """NaN for whatever lies far beyond the peak of all but two of the days, which are the rows."""
    peaks_kw = np.sort(np.nan_to_num(np.abs(power_kw)).max(1))
    peaks_kw = peaks_kw[peaks_kw > 0]
    if len(peaks_kw) < 3:
        return power_kw
    return np.where(np.abs(power_kw) > max(3 * peaks_kw[-3], peaks_kw[-3] + 3), np.nan, power_kw)


def _is_weekend(date: dt.date) -> bool:
    return date.weekday() >= _SATURDAY

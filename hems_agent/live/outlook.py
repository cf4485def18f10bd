"""The forecast for the rest of the day, corrected by how wrong it is now.

The load's error has a quick part and a lasting one, and PV's is a share of its forecast. Each fades
towards the forecast. The rates are fitted to a year of real homes; see docs/real-days.md.
"""

import math

import numpy as np

from hems_agent.live.moment import Moment
from interval_data.arrays import Floats

_RECENT_S, _LASTING_S = 600, 6 * 3600
# For each half hour ahead.
_QUICK_FADE, _LASTING_FADE, _PV_FADE = 0.6, 0.93, 0.92
_LASTING_SHARE, _PV_BOOST = 0.7, 1.1
# At dawn a few watts say little about the day.
_DAWN_SHARE = 0.1


class Error:
    """The latest reading of one power, and how far such readings lie from their forecast."""

    def __init__(self) -> None:
        self.latest_kw = 0.0
        self.recent = self.lasting = 0.0
        self.read_at_s = -math.inf
        self.is_sound = True
        """If not, the latest will do for the present, but is no part of the history."""
        self._forecast_kw = 0.0
        self._before = (-math.inf, 0.0, 0.0)

    def note(self, at_s: float, power_kw: float, forecast_kw: float, error: float, is_sound: bool) -> None:
        if at_s != self.read_at_s:  # a second reading of the same instant replaces the first
            self._before = (self.read_at_s, self.recent, self.lasting)
        then_s, recent, lasting = self._before
        since_s = abs(at_s - then_s)
        self.recent = error + (recent - error) * math.exp(-since_s / _RECENT_S)
        self.lasting = lasting * math.exp(-since_s / _LASTING_S) + error * min(since_s, 1800) / _LASTING_S
        self.latest_kw, self.read_at_s, self._forecast_kw, self.is_sound = power_kw, at_s, forecast_kw, is_sound

    def is_fresh(self, moment: Moment) -> bool:
        return 0 <= moment.at_s - self.read_at_s < moment.pace.fresh_s

    def now_kw(self, forecast_kw: Floats, moment: Moment) -> float:
        return self.latest_kw if self.is_fresh(moment) else float(forecast_kw[moment.slot])

    def carried_kw(self, forecast_kw: Floats, moment: Moment) -> float:
        """The latest, if it has since changed by the same share as its forecast."""
        if self.is_fresh(moment) and self._forecast_kw:
            return self.latest_kw * float(forecast_kw[moment.slot] / self._forecast_kw)
        return self.now_kw(forecast_kw, moment)


class Outlook:
    def __init__(self) -> None:
        self.load, self.pv = Error(), Error()

    def note_load(self, moment: Moment, load_kw: float, forecast_kw: Floats, *, is_sound: bool) -> None:
        expected_kw = forecast_kw[moment.slot]
        self.load.note(moment.at_s, load_kw, expected_kw, (load_kw - expected_kw) * is_sound, is_sound)

    def note_pv(self, moment: Moment, pv_kw: float, forecast_kw: Floats, *, is_sound: bool) -> None:
        expected_kw = forecast_kw[moment.slot]
        share = (pv_kw - expected_kw) / max(expected_kw + _DAWN_SHARE * forecast_kw.max(), 0.1)
        self.pv.note(moment.at_s, pv_kw, expected_kw, min(share, 1.5), is_sound)

    def ahead(self, moment: Moment, load_kw: Floats, pv_kw: Floats) -> tuple[Floats, Floats]:
        """The load and the PV from the present slot on."""
        most_pv_kw = 1.4 * pv_kw.max()
        load_kw, pv_kw = load_kw[moment.slot :].copy(), pv_kw[moment.slot :].copy()
        half_hours = np.arange(len(load_kw)) * moment.day.slot_minutes / 30
        if self.load.is_fresh(moment):
            lasting_kw = _LASTING_SHARE * self.load.lasting
            load_kw += (
                self.load.recent - lasting_kw
            ) * _QUICK_FADE**half_hours + lasting_kw * _LASTING_FADE**half_hours
            load_kw[0] = self.load.latest_kw
        if self.pv.is_fresh(moment):
            pv_kw = np.clip(pv_kw * (1 + _PV_BOOST * self.pv.recent * _PV_FADE**half_hours), 0, most_pv_kw)
            pv_kw[0] = self.pv.latest_kw
        elif load_kw[0] < 0 and self.load.is_sound:  # with only a meter, export beyond the forecast is PV
            load_kw[0], pv_kw[0] = 0, pv_kw[0] - load_kw[0]
        return load_kw, pv_kw

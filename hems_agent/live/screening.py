"""Keeps absurd and frozen readings out, and says so once."""

import logging

from hems_agent.live.moment import Readings
from interval_data.settings.fields import suggestion

log = logging.getLogger(__name__)
Ranges = dict[str, tuple[float, float]]
GRID, PV = "grid_kw", "pv_kw"
ZERO_KW = 0.05
_FROZEN_S, _FROZEN_READINGS = 3900, 12
_MAX_COMPLAINTS = 100


class Screen:
    def __init__(self) -> None:
        self._unchanged_since: dict[str, tuple[float, float, int]] = {}
        self._complained_of: set[str] = set()

    def passed(self, readings: Readings, ranges: Ranges, at_s: float) -> Readings:
        good = {}
        for key, value in readings.items():
            if fault := self._fault(key, value, ranges, at_s):
                if key not in self._complained_of and len(self._complained_of) < _MAX_COMPLAINTS:
                    self._complained_of.add(key)
                    log.warning("the reading %.80s is left out: %s", key, fault)
            else:
                self._complained_of.discard(key)
                good[key] = value
        return good

    def _fault(self, key: str, value: float, ranges: Ranges, at_s: float) -> str | None:
        if key not in ranges:
            return f"today's plan has no use for it{suggestion(key, list(ranges))}"
        lowest, highest = ranges[key]
        if not lowest <= value <= highest:
            return f"{value:g} is not between {lowest:g} and {highest:g}" + "; is it in watts?" * key.endswith("_kw")
        # A real meter never stands still, except at zero: PV at night, or a battery that covers the house.
        if key in (GRID, PV):
            same, since_s, count = self._unchanged_since.get(key, (None, at_s, 0))
            if value != same or abs(value) < ZERO_KW or at_s < since_s:
                since_s, count = at_s, 0
            self._unchanged_since[key] = (value, since_s, count + 1)
            if at_s - since_s > _FROZEN_S and count >= _FROZEN_READINGS:
                return f"it has been {value:g} for over an hour, so its sensor seems frozen"
        return None

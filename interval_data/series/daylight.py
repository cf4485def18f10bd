"""What is known of PV without any reading: it gives nothing at night."""

import datetime as dt

import numpy as np

from interval_data.arrays import Floats
from interval_data.days.day import Day
from interval_data.series.timeline import Span, Timeline

_DUSK_FROM, _DARK_FROM, _DARK_UNTIL, _DAWN_UNTIL = 15, 20, 5, 11  # hours on the local clock
_DIM = 0.25  # of the peak on that side of the gap
_HALF_DAY_S = 12 * 3600


def with_dark_nights(timeline: Timeline, zone: dt.tzinfo) -> Timeline:
    """Zero where readings stop at dusk or begin at dawn. What is missing by day stays a gap."""
    gaps = timeline.long_gaps()
    first, last = ([] if _hour(at_s, zone) == 0 else [at_s] for at_s in (timeline.start_s, timeline.end_s))
    nights: list[Span] = []
    for start_s, end_s in [*gaps, *((at_s, np.inf) for at_s in last)]:
        if not _DARK_UNTIL <= _hour(start_s, zone) < _DUSK_FROM and _is_dim(timeline, start_s, -1):
            nights.append((start_s, min(end_s, start_s + (_DARK_UNTIL - _hour(start_s, zone)) % 24 * 3600)))
    for start_s, end_s in [*gaps, *((-np.inf, at_s) for at_s in first)]:
        if not _DAWN_UNTIL < _hour(end_s, zone) <= _DARK_FROM and _is_dim(timeline, end_s, 1):
            nights.append((max(start_s, end_s - (_hour(end_s, zone) - _DARK_FROM) % 24 * 3600), end_s))
    if not nights:
        return timeline
    timeline = timeline.cut_at(np.ravel(nights))
    for first_piece, end_piece in np.searchsorted(timeline.edges_s, nights):
        timeline.values[first_piece:end_piece] = 0
    return timeline


def shines_at_night(pv_kw: Floats, day: Day) -> bool:
    dark = (day.minute_of_day >= _DARK_FROM * 60) | (day.minute_of_day < _DARK_UNTIL * 60)
    return bool(pv_kw[dark].sum() > max(pv_kw[~dark].sum(), 0))


def _hour(at_s: float, zone: dt.tzinfo) -> float:
    local = dt.datetime.fromtimestamp(at_s, zone)
    return local.hour + local.minute / 60 + local.second / 3600


def _is_dim(timeline: Timeline, edge_s: float, side: int) -> bool:
    """Whether the reading just before (-1) or after (1) an edge is small beside that half day's others."""
    first, end = np.searchsorted(timeline.edges_s, sorted((edge_s, edge_s + side * _HALF_DAY_S)))
    power_kw = np.abs(timeline.values[min(first, end - 1) : end][::side])
    return bool(power_kw[0] <= _DIM * np.nanmax(power_kw))

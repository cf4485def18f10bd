"""A quantity that is constant between given instants, and its mean over any other intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from interval_data.arrays import Flags, Floats

MAX_FILLED_GAP_S = 2 * 3600
MAX_HELD_S = 22 * 3600  # less than the shortest day, so that a day that was never published stays a gap
Span = tuple[float, float]


@dataclass(frozen=True)
class Timeline:
    edges_s: Floats  # Unix time, ascending; one more than the values
    values: Floats  # mean kW or a price; NaN in a long gap
    estimated: Flags  # where a short gap was filled

    @property
    def start_s(self) -> float:
        return float(self.edges_s[0])

    @property
    def end_s(self) -> float:
        return float(self.edges_s[-1])

    def means(self, edges_s: Floats) -> Floats:
        """The mean between each pair of edges, which keeps the energy. NaN unless there is data throughout."""
        inner = self.edges_s[slice(*np.searchsorted(self.edges_s, edges_s[[0, -1]]))]
        cuts = np.union1d(edges_s, inner)
        slot = np.searchsorted(edges_s, cuts[:-1], "right") - 1
        shares = np.diff(cuts) / np.diff(edges_s)[slot]
        return np.asarray(np.bincount(slot, self.at(cuts[:-1], np.nan) * shares), dtype=float)

    def at(self, moments_s: Floats, outside: float) -> Floats:
        piece = np.searchsorted(self.edges_s, moments_s, "right") - 1
        return np.where((piece >= 0) & (piece < len(self.values)), self.values.take(piece, mode="clip"), outside)

    def cut_at(self, cuts_s: Floats, outside: float = np.nan) -> "Timeline":
        """A copy with more edges. Those outside it lengthen it by `outside`."""
        edges_s = np.union1d(self.edges_s, cuts_s)
        estimated = replace(self, values=self.estimated.astype(float)).at(edges_s[:-1], 0) > 0
        return Timeline(edges_s, self.at(edges_s[:-1], outside), estimated)

    def long_gaps(self, start_s: float = -np.inf, end_s: float = np.inf) -> list[Span]:
        """Those that touch the span, each at its full length."""
        return [gap for gap in _spans(self.edges_s, np.isnan(self.values)) if gap[1] > start_s and gap[0] < end_s]

    def filled_gaps(self, start_s: float = -np.inf, end_s: float = np.inf) -> list[Span]:
        first = max(int(np.searchsorted(self.edges_s, start_s, "right")) - 1, 0)
        last = int(np.searchsorted(self.edges_s, end_s))
        return _spans(self.edges_s[first : last + 1], self.estimated[first:last])


def _runs(flags: Flags) -> list[list[int]]:
    runs: list[list[int]] = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()
    return runs


def _spans(edges_s: Floats, flags: Flags) -> list[Span]:
    return [(float(edges_s[first]), float(edges_s[end])) for first, end in _runs(flags)] if flags.any() else []


def from_intervals(starts_s: Floats, lengths_s: Floats, values: Floats, estimated: Flags, *, holds: bool) -> Timeline:
    """Intervals in time order that do not overlap. Short gaps are bridged by a straight line between their sides.

    A value that `holds`, such as a price, lasts until the next row instead. `values` may be changed in place.
    """
    edges_s = np.append(starts_s[0], starts_s)
    edges_s[1:] += lengths_s  # the ends, which are the next starts but for holes
    holes = np.flatnonzero(edges_s[1:-1] < starts_s[1:]) + 1
    hole_starts_s, edges_s[:-1] = edges_s[holes], starts_s
    if len(holes):
        held = holds & (starts_s[holes] - hole_starts_s <= MAX_HELD_S)
        edges_s = np.insert(edges_s, holes, hole_starts_s)
        values = np.insert(values, holes, np.where(held, values[holes - 1], np.nan))
        estimated = np.insert(estimated, holes, held)
    missing = np.isnan(values)
    if missing.any() and not missing.all():
        short = np.zeros(len(values), dtype=bool)
        for first, end in _runs(missing):
            short[first:end] = edges_s[end] - edges_s[first] <= MAX_FILLED_GAP_S
        bridge((edges_s[:-1] + edges_s[1:]) / 2, values, short, ~missing)
        estimated = estimated | short
    return trimmed(edges_s, values, estimated)


def bridge(moments_s: Floats, values: Floats, gaps: Flags, known: Flags) -> None:
    """Fills `gaps` along a straight line between the known values on their two sides."""
    if gaps.any():
        sides = known & ~(np.roll(known, 1) & np.roll(known, -1))
        values[gaps] = np.interp(moments_s[gaps], moments_s[sides], values[sides])


def trimmed(edges_s: Floats, values: Floats, estimated: Flags) -> Timeline:
    """Without the gaps at either end: there the data has not begun, or is over."""
    known = ~np.isnan(values)
    first, end = int(known.argmax()), len(known) - int(known[::-1].argmax())
    return Timeline(edges_s[first : end + 1], values[first:end], (estimated & known)[first:end])


def weighted_sum(terms: Sequence[tuple[float, Timeline]], outside: float) -> Timeline:
    """`outside` stands for a term before its start and after its end."""
    if len(terms) == 1:
        weight, only = terms[0]
        return only if weight == 1 else Timeline(only.edges_s, only.values * weight + 0.0, only.estimated)
    edges_s = terms[0][1].edges_s
    for _, timeline in terms:
        edges_s = edges_s if np.array_equal(edges_s, timeline.edges_s) else np.union1d(edges_s, timeline.edges_s)
    values, estimated = np.zeros(len(edges_s) - 1), np.zeros(len(edges_s) - 1, dtype=bool)
    for weight, timeline in terms:
        own = timeline if len(timeline.edges_s) == len(edges_s) else timeline.cut_at(edges_s, outside)
        values += weight * own.values
        estimated |= own.estimated
    return trimmed(edges_s, values, estimated)

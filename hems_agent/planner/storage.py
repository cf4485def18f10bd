"""The cheapest way to move energy through a store, when each slot's cost is piecewise linear.

Each slot offers pieces: so much more energy stored, at such a price. Rank all pieces by price. For a
shadow price of stored energy at rank j, a slot takes its pieces up to j. Adding the slots up and
clipping to the store's range gives the level at each slot's end for every j. Tracing back from the
last slot then gives the optimum, exactly if each slot's cost is convex.

Arrays of points have one row a point, ascending, and one column a slot.
"""

import numpy as np

from interval_data.arrays import Floats

_NO_LENGTH = 1e-10
_LEVELS = 200
_BETWEEN = np.linspace(0, 1, 8)[1:-1, None]


def piece_prices(points: Floats, costs: Floats) -> Floats:
    """The slope between neighbouring points; NaN where they coincide."""
    lengths = points[1:] - points[:-1]
    prices: Floats = (costs[1:] - costs[:-1]) / np.where(lengths > 1e-7, lengths, np.nan)
    return prices


def is_convex(prices: Floats) -> bool:
    return not (np.fmax.accumulate(prices) - prices > 1e-4).any()


def hull_prices(points: Floats, costs: Floats) -> Floats:
    """The slopes of the greatest convex function below the costs: a view of the whole range."""
    spans = points[None, 1:] - points[:-1, None]
    chords = (costs[None, 1:] - costs[:-1, None]) / np.where(spans > 1e-7, spans, np.nan)
    least_ahead = np.fmin.accumulate(chords[:, ::-1], axis=1)[:, ::-1]
    starts_before = np.triu(np.ones(chords.shape[:2], dtype=bool))[:, :, None]
    prices: Floats = np.fmax.reduce(np.where(starts_before, least_ahead, np.nan))
    return prices


def above_hull(points: Floats, prices: Floats, hull: Floats, amounts: Floats) -> float:
    """What these amounts cost more than the hull says. If nothing, the hull's optimum is the true one."""
    taken = np.minimum(np.maximum(amounts, points[:-1]), points[1:]) - points[:-1]
    return float(np.nansum((prices - hull) * taken))


def cautious_prices(points: Floats, prices: Floats, present: Floats) -> Floats:
    """The slopes of a convex function above the costs that touches them at `present`: it never leads uphill."""
    ahead = points[1:] + points[:-1] > 2 * present
    rising = np.fmax.accumulate(np.where(ahead, prices, np.nan))
    falling = np.fmin.accumulate(np.where(ahead, np.nan, prices)[::-1])[::-1]
    return np.where(ahead, rising, np.fmin(falling, np.fmin.reduce(rising)))


def fill(points: Floats, prices: Floats, total: float) -> Floats:
    """The amount in each slot, for a store that only has to reach `total` by the end."""
    slots, lengths, _ = _ranked_pieces(points, prices)
    missing = total - points[0].sum() - (lengths.cumsum() - lengths)
    amounts: Floats = points[0] + np.bincount(
        slots, np.minimum(np.maximum(missing, 0), lengths), minlength=points.shape[1]
    )
    return amounts


def cycle(points: Floats, prices: Floats, initial: float, lowest: Floats, highest: Floats) -> Floats:
    """The amount in each slot, for a store that must stay within a range."""
    slots, lengths, ranked_prices = _ranked_pieces(points, prices)
    slot_count = points.shape[1]
    taken = np.zeros((slot_count, len(slots) + 1))
    taken[:, 0] = points[0]
    taken[slots, np.arange(1, len(slots) + 1)] = lengths
    taken.cumsum(axis=1, out=taken)
    unclipped = np.empty_like(taken)
    levels = np.full(len(slots) + 1, initial)
    for before_clip, amount, low, high in zip(unclipped, taken, lowest.tolist(), highest.tolist(), strict=True):
        np.add(levels, amount, out=before_clip)
        np.minimum(np.maximum(before_clip, low, out=levels), high, out=levels)
    level = levels.item(np.searchsorted(ranked_prices, 0))  # energy left at the end is worth nothing
    amounts = [0.0] * slot_count
    for slot in reversed(range(slot_count)):
        reached, amount = unclipped[slot], taken[slot]
        after = int(reached.searchsorted(level, "right"))
        if 0 < after < len(reached):  # np.interp, without its overhead
            low, high, least = reached.item(after - 1), reached.item(after), amount.item(after - 1)
            amounts[slot] = least + (amount.item(after) - least) * (level - low) / (high - low)
        else:
            amounts[slot] = amount.item(min(after, len(reached) - 1))
        level -= amounts[slot]
    return np.array(amounts)


def explore(points: Floats, costs: Floats, initial: float, lowest: Floats, highest: Floats) -> Floats:
    """Nearly the best amounts, whatever the costs' shape: dynamic programming on a grid of the levels in reach."""
    moves = np.vstack([points, points[0] + (points[-1] - points[0]) * _BETWEEN]).T[:, :, None]
    least, most = points[0].cumsum(), points[-1].cumsum()
    lowest = np.maximum(np.maximum.accumulate((lowest - most)[::-1])[::-1] + most, initial + least)
    highest = np.minimum(np.minimum.accumulate((highest - least)[::-1])[::-1] + least, initial + most)
    levels = np.linspace(lowest, np.maximum(highest, lowest), _LEVELS, axis=1)
    to_come = np.zeros(levels.shape)

    def choices(slot: int, before: Floats | float) -> tuple[Floats, Floats]:
        after = np.minimum(np.maximum(before + moves[slot], lowest[slot]), highest[slot])
        own = np.interp(after - before, points[:, slot], costs[:, slot])
        return after, own + np.interp(after, levels[slot], to_come[slot])

    for slot in range(len(levels) - 1, 0, -1):
        to_come[slot - 1] = choices(slot, levels[slot - 1])[1].min(0)
    path = [initial]
    for slot in range(len(levels)):
        after, totals = choices(slot, path[-1])
        path.append(after.item(totals.argmin()))
    return np.diff(path)


def _ranked_pieces(points: Floats, prices: Floats) -> tuple[np.ndarray, Floats, Floats]:
    lengths = points[1:] - points[:-1]
    pieces, slots = np.nonzero(lengths > _NO_LENGTH)
    # A piece too short to have a slope takes that of the piece before it.
    lowest = np.fmin.reduce(prices)
    rising = np.fmax(np.fmax.accumulate(prices), np.where(np.isnan(lowest), 0, lowest))[pieces, slots]
    order = np.argsort(rising, kind="stable")
    return slots[order], lengths[pieces, slots][order], rising[order]

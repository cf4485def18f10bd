"""Choose one offer of each home, by local search.

The search works on the feeder linearised about a load flow, where an offer adds its own share to
the total and to each overload. What it finds counts only if the full load flow agrees.
"""

from dataclasses import dataclass

import numpy as np

from dno_server.optimisation.objective import OTHER_SLOTS_WEIGHT, Assessment, Objective
from dno_server.optimisation.offers import GAIN, OfferBook, Options
from interval_data.arrays import Floats, Ints

_LINEARISATIONS = 4
_THOROUGH_UP_TO_HOMES = 100
_MAX_PASSES = 30
_TRIES, _TRIES_PER_HOME = 300, 0.5
_PAIR_CELLS, _QUICK_PAIR_CELLS = 600_000, 30_000
_PAIRS_CHECKED = 100
_GENTLE_PRICES = (10, 60, 400)
WORST_BAND = 0.9
"""Overloads above this share of the worst one are priced as the worst."""


@dataclass(frozen=True)
class Choice:
    rounds: Ints
    assessment: Assessment

    @classmethod
    def of(cls, rounds: Ints, objective: Objective, book: OfferBook) -> "Choice":
        rounds = book.valid(rounds)
        return cls(rounds, objective.assess(book.schedules(rounds)))

    def or_better(self, other: "Choice") -> "Choice":
        return other if other.assessment.beats(self.assessment) else self


@dataclass(frozen=True)
class Outcome:
    choice: Choice
    converged: bool
    """False if the method ran out of rounds."""


def choose(objective: Objective, book: OfferBook, start: Choice, *, thorough: bool = True) -> Choice:
    """A choice that is no worse than `start`. What a quick search leaves, the next renegotiation finds."""
    options = Options(objective, book, start.rounds)
    best = latest = start
    for _ in range(_LINEARISATIONS):
        rounds = _Search(objective, options, latest, thorough).descend()
        if (rounds == latest.rounds).all():
            break
        latest = Choice.of(rounds, objective, book)
        best = best.or_better(latest)
        if best is latest and best.assessment.within_limits and (len(rounds) > _THOROUGH_UP_TO_HOMES or not thorough):
            break
    return best


class _Search:
    def __init__(self, objective: Objective, options: Options, start: Choice, thorough: bool) -> None:
        self._pair_cells = _PAIR_CELLS if thorough else _QUICK_PAIR_CELLS
        self._objective, self._options = objective, options
        at = start.assessment
        self._rounds = start.rounds.copy()
        self._row = options.rows_of(start.rounds)
        self._supply = objective.network.marginal_supply(at.flow)
        self._scale = objective.network.amps_scale(at.flow)
        self._cost = options.own_cost(objective.loss_slope(at.flow))
        self._total_kw, self._balancing = at.flow.total_kw, objective.balancing(at.flow.total_kw)
        limits = objective.near_limits(at)
        self._per_kw = objective.limits.per_kw(limits).T.copy()
        # Half the tolerance is the search's; the other half absorbs the error of linearising.
        self._overload = at.overload[limits] - objective.limits.tolerance[limits, None] / 2
        if at.within_limits:
            self._overload = np.minimum(self._overload, 0)
        self._margin, self._margin_price = objective.margin[limits], objective.margin_prices(limits)
        self._worst = max(at.worst_overload, 1e-3)
        self._overload_price, self._tries_left = objective.overload_price, 0.0

    def descend(self) -> Ints:
        """The price of overload rises in steps, so that the cheapest remedies come first."""
        objective = self._objective
        gentle = [scales * objective.price_scale / OTHER_SLOTS_WEIGHT for scales in _GENTLE_PRICES]
        for price in [*(gentle if (self._overload > 0).any() else []), objective.overload_price]:
            self._overload_price = price
            self._move_until_stuck()
            if not (self._overload > 0).any():
                break
        return self._rounds

    def _move_until_stuck(self) -> None:
        self._tries_left = _TRIES + _TRIES_PER_HOME * len(self._row)
        homes = self._options.home
        for _ in range(_MAX_PASSES):
            change_kw = self._options.kw - self._options.kw[self._row[homes]]
            supplied_kw = change_kw * self._supply[homes]
            linear = self._cost - self._cost[self._row[homes]]
            if (eaten := self._overload + self._margin > 0).any():
                slope = self._penalty_slope(self._overload) + eaten * self._margin_price[:, None]
                slopes = self._scale * (self._per_kw @ slope)
                linear += (slopes[homes] * change_kw).sum(1)
            # The penalty is convex, so no move gains more than this.
            at_best = linear + self._balancing_change(supplied_kw)
            moved = self._move_singly(at_best) or self._move_pair(at_best, linear, supplied_kw)
            if not moved or self._tries_left <= 0:
                break

    def _move_singly(self, at_best: Floats) -> bool:
        by_home = self._options.hopeful(at_best)
        self._tries_left -= len(by_home)
        return sum(self._take_best(rows[:, None]) for rows in by_home) > 0

    def _move_pair(self, at_best: Floats, linear: Floats, supplied_kw: Floats) -> bool:
        """Two homes trade slots: neither move helps alone."""
        homes = self._options.home
        others = np.flatnonzero(self._row[homes] != np.arange(len(homes)))
        count = int((2 * self._pair_cells / supplied_kw.shape[1]) ** 0.5)
        rows = others[np.argsort(at_best[others], kind="stable")[:count]]
        first, second = (rows[side] for side in np.nonzero(homes[rows, None] < homes[rows]))
        at_best = linear[first] + linear[second] + self._balancing_change(supplied_kw[first] + supplied_kw[second])
        hopeful = np.flatnonzero(at_best < -GAIN)
        hopeful = hopeful[np.argsort(at_best[hopeful], kind="stable")[:_PAIRS_CHECKED]]
        return bool(len(hopeful)) and self._take_best(np.column_stack([first[hopeful], second[hopeful]]))

    def _take_best(self, moves: Ints) -> bool:
        """Make the best of these moves, if it helps. A move is a row of offers, each of a different home."""
        options = self._options
        homes = options.home[moves]
        change_kw = options.kw[moves] - options.kw[self._row[homes]]
        supplied_kw = (change_kw * self._supply[homes]).sum(1)
        change = self._balancing_change(supplied_kw) + (self._cost[moves] - self._cost[self._row[homes]]).sum(1)
        steepest = np.abs(self._per_kw[np.unique(homes)]).max(0)
        touched = np.flatnonzero(steepest)
        overload = self._overload[touched]
        eaten = overload + self._margin[touched]
        if change.min() > -GAIN and eaten.max(initial=0) <= 0:
            return False
        drawn_kw, per_kw = change_kw * self._scale[homes], self._per_kw[homes[:, :, None], touched]
        reach = steepest[touched, None] * np.abs(drawn_kw).sum(1).max(0)
        limits, slots = np.nonzero((eaten + reach > 0) & (reach > 0))
        before = overload[limits, slots]
        after = before + (drawn_kw[:, :, slots] * per_kw[:, :, limits]).sum(1)
        change += self._penalty(after).sum(1) - self._penalty(before).sum()
        if self._objective.has_margins:
            was = eaten[limits, slots]
            change += (np.maximum(was + after - before, 0) - np.maximum(was, 0)) @ self._margin_price[touched[limits]]
        best = change.argmin()
        if change[best] > -GAIN:
            return False
        self._total_kw = self._total_kw + supplied_kw[best]
        self._balancing = self._objective.balancing(self._total_kw)
        self._overload[touched] += per_kw[best].T @ drawn_kw[best]
        self._row[homes[best]], self._rounds[homes[best]] = moves[best], options.round[moves[best]]
        return True

    def _balancing_change(self, supplied_kw: Floats) -> Floats:
        return self._objective.balancing(self._total_kw + supplied_kw) - self._balancing

    def _penalty(self, overload: Floats) -> Floats:
        penalty: Floats = OTHER_SLOTS_WEIGHT * np.maximum(overload, 0)
        if self._overload_price == self._objective.overload_price:
            penalty += np.maximum(overload - WORST_BAND * self._worst, 0) ** 2 / ((1 - WORST_BAND) * self._worst)
        return self._overload_price * penalty

    def _penalty_slope(self, overload: Floats) -> Floats:
        slope: Floats = np.where(overload > 0, OTHER_SLOTS_WEIGHT, 0.0)
        if self._overload_price == self._objective.overload_price:
            slope += 2 * np.maximum(overload - WORST_BAND * self._worst, 0) / ((1 - WORST_BAND) * self._worst)
        return self._overload_price * slope

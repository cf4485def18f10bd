"""The default method: ADMM that is made to settle, and finishing rounds that take what it leaves.

Appliances are on or off, so plain ADMM cycles, and homes that see the same signal jump together.

    prices     (many homes only) find the optimum's prices from the relaxed choice among the offers
    anneal     ADMM with a growing rho, a factor of its own for each home, and a random part of them asked
    finish     each home answers the operator's true marginal cost, and the operator takes what helps

Annealing and finishing make a cycle. A few homes make a rugged problem, so they get another cycle,
and more while cycles disagree. So does any street whose limits are not kept yet. The best choice so
far is always at hand, and the randomness is seeded.
"""

from dataclasses import dataclass

import numpy as np

from dno_server.optimisation.admm import Admm
from dno_server.optimisation.choice import Choice, Outcome, choose
from dno_server.optimisation.finishing import finish
from dno_server.optimisation.progress import Progress, Rounds
from dno_server.optimisation.questions import Questions
from dno_server.optimisation.relaxation import Relaxation
from interval_data.arrays import Floats


@dataclass(frozen=True)
class _Cycle:
    """rho is in units of the objective's price scale."""

    rounds: int
    first_rho: float
    last_rho: float
    finishing_rounds: int
    overtime_rounds: int
    """More annealing, while an overload is too large to leave to the finishing rounds."""


_MANY_HOMES = 20
_PRICE_ROUNDS, _PRICE_RHO, _TEMPERATURES = 12, 0.01, (0.1, 0.005)
_AFTER_PRICES = _Cycle(18, 0.05, 1.5, 6, 0)
_FROM_SCRATCH = _Cycle(20, 0.125, 1.25, 4, 6)
_AGAIN = _Cycle(20, 0.2, 1.25, 4, 6)
_SPREAD, _ASKED_SHARE = 0.8, 0.7
# A share of the uncoordinated balancing cost.
_AGREEMENT = 0.015
_FINISHABLE_OVERLOAD = 0.03
_MAX_CYCLES = 4
_SEED = 0


def negotiate(progress: Progress) -> Rounds[Outcome]:
    return (yield from _Annealing(progress).run())


class _Annealing:
    def __init__(self, progress: Progress) -> None:
        self._progress, self._objective, self._book = progress, progress.objective, progress.book
        self._admm = Admm(progress.objective, progress.book)
        self._rng = np.random.default_rng(_SEED)
        self._everyone = np.flatnonzero(progress.brief.has_agent)
        self._best = progress.latest
        self._lowest_annealed = np.inf
        self._at_stake = max(progress.latest.assessment.balancing_cost, progress.objective.price_scale)

    def run(self) -> Rounds[Outcome]:
        progress = self._progress
        many = self._book.present.sum() >= _MANY_HOMES and progress.rounds_left >= 2 * _PRICE_ROUNDS
        if many:
            yield from self._find_prices()
        cycle, ends = _AFTER_PRICES if many else _FROM_SCRATCH, []
        while progress.rounds_left:
            before, present = progress.still_valid(self._best), self._book.present.copy()
            yield from self._anneal(cycle)
            rounds = min(cycle.finishing_rounds, progress.rounds_left)
            ends.append((yield from finish(progress, progress.choice(self._book.latest), rounds, self._at_stake)))
            self._best = progress.still_valid(self._best)
            self._best = (self._best if many else choose(self._objective, self._book, self._best)).or_better(ends[-1])
            progress.latest = self._best
            if (present == self._book.present).all() and self._settled(ends, before, many):
                return Outcome(self._best, converged=True)
            self._book.rewind(self._best.rounds)
            cycle = _AGAIN
        return Outcome(progress.still_valid(self._best), converged=False)

    def _settled(self, ends: list[Choice], before: Choice, many: bool) -> bool:
        best, margin = self._best.assessment, _AGREEMENT * self._at_stake
        if not best.within_limits:
            # A small overload may yet go, so it gets every round. A large one gets them while it shrinks.
            stuck = best.worst_overload > max(0.05, 0.99 * before.assessment.worst_overload)
            return len(ends) > 1 and stuck
        # Annealing that ended far lower, even if outside the limits, hints at something better.
        good = min(best.merit, self._lowest_annealed + margin) + margin
        good_ends = sum(end.assessment.within_limits and end.assessment.merit < good for end in ends)
        return good_ends >= (1 if many else 2) or len(ends) >= _MAX_CYCLES

    def _find_prices(self) -> Rounds[None]:
        relaxation = Relaxation(self._objective, self._book)
        first, *others = np.geomspace(*_TEMPERATURES, _PRICE_ROUNDS + 1).tolist()
        mix = relaxation.solve(first)
        for temperature in others:
            rho = _PRICE_RHO * self._rho_factors()
            yield Questions("prices", self._everyone, mix.favourites, mix.net_kw, mix.dual_price, rho)
            mix = relaxation.solve(temperature)
        self._book.rewind(mix.favourites)
        self._admm.dual_price = mix.dual_price

    def _anneal(self, cycle: _Cycle) -> Rounds[None]:
        progress, admm, factors = self._progress, self._admm, self._rho_factors()
        available = progress.rounds_left - min(cycle.finishing_rounds, -(-progress.rounds_left // 4))
        planned = min(cycle.rounds, available)
        rho, growth = cycle.first_rho * factors, (cycle.last_rho / cycle.first_rho) ** (1 / max(planned, 1))
        admm.update(progress.choice(self._book.latest).assessment, rho)
        prices = [admm.dual_price]
        for number in range(min(planned + cycle.overtime_rounds, available)):
            if number >= planned and progress.latest.assessment.worst_overload < _FINISHABLE_OVERLOAD:
                break
            asked = self._rng.permutation(self._everyone)[: int(np.ceil(_ASKED_SHARE * len(self._everyone)))]
            yield admm.questions(np.sort(asked), rho)
            rho = rho * growth
            progress.residuals = admm.update(progress.latest.assessment, rho)
            self._best = progress.still_valid(self._best).or_better(progress.latest)
            prices.append(admm.dual_price)
        admm.dual_price = np.mean(prices[len(prices) // 2 :], axis=0)  # a calm start for the next cycle
        self._lowest_annealed = min(self._lowest_annealed, progress.latest.assessment.merit)

    def _rho_factors(self) -> Floats:
        spread = np.zeros(self._book.home_count)
        spread[self._everyone] = self._rng.permutation(np.linspace(-_SPREAD, _SPREAD, len(self._everyone)))
        factors: Floats = self._objective.price_scale * np.exp(spread)
        return factors

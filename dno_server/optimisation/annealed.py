"""The default method: ADMM that is made to settle, and finishing rounds that take what it leaves.

Appliances are on or off, so plain ADMM cycles, and homes that see the same signal jump together. Here each home
answers the augmented Lagrangian with the others held fixed, and the operator takes only the offers that lower it.

    prices     (many homes only) find the optimum's prices from the relaxed choice among the offers
    anneal     ADMM, with a rho that grows until the rounded cost is nearly the true one
    finish     each home answers the operator's true marginal cost, and bounds its cost at the final prices

Annealing and finishing make a cycle. A second one follows unless the bound shows that little is left, and more while
an overload may yet go. The best choice so far is always at hand, and the randomness is seeded.
"""

from dataclasses import dataclass

import numpy as np

from dno_server.optimisation.choice import Choice, Outcome, choose
from dno_server.optimisation.finishing import finish
from dno_server.optimisation.lagrangian import Lagrangian
from dno_server.optimisation.offers import Options
from dno_server.optimisation.progress import Progress, Rounds
from dno_server.optimisation.questions import Probe, Questions, Residuals
from dno_server.optimisation.relaxation import Relaxation
from interval_data.arrays import Floats, Ints


@dataclass(frozen=True)
class _Cycle:
    """rho and noise are in units of the objective's price scale."""

    rounds: int
    first_rho: float
    last_rho: float
    finishing_rounds: int
    noise: float
    """On each home's prices, so that they try different things."""
    inertia: float
    """A home's own rho, as a share of the operator's."""


_MANY_HOMES = 20
# From here on half the homes are asked in turn, except in a cycle's last rounds: few of a round's offers can be taken.
_LARGE_STREET, _ROUNDS_FOR_ALL = 400, 3
_PRICE_ROUNDS, _PRICE_RHO, _TEMPERATURES = 10, 0.02, (0.1, 0.01)
_FEW = _Cycle(21, 0.06, 0.6, 3, 0.03, 0.1), _Cycle(21, 0.1, 0.6, 3, 0.03, 0.1)
_MANY = _Cycle(16, 0.007, 0.1, 3, 0.01, 0.5), _Cycle(17, 0.01, 0.1, 4, 0.01, 0.3)
# Where a few homes are stuck over a limit, only much noise finds the way out.
_RESCUE = _Cycle(21, 0.1, 0.6, 3, 1, 0.1)
# Where a home is told the exact cost of a shift.
_SHIFTS_KW = np.array([-4, -2.5, -1.2, -0.5, -0.15, 0.15, 0.5, 1.2, 2.5, 4])
_FEWER_SHIFTS_KW = np.array([-2.5, -1, -0.25, 0.25, 1, 2.5])
_PRICE_STEP, _SPREAD = 0.7, 1.5
# Limits are stiffer than the total, and in a cycle's last rounds much stiffer.
_LIMIT_RHO, _LAST_LIMIT_RHO, _STIFFENING_ROUNDS = 2, 60, 6
# The final prices are the mean of these rounds of a cycle, moved to suit all offers.
_CALM, _FINAL_TEMPERATURE = (0.2, 0.68), 0.02
# A share of the uncoordinated balancing cost.
_LITTLE_LEFT = 0.02
_SEED = 0


def negotiate(progress: Progress) -> Rounds[Outcome]:
    return (yield from _Annealing(progress).run())


class _Annealing:
    def __init__(self, progress: Progress) -> None:
        self._progress, self._objective, self._book = progress, progress.objective, progress.book
        self._rng = np.random.default_rng(_SEED)
        self._everyone = np.flatnonzero(progress.brief.has_agent)
        self._is_large = len(self._everyone) >= _LARGE_STREET
        self._best = progress.latest
        self._prices = np.zeros((1 + len(self._best.assessment.overload), progress.brief.day.slot_count))
        self._at_stake = max(progress.latest.assessment.balancing_cost, progress.objective.price_scale)

    def run(self) -> Rounds[Outcome]:
        progress = self._progress
        many = self._book.present.sum() >= _MANY_HOMES
        start = (yield from self._find_prices()) if many and progress.rounds_left >= 3 * _PRICE_ROUNDS else self._best
        first, again = _MANY if many else _FEW
        cycle = first
        while progress.rounds_left:
            before, present = progress.still_valid(self._best), self._book.present.copy()
            end = yield from self._anneal(cycle, start)
            rounds = min(cycle.finishing_rounds, progress.rounds_left)
            may_be_last = cycle is not first or rounds == progress.rounds_left
            probes = self._probes(end, thorough=not many, may_be_last=may_be_last)
            end = yield from finish(progress, end, rounds, self._at_stake, probes, until_safe=self._is_large)
            self._best = progress.still_valid(self._best)
            self._best = (self._best if many else choose(self._objective, self._book, self._best)).or_better(end)
            progress.latest = start = self._best
            if (present == self._book.present).all() and self._settled(before, is_first=cycle is first):
                return Outcome(self._best, converged=True)
            cycle = again if many or self._best.assessment.within_limits else _RESCUE
        return Outcome(progress.still_valid(self._best), converged=False)

    def _probes(self, end: Choice, *, thorough: bool, may_be_last: bool) -> list[Probe]:
        proof, best = self._progress.proof, self._progress.still_valid(self._best).assessment
        if not self._progress.heard[self._everyone].all():
            return []
        probes = proof.on_objective(end.assessment, self._prices, thorough=thorough)
        return probes + (proof.on_overload(best, thorough=thorough) if may_be_last and not best.within_limits else [])

    def _settled(self, before: Choice, *, is_first: bool) -> bool:
        best, proof = self._best.assessment, self._progress.proof
        if best.within_limits:
            bound = proof.objective_bound(best)
            return not is_first or (bound is not None and best.objective - bound < _LITTLE_LEFT * self._at_stake)
        # A small overload may yet go, so it gets every round. A large one gets them while it shrinks.
        stuck = best.worst_overload > max(0.05, 0.99 * before.assessment.worst_overload)
        return not is_first and (stuck or bool(proof.unavoidable(best)))

    def _find_prices(self) -> Rounds[Choice]:
        relaxation = Relaxation(self._objective, self._book, self._book.uncoordinated_kw, self._prices)
        first, *others = np.geomspace(*_TEMPERATURES, _PRICE_ROUNDS + 1).tolist()
        mix = relaxation.solve(first)
        for temperature in others:
            rho = _PRICE_RHO * self._objective.price_scale * self._factors()
            yield Questions("prices", self._in_turn(), mix.favourites, mix.net_kw, mix.dual_price, rho)
            mix = relaxation.solve(temperature)
        self._prices = relaxation.prices
        return self._progress.choice(mix.favourites)

    def _anneal(self, cycle: _Cycle, choice: Choice) -> Rounds[Choice]:
        progress, objective, scale = self._progress, self._objective, self._objective.price_scale
        rounds = min(cycle.rounds, progress.rounds_left - min(cycle.finishing_rounds, -(-progress.rounds_left // 4)))
        lagrangian, prices = Lagrangian(objective, choice.assessment, self._prices, (scale, scale)), [self._prices]
        for number, rho in enumerate((np.geomspace(cycle.first_rho, cycle.last_rho, rounds) * scale).tolist()):
            stiffening = max(1 - (rounds - 1 - number) / _STIFFENING_ROUNDS, 0)
            stiffness = rho, rho * _LIMIT_RHO * (_LAST_LIMIT_RHO / _LIMIT_RHO) ** stiffening
            lagrangian.stiffen(stiffness)
            price, bands = lagrangian.marginal_cost(_FEWER_SHIFTS_KW if self._is_large else _SHIFTS_KW)
            price += self._rng.normal(0, cycle.noise * scale, price.shape)
            flow, own_rho = choice.assessment.flow, cycle.inertia * rho * self._factors()
            asked = self._in_turn() if number < rounds - _ROUNDS_FOR_ALL else self._everyone
            yield Questions("admm", asked, choice.rounds, flow.net_kw, price, own_rho, bands)
            if (choice := progress.still_valid(choice)).assessment is not lagrangian.at:
                lagrangian = Lagrangian(objective, choice.assessment, prices[-1], stiffness)
            options = Options(objective, self._book, choice.rounds)
            choice = progress.choice(lagrangian.descend(options, choice.rounds, 2 if self._is_large else 3))
            lagrangian = Lagrangian(objective, choice.assessment, prices[-1], stiffness)
            moved, primal_kw = lagrangian.move_prices(_PRICE_STEP)
            prices.append(moved)
            dual = rho * float(np.linalg.norm(choice.assessment.flow.total_kw - flow.total_kw))
            progress.latest, progress.residuals = choice, Residuals(primal_kw, dual)
            self._best = progress.still_valid(self._best).or_better(choice)
        calm = np.mean(prices[int(_CALM[0] * len(prices)) : int(_CALM[1] * len(prices)) + 1], axis=0)
        relaxation = Relaxation(objective, self._book, choice.assessment.flow.net_kw, calm)
        relaxation.solve(_FINAL_TEMPERATURE)
        self._prices = relaxation.prices
        return choice

    def _in_turn(self) -> Ints:
        return self._everyone[self._progress.round % 2 :: 2] if self._is_large else self._everyone

    def _factors(self) -> Floats:
        return np.exp(self._rng.uniform(-_SPREAD, _SPREAD, self._book.home_count))

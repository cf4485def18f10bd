"""Algorithms 1 and 2 as printed: one rho for all homes, adapted by (32), until both residuals are small.

With appliances that are on or off this rarely converges, so at the round limit the best round is committed.
"""

import numpy as np

from dno_server.optimisation.admm import Admm
from dno_server.optimisation.choice import Outcome
from dno_server.optimisation.incentive_step import IncentiveStep
from dno_server.optimisation.progress import Progress, Rounds
from dno_server.optimisation.questions import Residuals

FIRST_RHO = 0.001
BALANCE_RATIO, RHO_FACTOR = 10, 2
TOLERANCE = 1e-3
# On a day whose limits cannot be kept, (32) would double rho in every round.
_RHO_RANGE = (1e-6, 1e6)


def negotiate(progress: Progress) -> Rounds[Outcome]:
    admm = Admm(progress.objective, progress.book)
    if progress.brief.incentives.scheme != "none":
        admm.step = IncentiveStep(progress.brief.incentives, progress.book, admm)
    homes = np.arange(progress.book.home_count)
    rho, best = FIRST_RHO, progress.latest
    admm.update(progress.latest.assessment, rho)
    while progress.rounds_left:
        yield admm.questions(homes, rho)
        progress.residuals = residuals = admm.update(progress.latest.assessment, rho)
        best = progress.still_valid(best).or_better(progress.latest)
        if max(residuals.primal_kw, residuals.dual) <= TOLERANCE:
            return Outcome(progress.latest, converged=True)
        rho = float(np.clip(next_rho(rho, residuals), *_RHO_RANGE))
    return Outcome(best, converged=False)


def next_rho(rho: float, residuals: Residuals) -> float:
    """(32)."""
    if residuals.primal_kw > BALANCE_RATIO * residuals.dual:
        return rho * RHO_FACTOR
    if residuals.dual > BALANCE_RATIO * residuals.primal_kw:
        return rho / RHO_FACTOR
    return rho

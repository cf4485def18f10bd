"""Finishing rounds: each home answers the operator's true marginal cost, and the operator takes what helps.

They end each cycle of the default method. From a plan in force they are a method of their own, for renegotiating.
"""

from collections.abc import Sequence

import numpy as np

from dno_server.optimisation.choice import Choice, Outcome, choose
from dno_server.optimisation.marginal import marginal_cost
from dno_server.optimisation.progress import Progress, Rounds
from dno_server.optimisation.questions import Probe, Questions
from interval_data.arrays import Ints

_REVISING_ROUNDS = 3
_RESCUING_ROUNDS = 4
# Each home offers to close the whole gap, so more than this in one round would mostly repeat each other.
_HOMES_A_ROUND = 12
# A share of the balancing cost.
_STALLED = 0.0005
_RELIEVED = 1e-3


def renegotiate(progress: Progress) -> Rounds[Outcome]:
    """A few rounds, in which a large street takes turns. Then all are asked, while that relieves a limit now."""
    brief, choice, everyone = progress.brief, progress.latest, np.flatnonzero(progress.brief.has_agent)
    groups = min(-(-len(everyone) // _HOMES_A_ROUND), _REVISING_ROUNDS)
    if groups == 1:
        choice = yield from finish(progress, choice, _REVISING_ROUNDS, choice.assessment.balancing_cost)
    else:
        shuffled = np.random.default_rng(brief.first_slot).permutation(everyone)
        for asked in np.array_split(shuffled, groups):
            choice = yield from _round(progress, choice, np.sort(asked))
    before = np.inf
    for _ in range(_RESCUING_ROUNDS):
        overload = (choice.assessment.overload + progress.objective.margin)[:, brief.first_slot].max(initial=0)
        if not _RELIEVED < overload < before - _RELIEVED:
            break
        before, choice = overload, (yield from _round(progress, choice, everyone))
    return Outcome(progress.still_valid(choice), converged=True)


def finish(
    progress: Progress,
    choice: Choice,
    rounds: int,
    at_stake: float,
    probes: Sequence[Probe] = (),
    *,
    until_safe: bool = False,
) -> Rounds[Choice]:
    """`choice` may lie outside the limits: the homes know the cheapest remedy. The probes go with the first round."""
    for number in range(rounds):
        before = choice
        choice = yield from _round(progress, before, np.flatnonzero(progress.brief.has_agent), () if number else probes)
        if until_safe and choice.assessment.within_limits:
            break
        before = progress.still_valid(before)
        gain = before.assessment.merit - choice.assessment.merit
        if (choice.rounds == before.rounds).all() or (before.assessment.within_limits and gain < _STALLED * at_stake):
            break
    return choice


def _round(progress: Progress, choice: Choice, asked: Ints, probes: Sequence[Probe] = ()) -> Rounds[Choice]:
    objective, flow = progress.objective, choice.assessment.flow
    (price, bands), rho = marginal_cost(objective, choice.assessment, asked), np.zeros(progress.book.home_count)
    yield Questions("finishing", asked, choice.rounds, flow.net_kw, price, rho, bands, probes)
    progress.latest = choose(
        objective, progress.book, progress.still_valid(choice), thorough=not progress.brief.revision
    )
    return progress.latest

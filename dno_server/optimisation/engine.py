"""Runs a method round by round. Given the same answers it asks the same questions, so a log can be replayed."""

from dataclasses import dataclass, replace

import numpy as np

from dno_server.brief import Brief
from dno_server.optimisation import annealed, finishing, paper
from dno_server.optimisation.choice import Choice, Outcome
from dno_server.optimisation.progress import Progress, Rounds
from dno_server.optimisation.questions import Phase, Questions
from interval_data.arrays import Flags, Floats

_METHODS = {"annealed": annealed.negotiate, "paper": paper.negotiate}
# How much further into a margin the street may go for the sake of leaving homes alone, as an overload.
_BEARABLE_STRAIN = 0.05


@dataclass(frozen=True)
class Answers:
    """What came back in one round. Each array has a row a home."""

    offer_kw: Floats
    """Where a home did not answer, the schedule at which it counts."""
    answered: Flags
    uncoordinated: Flags
    present: Flags
    least_costs: Floats | None = None
    """If the round had probes, a column for each. NaN where a home gave none."""

    def least_costs_of(self, home: int) -> Floats | None:
        return None if self.least_costs is None or np.isnan(self.least_costs[home]).any() else self.least_costs[home]


@dataclass(frozen=True)
class RoundRecord:
    number: int
    phase: Phase
    rho: float | None
    primal_residual_kw: float | None
    dual_residual: float | None
    balancing_cost: float
    bills: float
    objective: float
    within_limits: bool
    worst_overload: float
    total_kw: Floats
    seconds: float
    questions: Questions | None
    answers: Answers


class Engine:
    def __init__(self, brief: Brief) -> None:
        self.progress = Progress(brief)
        self.number = 0
        """The open round. Round 0 gathers the uncoordinated plans."""
        self.questions: Questions | None = None
        self.outcome: Outcome | None = None
        self._method = (finishing.renegotiate if brief.revision else _negotiate)(self.progress)

    def close_round(self, answers: Answers, seconds: float = 0) -> RoundRecord:
        progress, asked = self.progress, self.questions
        for home in np.flatnonzero(answers.answered).tolist():
            progress.book.add(
                home, self.number, answers.offer_kw[home], uncoordinated=bool(answers.uncoordinated[home])
            )
        progress.begin_round(self.number, answers.present)
        if answers.uncoordinated.any():
            progress.proof.forget()
        progress.proof.hear(answers.least_costs)
        try:
            self.questions = next(self._method)
        except StopIteration as end:
            self.questions, self.outcome = None, end.value
        self.number += 1
        at, residuals = progress.latest.assessment, progress.residuals if asked and asked.phase == "admm" else None
        return RoundRecord(
            number=progress.round,
            phase=asked.phase if asked else "uncoordinated",
            rho=float(np.median(asked.rho)) if asked else None,
            primal_residual_kw=residuals.primal_kw if residuals else None,
            dual_residual=residuals.dual if residuals else None,
            balancing_cost=at.balancing_cost,
            bills=progress.objective.bills(at.flow.net_kw),
            objective=at.objective,
            within_limits=at.within_limits,
            worst_overload=at.worst_overload,
            total_kw=at.flow.total_kw,
            seconds=seconds,
            questions=asked,
            answers=replace(answers, offer_kw=np.where(answers.answered[:, None], answers.offer_kw, at.flow.net_kw)),
        )


def _negotiate(progress: Progress) -> Rounds[Outcome]:
    """If the feeder is strained with some homes left alone, it all begins again with them, to see if that helps."""
    method = _METHODS[progress.brief.negotiation.method]

    def strain(choice: Choice) -> float:
        at = choice.assessment
        return float((at.overload + progress.objective.margin).max(initial=0)) if at.within_limits else np.inf

    def leaving_alone(homes: Flags, outcome: Outcome) -> Outcome:
        progress.begin_again(homes)
        return Outcome(progress.still_valid(outcome.choice), outcome.converged)

    first = yield from method(progress)
    drawn, left_alone = progress.heard & ~progress.book.present, np.zeros_like(progress.heard)
    if not drawn.any() or strain(first.choice) <= _BEARABLE_STRAIN:
        return first
    progress.book.rewind(leaving_alone(left_alone, first).choice.rounds)
    with_all = yield from method(progress)
    bearable = strain(with_all.choice) + _BEARABLE_STRAIN
    if strain((first := leaving_alone(drawn, first)).choice) < bearable:
        return first
    for home in np.flatnonzero(drawn):  # it may still bear some of them, with nobody making room
        left_alone[home] = True
        left_alone[home] = strain(leaving_alone(left_alone, with_all).choice) < bearable
    return leaving_alone(left_alone, with_all)

"""What a method sees of the negotiation.

A method is a generator. It yields the questions of a round, finds the answers here when it
is resumed, and returns the outcome.
"""

from collections.abc import Generator
from typing import TypeVar

import numpy as np

from dno_server.brief import Brief
from dno_server.optimisation.choice import Choice
from dno_server.optimisation.objective import Objective
from dno_server.optimisation.offers import OfferBook
from dno_server.optimisation.proof import Proof
from dno_server.optimisation.questions import Questions, Residuals
from interval_data.arrays import Flags, Ints
from interval_data.settings.fields import MAX_ROUNDS

Returned = TypeVar("Returned")
Rounds = Generator[Questions, None, Returned]


class Progress:
    def __init__(self, brief: Brief) -> None:
        self.brief = brief
        self.objective = Objective(brief)
        self.book = OfferBook(brief.expected_kw())
        self.proof = Proof(self.objective, self.book)
        self.round = self._first_round = 0
        self.heard = self.book.present.copy()
        """The homes that are there. Those that are left alone are not present in the book."""
        self._left_alone = np.isin(brief.home_ids, brief.left_alone)
        self._latest: Choice | None = None
        self.residuals: Residuals | None = None
        """Set by the method after each ADMM round, for the log."""

    @property
    def latest(self) -> Choice:
        """Each home's latest offer, unless the method has just made a choice. The round's log describes it."""
        self._latest = self._latest or self.choice(self.book.latest)
        return self._latest

    @latest.setter
    def latest(self, choice: Choice) -> None:
        self._latest = choice

    def begin_round(self, number: int, heard: Flags) -> None:
        self.round, self.heard, self._latest, self.residuals = number, heard.copy(), None, None
        free = heard & ~self._left_alone
        self.book.present[:] = free if free.any() else heard

    def begin_again(self, left_alone: Flags) -> None:
        self._left_alone, self._first_round = left_alone, self.round
        self.begin_round(self.round, self.heard)

    @property
    def rounds_left(self) -> int:
        return min(self._first_round + self.brief.negotiation.round_limit, MAX_ROUNDS) - self.round

    def choice(self, rounds: Ints) -> Choice:
        return Choice.of(rounds, self.objective, self.book)

    def still_valid(self, choice: Choice) -> Choice:
        """The choice as it stands after homes have left, returned or begun anew."""
        rounds = self.book.valid(choice.rounds)
        return choice if np.array_equal(rounds, choice.rounds) else self.choice(rounds)

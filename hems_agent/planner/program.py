"""A small way to write a mixed-integer program for HiGHS, in blocks of arrays.

This uses highspy and not scipy.optimize, whose import alone would take half the agent's memory.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from interval_data.arrays import Floats, Ints


@dataclass(frozen=True)
class Solution:
    values: Floats
    objective: float
    bound: float
    optimal: bool


class Matrix(NamedTuple):
    """A whole program: its variables, its constraints, and its entries in the order of their columns."""

    lower: Floats
    upper: Floats
    cost: Floats
    integer: Floats
    row_lower: Floats
    row_upper: Floats
    rows: Ints
    columns: Ints
    weights: Floats

    def without_idle_rows(self) -> "Matrix":
        """Without the constraints that the variables' bounds already keep, and the entries that can only be zero."""
        ends = self.weights * np.array([self.lower, self.upper])[:, self.columns]
        least, most = (np.bincount(self.rows, end, len(self.row_lower)) for end in (ends.min(0), ends.max(0)))
        binds = (least < self.row_lower) | (most > self.row_upper)
        kept = binds[self.rows] & ends.any(0)
        entries = ((binds.cumsum() - 1)[self.rows[kept]], self.columns[kept], self.weights[kept])
        return Matrix(*self[:4], self.row_lower[binds], self.row_upper[binds], *entries)

    def highs(self, **options: float | bool | str) -> Any:
        """A solver that holds this program. One thread and no clock, unless asked, so that results repeat."""
        solver = highspy.Highs()
        for name, value in ({"output_flag": False, "threads": 1} | options).items():
            solver.setOptionValue(name, value)
        sizes = (len(self.cost), len(self.row_lower), len(self.rows))
        by_column, minimise, offset = 1, 1, 0.0
        starts = np.searchsorted(self.columns, np.arange(len(self.cost)))
        entries = (starts.astype(np.int32), self.rows.astype(np.int32), self.weights)
        bounds = (self.lower, self.upper, self.row_lower, self.row_upper)
        solver.passModel(
            *sizes, by_column, minimise, offset, self.cost, *bounds, *entries, self.integer.astype(np.int32)
        )
        return solver


class Program:
    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._rows: list[Floats] = [np.zeros((2, 0))]
        self._entries: list[Floats] = [np.zeros((3, 0))]
        self._column_count = self._row_count = 0
        self.choices: list[Ints] = []

    def variables(
        self, count: int, lower: ArrayLike = 0, upper: ArrayLike = np.inf, cost: ArrayLike = 0, integer: bool = False
    ) -> Ints:
        block = np.empty((4, count))
        block[0], block[1], block[2], block[3] = lower, upper, cost, integer
        self._columns.append(block)
        self._column_count += count
        return np.arange(self._column_count - count, self._column_count)

    def one_of(self, count: int) -> Ints:
        """A choice: binaries of which exactly one is taken, and whose neighbours are much alike."""
        picks = self.variables(count, upper=1, integer=True)
        self.add(self.constraints(1, 1, 1), picks)
        self.choices.append(picks)
        return picks

    def constraints(self, count: int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Ints:
        block = np.empty((2, count))
        block[0], block[1] = lower, upper
        self._rows.append(block)
        self._row_count += count
        return np.arange(self._row_count - count, self._row_count)

    def add(self, constraints: Ints, variables: Ints, weight: ArrayLike = 1.0) -> None:
        """Add weight · variable to each constraint. The three broadcast, and no pair may be added twice."""
        block = np.empty((3, *np.broadcast(constraints, variables, weight).shape))
        block[0], block[1], block[2] = constraints, variables, weight
        self._entries.append(block.reshape(3, -1))

    def matrix(self) -> Matrix:
        rows, columns, weights = np.hstack(self._entries)
        order = np.argsort(columns, kind="stable")
        order = order[weights[order] != 0]
        entries = (rows[order].astype(int), columns[order].astype(int), weights[order])
        return Matrix._make([*np.hstack(self._columns), *np.hstack(self._rows), *entries])

    def highs(self, **options: float | bool | str) -> Any:
        return self.matrix().highs(**options)

    def solve(self, **options: float | bool | str) -> Solution | None:
        return run(self.highs(**options))


def run(solver: Any) -> Solution | None:
    """The best solution found, or None if there is none."""
    solver.run()
    info = solver.getInfo()
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return None
    optimal = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    has_integers = info.mip_node_count >= 0
    bound = info.mip_dual_bound if has_integers else info.objective_function_value if optimal else -np.inf
    return Solution(np.array(solver.getSolution().col_value), info.objective_function_value, bound, optimal)

"""A small way to write a mixed-integer program for HiGHS, in blocks of arrays.

This uses highspy and not scipy.optimize, whose import alone would take half the agent's memory.
"""

from dataclasses import dataclass
from typing import Any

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


class Program:
    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._rows: list[Floats] = [np.zeros((2, 0))]
        self._entries: list[Floats] = [np.zeros((3, 0))]
        self._column_count = self._row_count = 0

    def variables(
        self, count: int, lower: ArrayLike = 0, upper: ArrayLike = np.inf, cost: ArrayLike = 0, integer: bool = False
    ) -> Ints:
        block = np.empty((4, count))
        block[0], block[1], block[2], block[3] = lower, upper, cost, integer
        self._columns.append(block)
        self._column_count += count
        return np.arange(self._column_count - count, self._column_count)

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

    def highs(self, **options: float | bool | str) -> Any:
        """A solver that holds this program. One thread and no clock, unless asked, so that results repeat."""
        lower, upper, cost, integer = np.hstack(self._columns)
        row_lower, row_upper = np.hstack(self._rows)
        rows, columns, weights = np.hstack(self._entries)
        order = np.argsort(columns, kind="stable")
        order = order[weights[order] != 0]
        starts = np.searchsorted(columns[order], np.arange(self._column_count))
        solver = highspy.Highs()
        for name, value in ({"output_flag": False, "threads": 1} | options).items():
            solver.setOptionValue(name, value)
        sizes = (self._column_count, self._row_count, len(order))
        by_column, minimise, offset = 1, 1, 0.0
        matrix = (starts.astype(np.int32), rows[order].astype(np.int32), weights[order])
        bounds = (lower, upper, row_lower, row_upper)
        solver.passModel(*sizes, by_column, minimise, offset, cost, *bounds, *matrix, integer.astype(np.int32))
        return solver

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

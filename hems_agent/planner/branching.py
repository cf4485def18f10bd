"""Branch and bound whose whole work is counted. HiGHS solves only the linear programs.

HiGHS's own search can be bounded by nodes or by seconds, and on a day of short slots its first node alone takes
seconds. This one dives to a leaf at once, and dives again from the lowest open bound for as long as it is asked.

It branches on choices, then on other binaries, and then on *pairs*: two variables of which one must be zero.
A *box* has a column for each of all those, and two rows of flags: it is held at its upper bound; it may leave zero.
"""

from collections.abc import Callable

import numpy as np

from hems_agent.planner.program import Program, Solution
from interval_data.arrays import Flags, Floats, Ints

GAIN = 1e-4

_WHOLE = 1e-6
# Of equal solutions, one is taken whose binaries are as high as they can be. It has few that are not whole.
_NUDGE = 1e-6
# Work is simplex iterations times the program's size. A unit is about a microsecond on a laptop.
_ITERATIONS_A_START = 25
_WORK_AN_ITERATION, _WORK_A_ROW, _WORK_AN_ENTRY = 8, 0.015, 0.0007
# Scaling makes the programs of flat tariffs take several times as long.
_SIMPLEX: dict[str, float | bool | str] = {"solve_relaxation": True, "presolve": "off", "simplex_scale_strategy": 0}
Parts = tuple[Flags, Flags] | None
"""Two boxes that hold every solution of one box but leave out its relaxed values, the likelier first."""


class OutOfWorkError(Exception):
    pass


class Relaxation:
    def __init__(self, program: Program, pairs: Ints, implied: Ints) -> None:
        """`implied` are the binaries that only keep pairs apart. They tighten the bound, and are never branched on."""
        matrix = program.matrix().without_idle_rows()
        binaries = np.setdiff1d(np.flatnonzero(matrix.integer), np.concatenate([implied, *program.choices]))
        matrix.cost[binaries] -= _NUDGE
        self._solver = matrix.highs(**_SIMPLEX)
        self._columns = columns = np.unique(np.concatenate([binaries, *pairs, *program.choices])).astype(np.int32)
        self._upper = matrix.upper[columns]
        self._box = self.whole_box = np.array([matrix.lower[columns], self._upper]) > 0
        self._binaries, self._pairs = self._places(binaries), self._places(pairs)
        weights = np.bincount(matrix.columns, np.abs(matrix.weights), len(matrix.cost))
        self._choices = [(self._places(picks), weights[picks].max()) for picks in program.choices]
        self._size = _WORK_AN_ITERATION + _WORK_A_ROW * len(matrix.row_upper) + _WORK_AN_ENTRY * len(matrix.rows)
        self.work = 0.0

    def _places(self, variables: Ints) -> Ints:
        return np.searchsorted(self._columns, variables)

    def without(self, variables: Ints) -> Flags:
        """The box in which these are zero."""
        box = self.whole_box.copy()
        box[1, self._places(variables)] = False
        return box

    def root(self, until_work: float) -> Solution | None:
        try:
            return self.solve(self.whole_box, np.inf, until_work)
        except OutOfWorkError:
            return None

    def solve(self, box: Flags, cutoff: float, until_work: float) -> Solution | None:
        """None if nothing in the box costs less than the cutoff."""
        if self.work >= until_work:
            raise OutOfWorkError
        solver, changed = self._solver, np.flatnonzero((box != self._box).any(0))
        solver.changeColsBounds(len(changed), self._columns[changed], *(box[:, changed] * self._upper[changed]))
        solver.setOptionValue("objective_bound", cutoff)
        solver.setOptionValue("simplex_iteration_limit", int((until_work - self.work) / self._size))
        solver.run()
        info, status, self._box = solver.getInfo(), solver.getModelStatus().name, box
        self.work += (info.simplex_iteration_count + _ITERATIONS_A_START) * self._size
        if status not in ("kOptimal", "kInfeasible", "kObjectiveBound"):
            raise OutOfWorkError
        if status != "kOptimal" or (objective := info.objective_function_value) >= cutoff:
            return None
        return Solution(np.array(solver.getSolution().col_value), objective, objective, True)

    def split(self, box: Flags, values: Floats) -> Parts:
        """None if the values are a solution."""
        return self.split_choice(box, values) or self.split_binary(box, values) or self._split_pair(box, values)

    def split_choice(self, box: Flags, values: Floats) -> Parts:
        """At the mean of the choice whose weight lies furthest apart."""
        values, near, far = values[self._columns], box.copy(), box.copy()
        spreads = [
            (weight * (0.5 - np.abs(values[picks].cumsum() - 0.5)).sum(), number)
            for number, (picks, weight) in enumerate(self._choices)
            if np.count_nonzero(values[picks] > _WHOLE) > 1
        ]
        if not spreads:
            return None
        picks = self._choices[max(spreads)[1]][0]
        taken = np.flatnonzero(values[picks] > _WHOLE)
        edge = np.clip(int(values[picks] @ np.arange(len(picks))), taken[0], taken[-1] - 1) + 1
        lighter, heavier = sorted((picks[:edge], picks[edge:]), key=lambda part: values[part].sum())
        near[1, lighter] = far[1, heavier] = False
        return near, far

    def split_binary(self, box: Flags, values: Floats) -> Parts:
        values, near, far = values[self._columns[self._binaries]], box.copy(), box.copy()
        if not (doubtful := np.flatnonzero(np.abs(values - 0.5) < 0.5 - _WHOLE)).size:
            return None
        surest = doubtful[np.abs(values[doubtful] - 0.5).argmax()]
        near[0, self._binaries[surest]], far[1, self._binaries[surest]] = True, False
        return (near, far) if values[surest] > 0.5 else (far, near)

    def _split_pair(self, box: Flags, values: Floats) -> Parts:
        both, near, far = values[self._columns[self._pairs]], box.copy(), box.copy()
        if both.min(0).max(initial=0) < _WHOLE:
            return None
        worst = both.min(0).argmax()
        smaller, larger = self._pairs[both[:, worst].argsort(), worst]
        near[1, smaller] = far[1, larger] = False
        return near, far


class Tree:
    def __init__(
        self, relaxation: Relaxation, box: Flags, split: Callable[[Flags, Floats], Parts], root: Solution | None = None
    ) -> None:
        """A leaf is whatever `split` leaves whole. `root` is the box's relaxed solution, if that is known."""
        self._relaxation, self._split, self._root = relaxation, split, root
        self._bounds, self._boxes = [root.objective if root else -np.inf], [box]
        """Of the open nodes, the newest last."""
        self._closed_bound = np.inf
        self.latest: Solution | None = None
        """The relaxed solution that was found last."""

    @property
    def bound(self) -> float:
        """Nothing in the box costs less. It is infinite if there is no solution."""
        return min([self._closed_bound, *self._bounds])

    def next_leaf(self, cutoff: float, until_work: float) -> Solution | None:
        """One that costs less than the cutoff. Until there is anything to beat, the search is depth first."""
        bounds, boxes, is_diving = self._bounds, self._boxes, False
        while boxes:
            node = -1 if is_diving or cutoff == np.inf else int(np.argmin(bounds))
            relaxed, self._root = self._root, None
            if bounds[node] >= cutoff - GAIN:
                relaxed = None
            elif not relaxed:
                try:
                    relaxed = self._relaxation.solve(boxes[node], cutoff - GAIN, until_work)
                except OutOfWorkError:
                    return None
            box, self.latest, is_diving = boxes.pop(node), relaxed or self.latest, False
            del bounds[node]
            if not relaxed:
                self._closed_bound = min(self._closed_bound, cutoff - GAIN)
            elif parts := self._split(box, relaxed.values):
                bounds += [relaxed.objective] * 2
                boxes += reversed(parts)
                is_diving = True
            else:
                self._closed_bound = min(self._closed_bound, relaxed.objective)
                return relaxed
        return None

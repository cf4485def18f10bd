"""Local search over the appliances' starts. A run is one appliance at one start."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from interval_data.arrays import Flags, Floats, Ints

_MAX_MOVES = 60
_GAIN = 1e-7


class Grid:
    """The power of every run in each cell: a slot, or else one minute of a slot, with all of one minute together."""

    def __init__(self, cycles_kw: list[Floats], starts: list[Ints], slot_count: int) -> None:
        """Each appliance's cycle has a column a slot of its run, and a row a minute."""
        counts = np.array([len(each) for each in starts], dtype=int)
        self._owner, size = np.repeat(np.arange(len(starts)), counts), len(cycles_kw[0]) * slot_count
        self.kw = np.zeros((len(self._owner), size))
        # An appliance draws only a few distinct powers. Costing each of those in every cell prices all its runs.
        levels = {(owner, 0.0): owner for owner in range(len(starts))}
        cells = []
        for owner, (cycle_kw, own_starts) in enumerate(zip(cycles_kw, starts, strict=True)):
            from_start = [
                levels.setdefault((owner, kw), len(levels)) * size + minute * slot_count + slot
                for minute, row_kw in enumerate(cycle_kw.tolist())
                for slot, kw in enumerate(row_kw)
            ]
            cells.append(np.add.outer(own_starts, from_start).ravel())
        self._cell = np.concatenate(cells)
        self._cell_run = np.arange(len(self._owner)).repeat(np.array([kw.size for kw in cycles_kw])[self._owner])
        self._level_owner = np.array([owner for owner, _ in levels], dtype=int)
        self._level_kw = np.array([kw for _, kw in levels])[:, None]
        self.kw[self._cell_run, self._cell % size] = self._level_kw[self._cell // size, 0]

    def move_costs(self, runs: Ints, others_kw: Floats, cost: Callable[[Floats], Floats]) -> Floats:
        """For every run, the cost if its appliance alone moved there."""
        own_kw = self.kw[runs]
        by_level = cost((others_kw + own_kw.sum(0) - own_kw)[self._level_owner] + self._level_kw)
        idle = by_level[: len(runs)]
        extra = (by_level - idle[self._level_owner]).take(self._cell)
        costs: Floats = idle.sum(1)[self._owner] + np.bincount(self._cell_run, extra, len(self._owner))
        return costs


@dataclass(frozen=True)
class View:
    """A part of the cost, cell by cell, of the appliances on top of the rest of the home."""

    grid: Grid
    others_kw: Floats
    cost: Callable[[Floats], Floats]


class Runs:
    def __init__(self, lengths: list[int], starts: list[Ints], slot_count: int, order: list[tuple[int, int]]) -> None:
        """`order` has pairs of appliances, of which the first must end before the second starts."""
        counts = np.array([len(each) for each in starts], dtype=int)
        self._owner = np.repeat(np.arange(len(starts)), counts)
        self._first_run = counts.cumsum() - counts
        self._start, self._order = np.concatenate(starts), order
        self._end = self._start + np.array(lengths)[self._owner]
        self._pairs = np.nonzero(~np.eye(len(starts), dtype=bool))
        slots = np.arange(slot_count)[:, None]
        self._nearest = self._first_run[:, None] + np.array([np.abs(each - slots).argmin(1) for each in starts])
        """For each appliance and slot, its run that starts nearest to that slot."""

    def at(self, starts: list[int]) -> Ints:
        runs: Ints = self._nearest[np.arange(len(starts)), np.array(starts, dtype=int)]
        return runs

    def starts(self, runs: Ints) -> tuple[int, ...]:
        return tuple(self._start[runs].tolist())

    def outside(self, rooms: list[tuple[int, int]]) -> Flags:
        """The runs that leave their appliance's room, which is a first slot and an end."""
        first, end = np.array(rooms)[self._owner].T
        outside: Flags = (self._start < first) | (self._end > end)
        return outside

    def improve(self, runs: Ints, views: Sequence[View], barred: Flags | None = None) -> Ints:
        """Move one appliance, or failing that two, while it lowers the cost."""
        runs, every_run = runs.copy(), np.arange(len(self._owner))[:, None]
        for _ in range(_MAX_MOVES):
            move_costs = reduce(np.add, [view.grid.move_costs(runs, view.others_kw, view.cost) for view in views])
            to_beat = move_costs[runs].min() - _GAIN
            if barred is not None:
                move_costs[barred] = np.inf
            moves, costs = every_run, self._in_order(runs, every_run, move_costs)
            if costs.min() >= to_beat:
                moves = np.concatenate([*self._chains(runs, costs), *self._pushes(move_costs)])
                moves = moves if barred is None else moves[~barred[moves].any(1)]
                costs = self._in_order(
                    runs, moves, reduce(np.add, [self._pair_costs(runs, moves, view) for view in views])
                )
                if not costs.size or costs.min() >= to_beat:
                    break
            move = moves[costs.argmin()]
            runs[self._owner[move]] = move
        return runs

    def _pair_costs(self, runs: Ints, moves: Ints, view: View) -> Floats:
        kw, (one, other) = view.grid.kw, moves.T
        own_kw = kw[runs]
        without_kw = (view.others_kw + own_kw.sum(0) - own_kw)[self._owner[one]] - own_kw[self._owner[other]]
        costs: Floats = view.cost(without_kw + kw[other] + kw[one]).sum(1)
        return costs

    def _in_order(self, runs: Ints, moves: Ints, costs: Floats) -> Floats:
        """The costs, with infinity for each move that breaks the order. A move is a row of runs."""
        if not self._order:
            return costs
        moved = np.tile(runs, (len(moves), 1))
        np.put_along_axis(moved, self._owner[moves], moves, 1)
        first, then = np.array(self._order).T
        return np.where((self._end[moved[:, first]] > self._start[moved[:, then]]).any(1), np.inf, costs)

    def _chains(self, runs: Ints, move_costs: Floats) -> list[Ints]:
        """For each pair, the follower takes the leader's place. The leader takes its next best, or the follower's."""
        leader, follower = self._pairs
        move_costs = move_costs.copy()
        move_costs[runs] = np.inf
        next_best = np.lexsort((move_costs, self._owner))[self._first_run]
        starts = self._start[runs]
        follows = self._nearest[follower, starts[leader]]
        moves = follows != runs[follower]
        leader, follower, follows = leader[moves], follower[moves], follows[moves]
        return [np.array([leads, follows]).T for leads in (next_best[leader], self._nearest[leader, starts[follower]])]

    def _pushes(self, move_costs: Floats) -> list[Ints]:
        """For each ordered pair, every run of the first, with the second at its best behind it or straight after."""
        moves = []
        for first, then in self._order:
            leads, follows = np.flatnonzero(self._owner == first), np.flatnonzero(self._owner == then)
            is_behind = self._start[follows] >= self._end[leads, None]
            for choice in (np.where(is_behind, move_costs[follows], np.inf).argmin(1), is_behind.argmax(1)):
                moves.append(np.array([leads, follows[choice]]).T)
        return moves

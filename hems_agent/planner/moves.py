"""Local search over the appliances' starts. A run is one appliance at one start."""

from collections.abc import Callable

import numpy as np

from interval_data.arrays import Floats, Ints

_MAX_MOVES = 60
_GAIN = 1e-7


class Runs:
    def __init__(self, appliances: list[tuple[Floats, Ints]], slot_count: int) -> None:
        """Each appliance is the power in each slot of its run, and the slots in which that may begin."""
        counts = np.array([len(starts) for _, starts in appliances], dtype=int)
        self._owner = np.repeat(np.arange(len(appliances)), counts)
        self._first_run = counts.cumsum() - counts
        self._start = np.concatenate([np.zeros(0, dtype=int), *(starts for _, starts in appliances)])
        self._pairs = np.nonzero(~np.eye(len(appliances), dtype=bool))
        self._kw = np.zeros((len(self._start), slot_count))
        self._nearest = np.zeros((len(appliances), slot_count), dtype=int)
        """For each appliance and slot, its run that starts nearest to that slot."""
        # An appliance draws only a few distinct powers. Costing each of those in every slot prices all its runs.
        levels = {(owner, 0.0): owner for owner in range(len(appliances))}
        cell_runs, cells = [np.zeros(0, dtype=int)], [np.zeros(0, dtype=int)]
        for owner, (cycle_kw, starts) in enumerate(appliances):
            runs, slots = self._first_run[owner] + np.arange(len(starts)), starts[:, None] + np.arange(len(cycle_kw))
            self._kw[runs[:, None], slots] = cycle_kw
            self._nearest[owner] = runs[np.abs(starts - np.arange(slot_count)[:, None]).argmin(1)]
            level_of = np.array([levels.setdefault((owner, kw), len(levels)) for kw in cycle_kw.tolist()])
            cell_runs.append(runs.repeat(len(cycle_kw)))
            cells.append((level_of * slot_count + slots).ravel())
        self._cell_run, self._cell = np.concatenate(cell_runs), np.concatenate(cells)
        self._level_owner = np.array([owner for owner, _ in levels], dtype=int)
        self._level_kw = np.array([kw for _, kw in levels])[:, None]

    def at(self, starts: list[int]) -> Ints:
        runs: Ints = self._nearest[np.arange(len(starts)), np.array(starts, dtype=int)]
        return runs

    def starts(self, runs: Ints) -> tuple[int, ...]:
        return tuple(self._start[runs].tolist())

    def total_kw(self, runs: Ints) -> Floats:
        total_kw: Floats = self._kw[runs].sum(0)
        return total_kw

    def improve(self, runs: Ints, others_kw: Floats, cost: Callable[[Floats], Floats]) -> Ints:
        """Move one appliance, or failing that two, while it lowers the cost of the home's net power."""
        runs = runs.copy()
        for _ in range(_MAX_MOVES if len(runs) else 0):
            own_kw = self._kw[runs]
            without_kw = others_kw + own_kw.sum(0) - own_kw
            by_level = cost(without_kw[self._level_owner] + self._level_kw)
            idle = by_level[: len(runs)]
            extra = (by_level - idle[self._level_owner]).take(self._cell)
            costs = idle.sum(1)[self._owner] + np.bincount(self._cell_run, extra, len(self._owner))
            to_beat = costs[runs].min() - _GAIN
            move = [costs.argmin()]
            if costs[move[0]] >= to_beat:
                leader, follower, leads, follows = self._chains(runs, costs)
                costs = cost((without_kw[leader] - own_kw[follower] + self._kw[follows]) + self._kw[leads]).sum(2)
                if not costs.size or costs.min() >= to_beat:
                    break
                way, pair = divmod(int(costs.argmin()), len(leader))
                move = [leads[way, pair], follows[pair]]
            runs[self._owner[move]] = move
        return runs

    def _chains(self, runs: Ints, move_costs: Floats) -> tuple[Ints, Ints, Ints, Ints]:
        """For each pair, the follower takes the leader's place. The leader takes its next best, or the follower's."""
        leader, follower = self._pairs
        move_costs[runs] = np.inf
        next_best = np.lexsort((move_costs, self._owner))[self._first_run]
        starts = self._start[runs]
        follows = self._nearest[follower, starts[leader]]
        moves = follows != runs[follower]
        leader, follower = leader[moves], follower[moves]
        return leader, follower, np.array([next_best[leader], self._nearest[leader, starts[follower]]]), follows[moves]

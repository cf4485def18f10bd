"""Local search over the appliances' starts. A run is one appliance at one start, as a row of kW."""

from collections.abc import Callable

import numpy as np

from hems_agent.planner.devices import Appliance
from interval_data.arrays import Floats, Ints

_MAX_MOVES = 60
_GAIN = 1e-7


class Runs:
    def __init__(self, appliances: list[Appliance], slot_count: int) -> None:
        counts = [len(appliance.starts) for appliance in appliances]
        self._owner = np.repeat(np.arange(len(appliances)), counts)
        self._start = np.array([start for appliance in appliances for start in appliance.starts], dtype=int)
        self._kw = np.zeros((len(self._start), slot_count))
        for run, (owner, start) in enumerate(zip(self._owner, self._start, strict=True)):
            cycle_kw = appliances[owner].cycle_kw
            self._kw[run, start : start + len(cycle_kw)] = cycle_kw
        self._first_run = np.cumsum(counts, dtype=int) - np.array(counts, dtype=int)
        self._pairs = np.nonzero(~np.eye(len(appliances), dtype=bool))
        distance = np.abs(self._start - np.arange(slot_count)[:, None])
        own = self._owner == np.arange(len(appliances))[:, None, None]
        self._nearest = np.where(own, distance, slot_count).argmin(2) if appliances else np.zeros((0, 0), int)
        """For each appliance and slot, its run that starts nearest to that slot."""

    def at(self, starts: tuple[int, ...]) -> Ints:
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
            change_kw = self._kw - self._kw[runs[self._owner]]
            moved_kw = others_kw + self.total_kw(runs) + change_kw
            costs = cost(moved_kw).sum(1)
            present = costs[runs[0]] - _GAIN
            move = [costs.argmin()]
            if costs[move[0]] >= present:
                firsts, seconds = self._chains(runs, costs)
                costs = cost(moved_kw[firsts] + change_kw[seconds]).sum(1)
                if not len(costs) or costs.min() >= present:
                    break
                move = [firsts[costs.argmin()], seconds[costs.argmin()]]
            runs[self._owner[move]] = move
        return runs

    def _chains(self, runs: Ints, move_costs: Floats) -> tuple[Ints, Ints]:
        """Pairs of runs: one appliance goes to its next best place or to another's, and that other takes its place."""
        leader, follower = self._pairs
        move_costs[runs] = np.inf
        next_best = np.lexsort((move_costs, self._owner))[self._first_run]
        starts = self._start[runs]
        follows = self._nearest[follower, starts[leader]]
        return np.append(next_best[leader], self._nearest[leader, starts[follower]]), np.append(follows, follows)

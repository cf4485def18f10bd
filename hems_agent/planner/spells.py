"""The cheapest slots for a job that may be interrupted, by dynamic programming. A spell is one unbroken part of it."""

from dataclasses import dataclass

import numpy as np

from interval_data.arrays import Flags, Floats


@dataclass(frozen=True)
class Spells:
    """All in slots. The job's last slot may be a part of one, so it has costs of its own."""

    count: int
    shortest: int
    shortest_last: int
    under_way: int = 0
    """If a spell has begun before the first slot, how long it must go on at least."""

    @classmethod
    def of(cls, minutes: int, min_run_minutes: int, slot_minutes: int, so_far_minutes: int | None = None) -> "Spells":
        """`so_far_minutes` is the length of a spell that goes on into the first slot."""

        def slots(minutes: int) -> int:
            return max(-(-minutes // slot_minutes), 0)

        shortest = min(min_run_minutes, minutes)  # only a day that went wrong leaves less to run
        under_way = 0 if so_far_minutes is None else max(slots(min_run_minutes - so_far_minutes), 1)
        return cls(
            slots(minutes), slots(shortest), slots(shortest - (minutes % slot_minutes or slot_minutes)) + 1, under_way
        )

    def cheapest(self, costs: Floats, last_costs: Floats, spell_cost: float) -> Floats | None:
        """1 in each slot that is taken. A slot that may not be taken costs infinity."""
        ending, extends = self._ending(costs, last_costs, spell_cost)
        if not np.isfinite(ending[-1].min()):
            return None
        taken, count, end = np.zeros(len(costs)), self.count, int(ending[-1].argmin())
        while count:
            is_extended = extends[count, end]
            length = 1 if is_extended else min(self._shortest_at(count), count)
            taken[end - length : end] = 1
            count, end = count - length, end - length
            end = end if is_extended else int(ending[count, : end + 1].argmin())
        return taken

    def fit(self, allowed: Flags) -> bool:
        return bool(self.earliest_end(allowed))

    def earliest_end(self, allowed: Flags) -> int:
        """Zero if there is none."""
        costs = np.where(allowed, 0, np.inf)
        return int(np.isfinite(self._ending(costs, costs, 0)[0][-1]).argmax())

    def _shortest_at(self, count: int) -> int:
        if count == min(self.under_way, self.count):
            return count
        return self.shortest_last if count == self.count else self.shortest

    def _ending(self, costs: Floats, last_costs: Floats, spell_cost: float) -> tuple[Floats, Flags]:
        """For each count and each slot edge, the least cost of so many slots in whole spells that end just there.

        Such a spell is either one slot longer than another, or a new one of the shortest length.
        """
        edges = len(costs) + 1
        ending = np.full((self.count + 1, edges), np.inf)
        extends = np.zeros(ending.shape, dtype=bool)
        first = min(self.under_way, self.count)
        if self.count >= edges:
            return ending, extends
        ending[first, first] = costs[:first].sum()
        leads = {length: spell_cost + _sums_before(costs, length - 1) for length in {self.shortest, self.shortest_last}}
        for count in range(first + 1, self.count + 1):
            length, longer, new = self._shortest_at(count), ending[count - 1, :-1], np.full(len(costs), np.inf)
            if count >= length:
                new[length - 1 :] = np.minimum.accumulate(ending[count - length])[: edges - length] + leads[length]
            if count > 1:
                extends[count, 1:] = longer <= new
                new = np.minimum(new, longer)
            ending[count, 1:] = new + (last_costs if count == self.count else costs)
        return ending, extends


def _sums_before(costs: Floats, length: int) -> Floats:
    """For each slot that has so many before it, their sum."""
    sums: Floats = costs[np.arange(len(costs) - length)[:, None] + np.arange(length)].sum(1)
    return sums

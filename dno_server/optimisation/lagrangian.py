"""The augmented Lagrangian of (8), about one load flow: the operator's cost with its corners rounded off.

A *cell* is the feeder's total, or one limit, in one slot. Its excess x is in kW, for a limit those of the home that
weighs on it most. With the cell's multiplier y and a stiffness rho, it costs

    max over p of   p·x − (p − y)² / (2·rho),   so that its price is   p = y + rho·x

where p stays between −surplus_price and shortfall_price for the total, and above zero for a limit. Inside a margin
p stops at the margin's price, until the limit itself is reached. A low rho stands for the other homes giving way.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from dno_server.optimisation.extra_losses import ExtraLosses
from dno_server.optimisation.objective import Assessment, Objective
from dno_server.optimisation.offers import GAIN, Options
from dno_server.optimisation.questions import Bands
from interval_data.arrays import Flags, Floats, Ints

# Limits within so many kW are watched, as far as so many entries allow.
_WATCHED = (2, 1_000_000), (25, 120_000)
_NEVER_KW = 1e9
_FADED_SCALES = 1e-4


@dataclass(frozen=True)
class _Cells:
    multiplier: Floats
    rho: Floats
    lowest: Floats
    highest: Floats
    margin_kw: Floats
    """Beyond it the price may pass `highest`."""

    def take(self, cells: Ints | slice) -> "_Cells":
        return _Cells(*[values[cells] for values in vars(self).values()])

    def price(self, excess_kw: Floats) -> Floats:
        free = self.multiplier + self.rho * excess_kw
        return np.maximum(np.minimum(np.maximum(free, self.lowest), self.highest), free - self.rho * self.margin_kw)

    def cost(self, excess_kw: Floats) -> Floats:
        price = self.price(excess_kw)
        beyond = np.maximum(price - self.highest, 0) * self.margin_kw
        cost: Floats = price * excess_kw - beyond - np.square(price - self.multiplier) / (2 * self.rho)
        return cost


class Lagrangian:
    def __init__(self, objective: Objective, at: Assessment, prices: Floats, rhos: tuple[float, float]) -> None:
        """`prices` has a row for the total, per kW, and then one for each limit, per unit of overload.

        `rhos` are the total's and the limits'.
        """
        self._objective, self.at, self._shape = objective, at, prices.shape
        market, network, slots = objective.market, objective.network, np.arange(prices.shape[1])
        overload = at.overload + objective.margin
        near = np.union1d(objective.near_limits(at), np.flatnonzero(prices[1:].any(1)))
        per_kw, steepest = objective.limits.per_kw(near), objective.limits.steepest(near)
        row, slot = _watched(overload[near] / steepest[:, None], prices[1 + near] > 0, np.count_nonzero(per_kw, axis=1))
        limit, unit = near[row], steepest[row]
        self._row, self._slot = np.append(0 * slots, 1 + limit), np.append(slots, slot)
        self._unit = np.append(np.ones(len(slots)), unit)
        self._excess_kw = np.append(at.flow.total_kw - market.purchased_kw, overload[limit, slot] / unit)
        self._cells = _Cells(
            prices[self._row, self._slot] * self._unit,
            np.where(self._row == 0, *rhos),
            np.append(-market.surplus_price, 0 * unit),
            np.append(market.shortfall_price, objective.margin_prices(near)[row] * unit / market.tariff.slot_hours),
            np.append(np.full(len(slots), _NEVER_KW), objective.margin[limit, slot] / unit),
        )
        # An entry is the kW that one kW of a home adds to a cell. Each home's entries lie together.
        used, among_used = np.unique(row, return_inverse=True)
        on_limits = sp.csr_array(per_kw[used] / steepest[used, None])[among_used].tocoo()
        on_limits.data *= network.amps_scale(at.flow)[on_limits.col, slot[on_limits.row]]
        entries = sp.vstack([sp.coo_array(network.marginal_supply(at.flow).T), on_limits], format="csc")
        self._cell, self._weight, self._first_entry = entries.indices, entries.data, entries.indptr
        homes = np.repeat(np.arange(len(at.flow.net_kw)), np.diff(entries.indptr))
        self._place = homes * len(slots) + self._slot[self._cell]

    def stiffen(self, rhos: tuple[float, float]) -> None:
        self._cells = replace(self._cells, rho=np.where(self._row == 0, *rhos))

    def move_prices(self, share: float) -> tuple[Floats, float]:
        """(20), by a share of the whole step. Gives all prices, and the kW that the whole step stands for."""
        cells, scale = self._cells, self._objective.price_scale
        step = cells.price(self._excess_kw) - cells.multiplier
        moved = np.minimum(cells.multiplier + share * step, self._objective.max_price)
        moved[np.abs(moved) < _FADED_SCALES * scale] = 0
        self._cells, prices = replace(cells, multiplier=moved), np.zeros(self._shape)
        prices[self._row, self._slot] = moved / self._unit
        return prices, float(np.linalg.norm(step / cells.rho))

    def marginal_cost(self, shifts_kw: Floats) -> tuple[Floats, list[Bands]]:
        """What it costs if one home shifts its power, exactly at these shifts. They lie in pairs about zero."""
        net_kw, cells = self.at.flow.net_kw, self._cells.take(self._cell)
        excess_kw = self._excess_kw[self._cell]
        costs = np.array([self._by_home(cells.cost(excess_kw + kw * self._weight)) for kw in shifts_kw.tolist()])
        costs += self._extra_losses().curvature() * np.square(shifts_kw)[:, None, None]
        slopes = np.diff(costs, axis=0) / np.diff(shifts_kw)[:, None, None]
        # Four decimals of the price scale are plenty, and make a request a third as long.
        slopes = slopes.round(decimals := 4 - int(np.log10(self._objective.price_scale)))
        rises = np.maximum(np.diff(slopes, axis=0), 0).round(decimals)
        kinks_kw = (net_kw + shifts_kw[1:-1, None, None]).round(3)
        bands = [Bands(kinks_kw[n], kinks_kw[~n], rises[n], rises[~n]) for n in range(len(rises) // 2)]
        return slopes[len(slopes) // 2] + self._objective.loss_slope(self.at.flow), bands

    def descend(self, options: Options, rounds: Ints, passes: int) -> Ints:
        """From the choice of this load flow, take each home's best offer in turn, while any helps."""
        hours, homes, excess_kw = self._objective.market.tariff.slot_hours, options.home, self._excess_kw.copy()
        own_cost = options.own_cost(self._objective.loss_slope(self.at.flow)) / hours
        taken, losses = options.rows_of(rounds), self._extra_losses()
        cells, slots = self._cells.take(self._cell), self._slot[self._cell]
        for _ in range(passes):
            price = self._by_home(self._cells.price(excess_kw)[self._cell] * self._weight)
            shift_kw, dearer = options.kw - options.kw[taken[homes]], own_cost - own_cost[taken[homes]]
            at_best = dearer + (price[homes] * shift_kw).sum(1)
            before = taken.copy()
            for rows in options.hopeful(at_best / np.sqrt(np.abs(shift_kw).sum(1) + 1e-9)):
                home = homes[rows[0]]
                own = slice(*self._first_entry[home : home + 2])
                cell = self._cell[own]
                shifts_kw, tried_kw = shift_kw.take(rows, 0), np.zeros((1 + len(rows), len(cell)))
                np.multiply(shifts_kw.take(slots[own], 1), self._weight[own], out=tried_kw[1:])
                tried_kw += excess_kw.take(cell)
                costs = cells.take(own).cost(tried_kw).sum(1)
                costs[1:] += dearer[rows] + losses.cost(home, shifts_kw) + GAIN
                if best := int(costs.argmin()):
                    excess_kw[cell], taken[home] = tried_kw[best], rows[best - 1]
                    losses.add(home, shift_kw[taken[home]])
            if (taken == before).all():
                break
        rounds = rounds.copy()
        rounds[homes] = options.round[taken[homes]]
        return rounds

    def _extra_losses(self) -> ExtraLosses:
        price = self._objective.loss_price + self._cells.multiplier[self._row == 0]
        return ExtraLosses(self._objective.network, self.at.flow, price)

    def _by_home(self, values: Floats) -> Floats:
        """From a value an entry, to their sums by home and slot."""
        net_kw = self.at.flow.net_kw
        return np.bincount(self._place, values, net_kw.size).reshape(net_kw.shape).astype(float, copy=False)


def _watched(excess_kw: Floats, has_price: Flags, entries_a_row: Ints) -> tuple[Ints, Ints]:
    """The rows and slots of the limits that a home can reach; on a large feeder, the most pressing of them."""
    spare_kw = np.where(has_price, np.minimum(-excess_kw, 0), -excess_kw).ravel()
    nearest = np.argsort(spare_kw, kind="stable")
    entries = entries_a_row[nearest // excess_kw.shape[1]].cumsum()
    count = max(np.count_nonzero((spare_kw[nearest] < kw) & (entries <= most)) for kw, most in _WATCHED)
    return np.divmod(np.sort(nearest[:count]), excess_kw.shape[1])

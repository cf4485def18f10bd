"""Prices from the relaxed choice, in which each home may mix its offers.

With many homes the mix is nearly a real choice, and its dual prices are nearly those of the optimum.
The dual is smoothed: at prices y a home weighs offer k by exp(−(bill_k + y·use_k) / temperature).

    maximise  Σ_h −temperature · log Σ_k exp(−(bill_hk + y·use_hk) / temperature) − y·room

y prices the total, within −surplus_price and shortfall_price, and each watched limit, from zero up.
An offer's bill includes the price of its losses.
A pull towards the last y keeps the prices calm while offers are few.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from dno_server.optimisation.objective import Objective
from dno_server.optimisation.offers import OfferBook, Options
from interval_data.arrays import Floats, Ints

_WATCHED_FROM = -0.03
_ITERATIONS = 30
_PULL_PER_TEMPERATURE = 10
_MAX_PRICE_SCALES = 50


@dataclass(frozen=True)
class Mix:
    net_kw: Floats
    dual_price: Floats
    favourites: Ints
    """The round of each home's heaviest offer."""


class Relaxation:
    def __init__(self, objective: Objective, book: OfferBook, net_kw: Floats, prices: Floats) -> None:
        """It starts from these schedules and prices. Row 0 of the prices is the total's, and the limits' follow."""
        self._objective, self._book, self._net_kw, self.prices = objective, book, net_kw, prices.copy()
        self._watched = prices > 0
        self._watched[0] = True

    def solve(self, temperature: float) -> Mix:
        """`temperature` is in units of the price scale. The feeder is linearised about the last mix."""
        objective, market, book = self._objective, self._objective.market, self._book
        at = objective.assess(np.where(book.present[:, None], self._net_kw, book.uncoordinated_kw))
        overload = at.overload + objective.margin
        self._watched[1:] |= overload > _WATCHED_FROM
        near = np.flatnonzero(self._watched[1:].any(1))
        self._watched[1 + near[~objective.limits.per_kw(near).any(1)]] = False  # no home moves the source's voltage
        rows = np.flatnonzero(self._watched.any(1))
        watched, per_kw = self._watched[rows], objective.limits.per_kw(rows[1:] - 1)
        supply, scale = objective.network.marginal_supply(at.flow), objective.network.amps_scale(at.flow)
        excess = np.vstack([at.flow.total_kw - market.purchased_kw, overload[rows[1:] - 1]])
        norms = np.append(book.home_count**0.5, np.linalg.norm(per_kw, axis=1))[:, None]
        losses = objective.loss_slope(at.flow)
        offers = _Weigher(
            Options(objective, book, book.latest),
            at.flow.net_kw,
            losses,
            market.tariff.slot_hours,
            temperature * objective.price_scale,
        )
        last = (self.prices[rows] * norms)[watched]
        pull = _PULL_PER_TEMPERATURE * temperature / objective.price_scale

        def unpack(scaled: Floats) -> tuple[Floats, Floats]:
            prices = np.zeros(watched.shape)
            prices[watched] = scaled
            prices /= norms
            priced = np.flatnonzero(prices[1:].any(1))
            return prices, supply * prices[0] + scale * (per_kw[priced].T @ prices[1 + priced])

        def negative_dual(scaled: Floats) -> tuple[float, Floats]:
            prices, dual_price = unpack(scaled)
            value, shift_kw, _ = offers.weigh(dual_price)
            gradient = (excess + np.vstack([(supply * shift_kw).sum(0), per_kw @ (scale * shift_kw)])) / norms
            away = scaled - last
            return pull / 2 * (away @ away) - value - (prices * excess).sum(), pull * away - gradient[watched]

        lowest = np.zeros(watched.shape)
        highest = np.full(watched.shape, _MAX_PRICE_SCALES * objective.price_scale * norms[0, 0])
        lowest[0], highest[0] = -market.surplus_price * norms[0], market.shortfall_price * norms[0]
        bounds, effort = Bounds(lowest[watched], highest[watched]), {"maxiter": _ITERATIONS, "maxfun": 2 * _ITERATIONS}
        best = minimize(negative_dual, last, jac=True, method="L-BFGS-B", bounds=bounds, options=effort).x
        self.prices[rows], dual_price = unpack(best)
        _, shift_kw, weights = offers.weigh(dual_price)
        self._net_kw = at.flow.net_kw + shift_kw
        return Mix(self._net_kw, dual_price + losses, offers.heaviest(weights, book.latest))


class _Weigher:
    """The offers as shifts from a given schedule, padded to the same number for each home."""

    def __init__(self, options: Options, net_kw: Floats, loss_slope: Floats, hours: float, temperature: float) -> None:
        place = np.arange(len(options.home)) - np.searchsorted(options.home, options.home)
        shape = (len(net_kw), place.max(initial=0) + 1)
        self._temperature = temperature / hours
        self._shift_kw, self._bill, self._round = (
            np.zeros((*shape, net_kw.shape[1])),
            np.full(shape, np.inf),
            np.full(shape, -1),
        )
        self._bill[:, 0] = 0  # an absent home stays where it is
        self._shift_kw[options.home, place] = options.kw - net_kw[options.home]
        self._bill[options.home, place] = options.own_cost(loss_slope) / hours
        self._round[options.home, place] = options.round

    def weigh(self, dual_price: Floats) -> tuple[float, Floats, Floats]:
        """The homes' part of the dual, each home's mean shift, and the weights."""
        costs = self._bill + (self._shift_kw @ dual_price[:, :, None])[:, :, 0]
        least = costs.min(1, keepdims=True)
        weights = np.exp((least - costs) / self._temperature)
        totals = weights.sum(1, keepdims=True)
        weights /= totals
        return (
            float((least - self._temperature * np.log(totals)).sum()),
            (weights[:, None] @ self._shift_kw)[:, 0],
            weights,
        )

    def heaviest(self, weights: Floats, otherwise: Ints) -> Ints:
        rounds = self._round[np.arange(len(weights)), weights.argmax(1)]
        return np.where(rounds < 0, otherwise, rounds)

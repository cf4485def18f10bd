"""What the operator can prove about the best plan, without seeing inside a home.

Put a price y on the feeder's total and on each limit, and take the feeder's tangent at a plan x̄. Any plan x that keeps
the limits then has an objective of at least

    F(x̄, y) + Σ_h min over the home's plans of [bill_weight·bill(x_h) + π_h(x_h) − π_h(x̄_h)]

where π, a price for drawing and one for exporting, is what a home's power adds to the priced quantities.
A *probe* asks each home for a bound on its minimum.
With no bills, and weights y on the overloads that sum to one, the same sum bounds the worst overload of every plan.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from dno_server.feeder import tangent
from dno_server.optimisation import quadratic
from dno_server.optimisation.objective import Assessment, Objective
from dno_server.optimisation.offers import OfferBook, Options
from dno_server.optimisation.questions import Probe
from interval_data.arrays import Flags, Floats, Ints
from interval_data.settings.fields import MAX_PROBES
from protocol.tariff import Tariff

_ROUNDING, _DISPROVED = 1e-4, 1e-4
# The feeder is curved. For that a bound gives up this share of its way below the plan's overload, or of the losses
# that pay.
_CURVATURE = 0.15
_MAX_CELLS, _LEAST_WEIGHT = 200, 0.01
# Of the worst overload. Homes would exploit uneven weights in ways that they have not offered yet.
_EVENNESS = 0.2


@dataclass(frozen=True)
class _Asked:
    probe: Probe
    prices: Floats
    """A row for the total, and one for each limit."""
    at: Assessment
    homes: Flags


class Proof:
    def __init__(self, objective: Objective, book: OfferBook) -> None:
        self._objective, self._book = objective, book
        self._asked: list[_Asked] = []
        self._savings: list[tuple[_Asked, float]] = []
        self._overloads: list[tuple[Ints, float]] = []
        self.prices: Floats | None = None
        """The latest that were probed."""

    def on_objective(self, at: Assessment, prices: Floats, *, thorough: bool) -> list[Probe]:
        limits, losses = self._objective.limits, self._objective.loss_price
        if not at.flow.solved.all():
            return []
        # The prices were found with rough slopes. In each slot they are scaled to give the homes nearly the same.
        priced = np.flatnonzero(prices[1:].any(1))
        rough = limits.network.amps_scale(at.flow) * (limits.per_kw(priced).T @ prices[1 + priced])
        exact = np.where(at.flow.net_kw >= 0, *tangent.slopes(limits, at.flow, 0 * losses, prices[1:]))
        factor = np.clip((rough * exact).sum(0) / np.maximum(np.square(exact).sum(0), 1e-18), 0, 2)
        self.prices = prices = np.vstack([prices[0], factor * prices[1:]])
        slopes = tangent.slopes(limits, at.flow, prices[0] + losses, prices[1:]) - losses
        return [self._ask(slopes, prices, at, with_bill=True, thorough=thorough)]

    def on_overload(self, at: Assessment, *, thorough: bool) -> list[Probe]:
        """One on all the limits together, and one on each of the worst places."""
        objective, probes, idle = self._objective, [], 0 * self._objective.loss_price
        if not (at.flow.solved.all() and self._book.present[objective.has_agent].all()):
            return []
        for weights in self._hardest_mixes(at):
            slopes = tangent.slopes(objective.limits, at.flow, idle, weights)
            size = max(np.abs(slopes).max(), 1e-12) / objective.price_scale  # solvers like prices of the usual size
            prices = np.vstack([idle, weights / size])
            probes.append(self._ask(slopes / size, prices, at, with_bill=False, thorough=thorough))
        return probes

    def hear(self, least_costs: Floats | None) -> None:
        """By home and probe, with NaN for no answer. A bound above one of the home's own offers is false."""
        objective, hours = self._objective, self._objective.market.tariff.slot_hours
        probed, self._asked = self._asked, []
        if least_costs is None or least_costs.shape[1] != len(probed):  # as in the log of another release's method
            return
        options = Options(objective, self._book, self._book.latest)
        for asked, least in zip(probed, least_costs.T, strict=True):
            at, probe = asked.at, asked.probe
            by_offer = Tariff(probe.prices.import_price[options.home], probe.prices.feed_in_price[options.home], hours)
            offered = probe.with_bill * options.bill + by_offer.bill(options.kw)
            if (
                np.isnan(least[asked.homes]).any()
                or (least[options.home] > offered + _ROUNDING * (1 + abs(offered))).any()
            ):
                continue
            own = probe.with_bill * objective.bill_weight * objective.market.tariff.bill(at.flow.net_kw)
            saved = float((own + probe.prices.bill(at.flow.net_kw) - least)[asked.homes].sum())
            if probe.with_bill:
                self._savings.append((asked, saved))
            else:
                weights = asked.prices[1:]
                overload = ((weights * at.overload).sum() - (1 + _CURVATURE) * max(saved, 0) / hours) / weights.sum()
                self._overloads.append((np.flatnonzero(weights.any(1)), float(overload)))

    def forget(self) -> None:
        """A home that begins anew may have changed."""
        self._savings, self._overloads = [], []

    def objective_bound(self, agreed: Assessment) -> float | None:
        """For plans that keep the limits and as much of the margins as this one, and move the same homes."""
        objective, market, bounds = self._objective, self._objective.market, []
        room = np.clip(agreed.overload, -objective.margin, 0) + objective.limits.tolerance[:, None]
        for asked, saved in self._savings:
            at, fixed = asked.at, ~asked.homes
            if (self._book.present & fixed).any() or (at.flow.net_kw != agreed.flow.net_kw)[fixed].any():
                continue
            priced = (asked.prices * np.vstack([at.flow.total_kw - market.purchased_kw, at.overload - room])).sum()
            paying_losses = np.maximum(-asked.prices[0] - objective.loss_price, 0) @ at.flow.loss_kw
            priced -= _CURVATURE * paying_losses
            bounds.append(at.objective - at.balancing_cost + float(priced) * market.tariff.slot_hours - saved)
        # One above the agreed plan is disproved, and one far below it says nothing.
        size = abs(agreed.objective) + objective.assess(self._book.uncoordinated_kw).balancing_cost + 1
        bounds = [bound for bound in bounds if -size < bound - agreed.objective < _DISPROVED * size]
        return min(max(bounds), agreed.objective) if bounds and agreed.within_limits else None

    def unavoidable(self, agreed: Assessment) -> list[tuple[Ints, float]]:
        """Sets of limits, each with an overload that every plan reaches on one of them."""
        tolerance = self._objective.limits.tolerance
        return [
            (rows, overload)
            for rows, overload in self._overloads
            if 2 * tolerance[rows].max() < overload <= agreed.overload[rows].max() + _ROUNDING
        ]

    def _ask(self, slopes: Floats, prices: Floats, at: Assessment, *, with_bill: bool, thorough: bool) -> Probe:
        probe = Probe(Tariff(slopes[0], slopes[1], self._objective.market.tariff.slot_hours), with_bill, thorough)
        self._asked.append(_Asked(probe, prices, at, self._book.present.copy()))
        return probe

    def _hardest_mixes(self, at: Assessment) -> list[Floats]:
        limits, places = self._objective.limits, defaultdict(list)
        near = self._objective.near_limits(at)
        worst = at.overload[near].max(1)
        for row in near[np.argsort(-worst, kind="stable")].tolist():
            places[limits.rows[row].where].append(row)
        exceeded = [rows for rows in places.values() if at.overload[rows[0]].max() > limits.tolerance[rows[0]]]
        options = Options(self._objective, self._book, self._book.latest)
        groups = [near.tolist(), *exceeded[: MAX_PROBES - 2]]
        return [mix for rows in groups if rows and (mix := self._hardest_mix(at, options, rows)) is not None]

    def _hardest_mix(self, at: Assessment, options: Options, rows: Sequence[int]) -> Floats | None:
        """The weights w on these limits' slots that the offers so far relieve least.

        maximise  w·overload + Σ_h u_h − evenness/2·‖w‖²,   with u_h ≤ w·(what an offer adds) for each of h's offers
        """
        objective, overload = self._objective, at.overload[rows]
        row, slot = np.unravel_index(np.argsort(-overload, axis=None, kind="stable")[:_MAX_CELLS], overload.shape)
        limit, homes = np.array(rows)[row], np.unique(options.home, return_inverse=True)[1]
        per_kw = objective.limits.per_kw(limit).T * objective.network.amps_scale(at.flow)[:, slot]
        added = sp.csr_array((options.kw - at.flow.net_kw[options.home])[:, slot] * per_kw[options.home])
        owners, count = sp.eye_array(homes.max() + 1, format="csr")[homes], len(limit)
        found = quadratic.minimum(
            np.append(np.full(count, _EVENNESS * at.worst_overload), np.zeros(owners.shape[1])),
            np.append(-overload[row, slot], -np.ones(owners.shape[1])),
            sp.block_array([[sp.coo_array(np.ones((1, count))), None], [-added, owners], [-sp.eye_array(count), None]]),
            np.append(1, np.zeros(len(homes) + count)),
        )
        if found is None:
            return None
        mix, weights = np.zeros_like(at.overload), found[:count]
        mix[limit, slot] = weights * (weights > _LEAST_WEIGHT * weights.max())
        mix /= mix.sum()
        return mix

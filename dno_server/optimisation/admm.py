"""The paper's ADMM iteration: Algorithm 1, lines 9 to 11.

The dual is kept unscaled, as a price λ = rho · u, so that it needs no rescaling when rho changes.
"""

from collections.abc import Callable

import numpy as np

from dno_server.optimisation.objective import Assessment, Objective
from dno_server.optimisation.offers import OfferBook
from dno_server.optimisation.projection import dual_prices
from dno_server.optimisation.questions import Questions, Residuals
from interval_data.arrays import Floats, Ints

OperatorStep = Callable[[Objective, Assessment, Floats, Floats], Floats]


class Admm:
    def __init__(self, objective: Objective, book: OfferBook) -> None:
        self._objective, self._book = objective, book
        self.step: OperatorStep = dual_prices
        self.target_kw = book.uncoordinated_kw.copy()
        self.dual_price = np.zeros_like(self.target_kw)

    def update(self, offers: Assessment, rho: float) -> Residuals:
        """(19) and (20), given the homes' latest offers."""
        give = self._book.present / rho
        wish_kw = offers.flow.net_kw + self.dual_price * give[:, None]
        ceiling = self._objective.max_price
        losses = self._objective.loss_slope(offers.flow)  # a linear cost only shifts the wishes
        prices = losses + self.step(self._objective, offers, wish_kw - losses * give[:, None], give)
        self.dual_price = np.clip(prices, -ceiling, ceiling)
        previous_kw, self.target_kw = self.target_kw, wish_kw - self.dual_price * give[:, None]
        return Residuals(
            float(np.linalg.norm(offers.flow.net_kw - self.target_kw)),
            rho * float(np.linalg.norm(self.target_kw - previous_kw)),
        )

    def questions(self, asked: Ints, rho: float) -> Questions:
        each_rho = np.full(self._book.home_count, rho)
        return Questions("admm", asked, self._book.latest, self.target_kw, self.dual_price, each_rho)

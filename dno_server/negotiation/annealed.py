"""The default method."""

import numpy as np

from dno_server.negotiation.admm import Admm
from dno_server.negotiation.choice import Chooser, Outcome
from dno_server.negotiation.marginal import marginal_bands
from dno_server.negotiation.questions import Questions
from dno_server.negotiation.table import Rounds, Table


def negotiate(table: Table) -> Rounds[Outcome]:
    o, b = table.objective, table.book
    rng = np.random.default_rng(0)
    count = b.home_count
    factors = np.exp(rng.permutation(np.linspace(-0.8, 0.8, count)))
    admm, best = Admm(o, b), table.latest
    rhos = np.geomspace(0.04, 1.2, min(40, table.rounds_left * 4 // 5)) * o.price_scale
    for k, rho in enumerate(rhos):
        if not k:
            admm.update(table.latest.assessment, rho * factors)
        yield admm.questions(np.sort(rng.permutation(count)[: int(np.ceil(0.7 * count))]), rho * factors)
        table.residuals = admm.update(table.latest.assessment, rho * factors)
        best = table.still_valid(best).or_better(table.latest)
    best = Chooser(o, b).improve(best).or_better(Chooser(o, b).improve(table.latest))
    for _ in range(min(8, table.rounds_left)):
        z = best.assessment.flow.net_kw
        yield Questions(
            "finishing", np.arange(count), best.rounds, z, 0 * z, np.zeros(count), marginal_bands(o, best.assessment)
        )
        before, best = best, Chooser(o, b).improve(table.still_valid(best))
        if best is before:
            break
    return Outcome(best, True)

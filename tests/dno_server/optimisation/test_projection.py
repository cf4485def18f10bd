import numpy as np
import pytest
from scipy.optimize import minimize

from dno_server.neighbourhood import load_brief
from dno_server.optimisation.objective import Objective
from dno_server.optimisation.projection import dual_prices
from tests.support.folders import DATE, made


@pytest.mark.parametrize("home_count", [5, 9])
def test_the_step_matches_a_general_solver_on_the_true_load_flow(tmp_path, home_count):
    objective = Objective(load_brief(made(tmp_path, home_count=home_count) / "operator.toml", DATE))
    rng = np.random.default_rng(0)
    wish_kw, rho = rng.normal(1, 3.5, (home_count, 24)), rng.uniform(0.5, 2, home_count)
    assert not objective.assess(wish_kw).within_limits
    target_kw = wish_kw
    for _ in range(5):
        target_kw = wish_kw - dual_prices(objective, objective.assess(target_kw), wish_kw, 1 / rho) / rho[:, None]
    assert objective.assess(target_kw).within_limits

    for slot in range(0, 24, 4):

        def cost(x, slot=slot):
            return x[-1] + (rho * (x[:-1] - wish_kw[:, slot]) ** 2).sum() / 2

        def slack(x, slot=slot):
            flow = objective.network.solve(x[:-1, None])
            gap_kw = flow.total_kw[0] - objective.market.purchased_kw[slot]
            return np.r_[x[-1] - 2 * gap_kw, x[-1] + 2 * gap_kw, -objective.limits.overload(flow)[:, 0]]

        ours = np.append(target_kw[:, slot], 0)
        ours[-1] = -slack(ours)[:2].min()
        best = minimize(
            cost, np.zeros(home_count + 1), constraints={"type": "ineq", "fun": slack}, options={"eps": 1e-4}
        )
        assert cost(ours) == pytest.approx(best.fun, rel=0.005)

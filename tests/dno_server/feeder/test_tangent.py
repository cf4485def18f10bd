import numpy as np
import pytest

from dno_server.feeder import tangent
from dno_server.feeder.limits import Limits
from dno_server.feeder.network import Network


@pytest.mark.parametrize("seed", range(6))
def test_the_slope_is_that_of_the_load_flow(mixed_layout, seed):
    rng = np.random.default_rng(seed)
    limits = Limits(network := Network(mixed_layout(seed), rng.uniform(400, 420, 3).tolist()))
    net_kw = rng.uniform(1, 7, (14, 3)) * rng.choice([-1, 1], (14, 3), p=[0.3, 0.7])
    overload = limits.overload(flow := network.solve(net_kw))
    # Of a neutral's directions, only the nearest reads the whole current.
    is_read = np.ones_like(overload, dtype=bool)
    is_neutral = np.array([row.kind == "neutral_current" for row in limits.rows])
    by_section = overload[is_neutral].reshape(-1, 12, 3)
    is_read[is_neutral] = (by_section == by_section.max(1, keepdims=True)).reshape(-1, 3)
    is_read &= (overload > -0.95) | ~limits.is_current[:, None]  # a current has a corner where it turns round
    on_total, on_limits = rng.normal(size=3), rng.uniform(size=overload.shape) * is_read

    def weighted(home, kw):
        moved = network.solve(net_kw + kw * (np.arange(14) == home)[:, None])
        return on_total * moved.total_kw + (on_limits * limits.overload(moved)).sum(0)

    measured = [(weighted(home, 2e-4) - weighted(home, -2e-4)) / 4e-4 for home in range(14)]
    slopes = tangent.slopes(limits, flow, on_total, on_limits)
    np.testing.assert_allclose(np.where(net_kw > 0, *slopes), measured, atol=2e-4)

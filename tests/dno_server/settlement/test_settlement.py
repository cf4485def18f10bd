import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dno_server.market import Market
from dno_server.settings import IncentiveSettings
from dno_server.settlement.bills import settle
from dno_server.settlement.gaps import price_gaps
from dno_server.settlement.rebates import factor_and_credits
from protocol.tariff import Tariff


def lossless(net_kw):
    net_kw = np.array(net_kw, dtype=float)
    return SimpleNamespace(net_kw=net_kw, total_kw=net_kw.sum(0))


def market(purchased_kw, import_price=20.0, feed_in_price=6.0):
    ones = np.ones(len(purchased_kw))
    return Market(
        Tariff(import_price * ones, feed_in_price * ones, 1), np.array(purchased_kw), 3 * ones, 2 * ones, None
    )


def test_global_gaps_worked_by_hand():
    # The total goes 4 → 5 (r = 1/4), 8 → 4 (r = −1/2), 4 → 4, and 0 → 0.5 against a quarter of the mean, 1 (r = 1/2).
    imports, feed_ins = price_gaps(
        market([0] * 4), IncentiveSettings(), lossless([[4, 8, 4, 0]]), lossless([[5, 4, 4, 0.5]])
    )
    np.testing.assert_allclose(imports, [[-2.594885, 0.948181, 0, -6.873127]], atol=1e-6)
    np.testing.assert_allclose(feed_ins, [[0, 3.792723, 0, 0]], atol=1e-6)


def test_individual_gaps_worked_by_hand():
    # The total rises in the first slot and falls in the second. The second home goes against it both times.
    alone, agreed = lossless([[2, 4], [2, 2], [1, 1]]), lossless([[4, 1], [1, 3], [1, 1]])
    imports, feed_ins = price_gaps(market([0, 0]), IncentiveSettings(scheme="individual"), alone, agreed)
    shed = 1 - math.exp(-1.5)
    np.testing.assert_allclose(imports, [[-4 * (math.e**2 - 1), 1.5 * shed], [4 * (1 - 1 / math.e), 0], [0, 0]])
    np.testing.assert_allclose(feed_ins, [[0, 6 * shed], [0, 0], [0, 0]])


def test_the_factor_is_as_large_as_the_budget_allows():
    # Rebates would be 20·f − 2 and 10·f, and there are 13 to give.
    factor, credits = factor_and_credits(np.array([-2.0, 0]), np.array([20.0, 10]), np.array([100.0, 100]), 13, None)
    assert factor == pytest.approx(0.5)
    np.testing.assert_allclose(credits, 0, atol=1e-6)


def test_unlimited_pays_the_least_credits():
    factor, credits = factor_and_credits(np.array([-8.0, 0]), np.array([5.0, 10]), np.array([100.0, 100]), None, None)
    assert factor == 1
    np.testing.assert_allclose(credits, [3, 0], atol=1e-6)


def test_a_home_that_overstated_its_plan_takes_nothing_from_the_others():
    alone, agreed = lossless([[50, 0], [2, 0], [2, 0]]), lossless([[1, 0], [1, 1], [1, 1]])
    settled = settle(market([3, 2]), IncentiveSettings(), alone, agreed, np.ones(3, dtype=bool))
    assert (settled.bills[0], settled.credits[0]) == (20, 0)
    np.testing.assert_allclose(40 - settled.bills[1:], 0.7 * (51 * 3 + 2 * 2) / 2)


@settings(max_examples=200)
@given(
    seed=st.integers(0, 10**6),
    homes=st.sampled_from([1, 2, 7]),
    mean_kw=st.sampled_from([-3, 0, 2]),
    size_kw=st.sampled_from([0, 1e-4, 2]),
    price=st.sampled_from([-5, 0, 20]),
    no_saving=st.booleans(),
    scheme=st.sampled_from(["global", "individual"]),
    strictness=st.sampled_from([1e-6, 0.05, 0.5, 1]),
    share=st.sampled_from([0, 0.7, 1, "unlimited"]),
)
def test_the_promises_hold(seed, homes, mean_kw, size_kw, price, no_saving, scheme, strictness, share):
    rng = np.random.default_rng(seed)
    plans_kw = rng.normal(mean_kw, size_kw, (2, homes, 6)) * (rng.random((2, homes, 6)) < 0.8)
    bills = (np.where(plans_kw > 0, price, 6) * plans_kw).sum(2)
    alone_kw, agreed_kw = (plans_kw[pick, np.arange(homes)] for pick in (bills.argmin(0), 1 - bills.argmin(0)))
    day = market((alone_kw if no_saving else agreed_kw).sum(0), price)
    took_part = rng.random(homes) < 0.85
    agreed_kw[~took_part] = alone_kw[~took_part]
    terms = IncentiveSettings(scheme=scheme, strictness=strictness, rebate_share=share)

    settled = settle(day, terms, lossless(alone_kw), lossless(agreed_kw), took_part)

    charged = np.where(agreed_kw > 0, settled.charged.import_price, settled.charged.feed_in_price) * agreed_kw
    noise = 1e-4 + 1e-9 * np.abs(charged).sum()
    np.testing.assert_allclose(settled.bills, charged.sum(1) - settled.credits, atol=noise)
    rebates = bills.min(0) - settled.bills
    assert rebates.min() > -noise and settled.credits.min() >= 0 and 0 <= settled.factor <= 1
    assert (settled.charged.feed_in_price >= 6).all()
    assert (settled.charged.import_price[~took_part] == price).all() and not settled.credits[~took_part].any()
    if share != "unlimited" and took_part.any():
        saved = day.balancing_cost(alone_kw.sum(0)) - day.balancing_cost(agreed_kw.sum(0))
        assert rebates.sum() == pytest.approx(share * max(saved, 0), abs=noise)
    if scheme == "global" and took_part.any():
        shares = (rebates / np.maximum(np.abs(np.where(alone_kw > 0, price, 6) * alone_kw).sum(1), 1))[took_part]
        assert np.abs(shares - shares.mean()).mean() <= 0.005 + noise

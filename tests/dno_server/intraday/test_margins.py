import datetime as dt

import numpy as np
import pytest

from dno_server.intraday.margins import Errors, Margins, for_a_real_day, forecast_errors
from dno_server.neighbourhood import Neighbourhood
from feeder_sim.folder import Street, load_street
from feeder_sim.transports.memory import run_in_memory
from protocol.messages import Report
from tests.support.folders import DATE, made, negotiate_with


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = made(tmp_path_factory.mktemp("margins"), home_count=12)
    negotiate_with(folder, max_rounds=30)
    return folder


@pytest.fixture(scope="module")
def street(folder):
    return load_street(folder, DATE)


def errors_of(kw, holds_export=False):
    return Errors(kw, np.full(kw.shape[1], holds_export))


def test_a_margin_covers_its_share_of_new_errors_and_knows_that_homes_share_the_weather(street):
    brief, rng = street.brief, np.random.default_rng(1)
    expected_kw, limits = brief.expected_kw(), brief.limits

    def overload(kw):
        return limits.overload(limits.network.solve(kw))

    def draw(count, together):
        return np.broadcast_to(rng.normal(0, 0.2, (count, 1 if together else 12, 24)), (count, 12, 24))

    shared, apart = (np.array(Margins(brief, errors_of(draw(28, each))).for_the_day(expected_kw)) for each in (1, 0))
    moved = np.array([overload(expected_kw + kw) - overload(expected_kw) for kw in draw(100, together=True)])
    assert (moved <= shared).mean() == pytest.approx(brief.negotiation.caution, abs=0.03)
    assert shared[0].mean() > 1.7 * apart[0].mean()  # four homes on that phase: twice as much


def test_homes_that_hold_their_export_need_no_margin_on_that_side(street):
    brief, errors_kw = street.brief, np.random.default_rng(1).normal(0, 0.5, (10, 12, 24))
    margins = np.array(Margins(brief, errors_of(errors_kw, holds_export=True)).for_the_day(brief.expected_kw()))
    kinds = {row.kind for row, own in zip(brief.limits.rows, margins, strict=True) if own.any()}
    assert kinds == {"current", "min_voltage"}


def test_in_the_present_slot_only_the_unseen_customers_need_one(street):
    brief, errors_kw = street.brief, np.random.default_rng(1).normal(0, 0.5, (10, 12, 24))
    margins, first = Margins(brief, errors_of(errors_kw)), np.arange(12) == 0
    assert margins.for_now(brief.expected_kw(), 18, first & False) == []
    now = zip(brief.limits.rows, margins.for_now(brief.expected_kw(), 18, first), strict=True)
    assert {row.phase for row, margin in now if row.kind == "current" and margin > 0.002} == {"a"}


def test_what_a_home_reported_replaces_its_history(street, folder):
    def report(days_ago):
        figures = {"net_kw": [0.0] * 24, "surprise_kw": [7.0] * 24, "measured": True, "holding": True}
        return "home-2", Report(date=DATE - dt.timedelta(days_ago), slot=23, **figures)

    errors = forecast_errors(street.brief, Neighbourhood.load(folder / "operator.toml"), [report(1), report(0)])
    assert errors.kw.shape == (28, 12, 24) and np.argwhere((errors.kw == 7).all(2)).tolist() == [[0, 1]]
    np.testing.assert_allclose(errors.kw[:, 0].mean(0), 0, atol=1e-9)


@pytest.mark.parametrize(("spread_kw", "kept"), [(0.15, True), (4, False)])
def test_a_margin_is_kept_where_it_can_be_and_else_is_only_a_warning(street, spread_kw, kept):
    errors = errors_of(np.random.default_rng(1).normal(0, spread_kw, (28, 12, 24)))
    brief = for_a_real_day(street.brief, errors, street.brief.day.start, reports_wanted=True)
    result = run_in_memory(Street(brief, street.homes)).result
    overload = brief.limits.overload(brief.network().solve(result.net_kw(brief.home_ids, agreed=True)))
    assert result.status == "agreed"
    assert ((overload + brief.margins).max() < 0.01) == kept == ("margin" not in str(result.warnings))


def test_with_no_history_there_is_no_margin_and_the_result_says_so(street):
    brief = for_a_real_day(street.brief, errors_of(np.zeros((0, 12, 24))), street.brief.day.start, reports_wanted=True)
    assert not brief.margins and "no margin is kept" in brief.warnings[-1]


def test_the_blurred_balancing_cost_is_the_mean_of_the_true_one(street):
    market, rng = street.brief.market(), np.random.default_rng(2)
    total_kw, blur_kw = market.purchased_kw + rng.normal(0, 3, 24), rng.uniform(0, 5, 24) * (np.arange(24) > 3)
    samples_kw = total_kw + np.linspace(-1, 1, 4001)[:, None] * blur_kw
    assert market.expected_balancing_cost(total_kw, blur_kw) == pytest.approx(
        market.balancing_cost(samples_kw).mean(), 1e-3
    )

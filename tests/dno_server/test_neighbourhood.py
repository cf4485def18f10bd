import csv
import datetime as dt

import numpy as np
import pytest

from dno_server.feeder.network import Network
from dno_server.neighbourhood import load_brief
from interval_data.problems import InputError
from tests.support.folders import DATE, edit
from tests.support.programs import run
from tests.support.streets import write_street

SMALL = """
name = "lane"
time_zone = "Europe/London"
[market]
cost_quadratic = 0.2
cost_linear = 2
cost_fixed = 1
markup = 4.8
feed_in_price = 6
shortfall_price = 3
surplus_price = 2
purchased_kw = 5
[feeder]
source_bus = "tx"
source_voltage_v = 400
lines = [{ from = "tx", to = "a", r_ohm = 0.1, x_ohm = 0, limit_a = 10 }]
[[homes]]
id = "one"
bus = "a"
"""


@pytest.fixture
def small(tmp_path):
    (tmp_path / "operator.toml").write_text(SMALL)
    return tmp_path / "operator.toml"


def test_prices_balancing_cost_and_profit_worked_by_hand(small):
    market = load_brief(small, DATE).market()
    total_kw = np.r_[7, 4, np.full(22, 5)]
    np.testing.assert_allclose(market.tariff.import_price, 19.2)
    assert market.balancing_cost(total_kw) == 2 * 3 + 1 * 2
    assert market.profit(1000, total_kw) == pytest.approx(1000 - 24 * 16 - 8)


def test_with_only_a_price_list_the_profit_is_unknown(small):
    edit(small, "cost_quadratic = 0.2\ncost_linear = 2\n", "import_price = 25\n")
    market = load_brief(small, DATE).market()
    assert (market.tariff.import_price[0], market.profit(1000, np.zeros(24))) == (25, None)


@pytest.mark.parametrize(("date", "slots"), [(dt.date(2026, 3, 29), 23), (dt.date(2026, 10, 25), 25)])
def test_a_day_with_a_clock_change_has_its_true_length(small, date, slots):
    assert len(load_brief(small, date).purchased_kw) == slots


def test_the_forecast_is_the_history_by_time_of_day_plus_losses_less_generation(five_homes):
    edit(five_homes / "operator.toml", "[market]\n", "[market]\nown_generation_kw = 0.5\n")
    brief = load_brief(five_homes / "operator.toml", DATE)
    rows = list(csv.reader((five_homes / "history.csv").read_text().splitlines()))[1 : 1 + 28 * 24]
    mean_kw = np.array([row[1:] for row in rows], dtype=float).reshape(28, 24, 5).mean(0).T
    np.testing.assert_allclose(brief.purchased_kw, mean_kw.sum(0) + Network(brief.layout).solve(mean_kw).loss_kw - 0.5)


def test_every_mistake_is_reported_at_once(small):
    edit(small, "surplus_price = 2", "surplus_price = -2")
    edit(small, "purchased_kw = 5", "purchased_kw = [5, 5]\n[incentives]\nrebate_share = 70\nsceme = 'none'")
    edit(
        small,
        "}]",
        "}, { from = 'a', to = 'tx', r_ohm = 1, x_ohm = 0 }, { from = 'p', to = 'q', r_ohm = 1, x_ohm = 0 }]",
    )
    edit(small, 'bus = "a"', 'bus = "aa"')
    with pytest.raises(InputError) as raised:
        load_brief(small, DATE)
    expected = [
        "incentives.rebate_share: 70 looks like a percentage",
        "incentives.sceme: unknown key; did you mean 'scheme'?",
        "homes[one].bus: no line reaches 'aa'; did you mean 'a'?",
        "feeder.lines: the feeder must be radial, but these buses form a loop",
        "feeder.lines: an island, with no path to 'tx': p, q",
        "market.surplus_price: must be zero or more",
        "market.purchased_kw: ",
    ]
    for problem, text in zip(raised.value.problems, expected, strict=True):
        assert problem.startswith(f"{small}: {text}")


@pytest.mark.parametrize(
    ("purchased_kw", "code", "text"),
    [(5, 0, "breaks no limit"), (9, 3, "line tx to a, phases abc: 13.1 A on a rating of 10")],
)
def test_check_says_whether_the_forecast_alone_breaks_a_limit(small, purchased_kw, code, text):
    edit(small, "purchased_kw = 5", f"purchased_kw = {purchased_kw}")
    checked = run("dno-server", "check", "--config", small)
    assert (checked.returncode, text in checked.stdout) == (code, True), checked.stdout


def test_check_counts_customers_without_an_agent_apart_from_homes(tmp_path):
    shop = {"agent": False, "load_kw": 1}
    folder = write_street(tmp_path, {"home": {}, "shop": shop, "pump": shop})
    checked = run("dno-server", "check", "--config", folder / "operator.toml")
    assert ": 1 home, 2 customers without an agent, 1 line, 24 slots.\n" in checked.stdout

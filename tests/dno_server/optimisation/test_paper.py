import re

import numpy as np
import pytest

from dno_server.optimisation.admm import Admm
from dno_server.optimisation.incentive_step import IncentiveStep
from dno_server.optimisation.paper import next_rho
from dno_server.optimisation.progress import Progress
from dno_server.optimisation.questions import Residuals
from dno_server.settings import IncentiveSettings
from feeder_sim.central import solve_central
from feeder_sim.folder import load_street
from feeder_sim.transports.memory import run_in_memory
from tests.support.folders import DATE, negotiate_with
from tests.support.promises import assert_promises


@pytest.mark.parametrize(("primal", "dual", "rho"), [(11, 1, 8), (1, 11, 2), (10, 1, 4), (1, 10, 4)])
def test_rho_follows_the_larger_residual(primal, dual, rho):
    assert next_rho(4, Residuals(primal, dual)) == rho


@pytest.mark.parametrize("scheme", ["none", "global", "individual"])
def test_at_the_round_limit_the_best_round_is_committed(five_homes, scheme):
    negotiate_with(five_homes, max_rounds=25)
    street, records = load_street(five_homes, DATE).with_options(scheme, "paper"), []
    run = run_in_memory(street, records.append)
    assert (run.result.rounds, run.result.converged, records[1].rho) == (25, False, 0.001)
    assert all(record.answers.answered.all() for record in records)
    assert run.result.agreed.objective in [pytest.approx(record.objective) for record in records]
    assert run.result.agreed.worst_line_loading <= 1.05 * (1 + min(record.worst_overload for record in records))
    assert_promises(street, run)


def convex(folder, rewrite):
    """The paper's method on homes without appliances: its result, and its excess over the central optimum."""
    for path in (folder / "homes").iterdir():
        path.write_text(rewrite(re.sub(r"(?s)\[\[appliances.*", "", path.read_text())))
    (folder / "lines.csv").write_text(re.sub(r",[\d.]+\n", ",100\n", (folder / "lines.csv").read_text()))
    street = load_street(folder, DATE).with_options("none", "paper")
    result = run_in_memory(street).result
    return result, solve_central(street, 20).excess(result.agreed.objective)


def test_with_only_curtailment_it_converges_to_the_central_optimum(five_homes):
    result, excess = convex(five_homes, lambda text: text.split("[battery]")[0] + "pv_curtailable = true\n")
    assert result.converged and excess < 0.001
    assert result.balancing_cost < 0.9 * result.uncoordinated.balancing_cost


def test_with_a_lossless_battery_it_comes_close_to_the_central_optimum(five_homes):
    assert convex(five_homes, lambda text: text.replace("0.95", "1.0"))[1] < 0.005


def test_the_fairness_constraint_evens_out_the_targets_rebates(five_homes):
    street = load_street(five_homes, DATE)
    alone_kw = np.array([home.uncoordinated_kw for home in run_in_memory(street).result.homes.values()])
    progress, tariff = Progress(street.brief), street.brief.market().tariff
    for home, net_kw in enumerate(alone_kw):
        progress.book.add(home, 0, net_kw, uncoordinated=True)
    progress.book.present[:] = True
    prices = tariff.price_for(alone_kw)

    def unevenness(tolerance):
        admm = Admm(progress.objective, progress.book)
        admm.step = IncentiveStep(IncentiveSettings(fairness_tolerance=tolerance), progress.book, admm)
        admm.update(progress.objective.assess(alone_kw), np.full(5, 0.1))
        shares = (prices * (alone_kw - admm.target_kw)).sum(1) / np.abs(prices * alone_kw).sum(1)
        return np.abs(shares - shares.mean()).mean()

    assert unevenness(1) > 0.02
    assert unevenness(0.005) == pytest.approx(0.005, abs=1e-5)

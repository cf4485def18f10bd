import numpy as np
import pytest
from pytest import approx

from dno_server.feeder.limits import Limits
from dno_server.feeder.network import Network
from dno_server.settings import Line

STEP_KW = 0.001


def overloads(layout, kw):
    network = Network(layout)
    limits, flow = Limits(network), network.solve(np.array([[kw]]))
    return {row.kind: value for row, value in zip(limits.rows, limits.overload(flow)[:, 0], strict=True)}


def kept(layout, kw):
    network = Network(layout)
    limits, flow = Limits(network), network.solve(np.array([[kw]]))
    return limits.kept(flow, limits.overload(flow))


def test_overloads_in_both_directions(one_line):
    layout = one_line(limit_a=16, min_voltage_v=225, max_voltage_v=235)
    # 20 A and 220 V, then −20 A and 240 V. A volt counts 1/46.
    drawn = {"current": 0.25, "reverse_current": -2.25, "min_voltage": 5 / 46, "max_voltage": -15 / 46}
    exported = {"current": -2.25, "reverse_current": 0.25, "min_voltage": -15 / 46, "max_voltage": 5 / 46}
    assert overloads(layout, 4.4) == approx(drawn)
    assert overloads(layout, -4.8) == approx(exported)


@pytest.mark.parametrize(
    ("kw", "just_kept", "just_broken"),
    [
        (4.4, {"limit_a": 19.99}, {"limit_a": 19.97}),
        (-4.8, {"limit_a": 19.99}, {"limit_a": 19.97}),
        (4.4, {"min_voltage_v": 220.04}, {"min_voltage_v": 220.06}),
        (-4.8, {"max_voltage_v": 239.96}, {"max_voltage_v": 239.94}),
    ],
)
def test_tolerances(one_line, kw, just_kept, just_broken):
    assert kept(one_line(**just_kept), kw)
    assert not kept(one_line(**just_broken), kw)


def test_with_no_limits_only_a_collapse_fails(one_line):
    assert overloads(one_line(), 20) == {}
    assert kept(one_line(), 20)
    assert not kept(one_line(), 30)


def test_the_weakest_line_of_a_run_is_its_limit(one_line):
    ratings = [("source", "x", 90), ("x", "y", 30), ("y", "end", None), ("x", "spur", 1)]
    lines = [Line(**{"from": a, "to": b}, r_ohm=0.1, x_ohm=0, limit_a=amps) for a, b, amps in ratings]
    rows = Limits(Network(one_line().model_copy(update={"lines": lines}))).rows
    assert [(row.place, row.phase, row.bound) for row in rows] == [("x to y", "a", 30)] * 2


@pytest.mark.parametrize("power_factor", [1.0, 0.95, 0.8])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("seed", range(3))
def test_sensitivities_follow_finite_differences(random_layout, seed, direction, power_factor):
    network = Network(random_layout(seed, power_factors=[power_factor]))
    limits = Limits(network)
    net_kw = direction * np.random.default_rng(seed).uniform(1, 5, (14, 1))
    flow = network.solve(net_kw)
    measured = (limits.overload(network.solve(net_kw + STEP_KW * np.eye(14))) - limits.overload(flow)) / STEP_KW
    predicted = limits.per_kw(np.arange(len(limits.rows))) * network.amps_scale(flow)[:, 0]
    error = np.abs(predicted - measured).max(1) / np.maximum(np.abs(measured).max(1), 1e-6)
    # A row's slope is for the direction in which it binds. At power factor 1 both directions are alike.
    binding = ("current", "min_voltage") if direction > 0 else ("reverse_current", "max_voltage")
    assert error[[power_factor == 1 or row.kind in binding for row in limits.rows]].max() < 0.12


@pytest.mark.parametrize("power_factor", [1.0, 0.9])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("seed", range(3))
def test_sensitivities_hold_for_two_phase_homes_and_for_export(mixed_layout, seed, direction, power_factor):
    network = Network(mixed_layout(seed, power_factors=[power_factor]))
    limits = Limits(network)
    # Light loads, since absorbing nearly cancels the rise in voltage and leaves mostly second-order terms.
    net_kw = direction * np.random.default_rng(seed).uniform(1, 2, (14, 1))
    flow = network.solve(net_kw)
    measured = (limits.overload(network.solve(net_kw + STEP_KW * np.eye(14))) - limits.overload(flow)) / STEP_KW
    predicted = limits.per_kw(np.arange(len(limits.rows))) * network.amps_scale(flow)[:, 0]
    error = np.abs(predicted - measured).max(1) / np.maximum(np.abs(measured).max(1), 1e-6)
    binding = ("current", "min_voltage") if direction > 0 else ("reverse_current", "max_voltage")
    assert error[[row.kind in binding for row in limits.rows]].max() < 0.12


@pytest.mark.parametrize("seed", range(3))
def test_a_neutral_is_read_whole_and_its_slope_is_right(mixed_layout, seed):
    network = Network(mixed_layout(seed, power_factors=[1.0]))
    limits = Limits(network)
    net_kw = np.random.default_rng(seed).uniform(-6, 6, (14, 1))
    flow, stepped = network.solve(net_kw), network.solve(net_kw + STEP_KW * np.eye(14))
    overload = limits.overload(flow)[:, 0]
    loaded = np.flatnonzero(np.abs(flow.neutral_a[:, 0]) > 5)
    assert len(loaded) > 2
    for section in loaded:
        rows = [n for n, row in enumerate(limits.rows) if (row.kind, row.index) == ("neutral_current", section)]
        worst = rows[overload[rows].argmax()]
        assert limits.reading_at(worst, overload[worst]) == approx(abs(flow.neutral_a[section, 0]))
        measured_a = (np.abs(stepped.neutral_a[section]) - abs(flow.neutral_a[section, 0])) / STEP_KW
        predicted_a = 50 * limits.per_kw(np.array([worst]))[0] * network.amps_scale(flow)[:, 0]
        # The nearest direction is at most 15° off, which is 0.26 of the 4.2 A that a kW takes.
        assert predicted_a == approx(measured_a, abs=1.3)


def test_sensitivities_come_in_the_order_asked_for(random_layout):
    network = Network(random_layout(0))
    limits = Limits(network)
    everything = Limits(network).per_kw(np.arange(len(limits.rows)))
    for rows in ([len(limits.rows) - 1, 0], [3], [3, 0, 3], []):
        assert limits.per_kw(np.array(rows, dtype=int)) == approx(everything[rows])

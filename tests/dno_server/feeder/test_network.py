"""The sweep against OpenDSS, pandapower and closed forms."""

import math

import numpy as np
import pytest
from pytest import approx

from dno_server.feeder.network import Network
from dno_server.settings import Connection


def kvar(home, kw):
    return abs(kw) * math.tan(math.acos(home.power_factor if kw > 0 else home.export_power_factor))


def zero_sequence(line):
    return (line.r_ohm, line.x_ohm) if line.r0_ohm is None else (line.r0_ohm, line.x0_ohm)


def solved_in_opendss(layout, net_kw, source_v):
    library = pytest.importorskip("opendssdirect")
    library.Basic.AllowChangeDir(False)
    dss = library.dss.NewContext()
    script = [f"New Circuit.t bus1=0 basekv={source_v / 1e3} r1=0 x1=1e-9 r0=0 x0=1e-9"]
    for line in layout.lines:
        r0, x0 = zero_sequence(line)
        script.append(
            f"New Line.{line.to_bus} bus1={line.from_bus} bus2={line.to_bus} "
            f"r1={line.r_ohm} x1={line.x_ohm} r0={r0} x0={x0} c1=0 c0=0"
        )
    for home, kw in zip(layout.homes, net_kw, strict=True):
        nodes = ".".join(str("abc".index(phase) + 1) for phase in home.phase)
        wiring = "phases=1 conn=delta" if home.between_phases else f"phases={len(home.phase)}"
        script.append(
            f"New Load.{home.id} bus1={home.bus}.{nodes} {wiring} kv=0.3 "
            f"kw={kw} kvar={kvar(home, kw)} vlowpu=0.05 vminpu=0.1 vmaxpu=3"
        )
    for command in [*script, "Set Tolerance=1e-10 MaxIterations=200", "Solve"]:
        dss.Text.Command(command)
    assert dss.Solution.Converged()
    return dss


def phasors(pairs):
    return np.array(pairs, dtype=float).view(complex)


@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_voltages_currents_and_losses_match_opendss(random_layout, mixed_layout, seed, mixed):
    layout, source_v = (mixed_layout(seed), [400, 415, 428]) if mixed else (random_layout(seed), [])
    network = Network(layout, source_v)
    # Three slots: heavy load, mixed, and export.
    net_kw = np.random.default_rng(seed).uniform([0, -12, -15], [12, 12, 0], (len(layout.homes), 3))
    flow = network.solve(net_kw)
    assert flow.solved.all()
    assert np.ptp(np.abs(flow.node_v)) > 10
    for slot in range(3):
        dss = solved_in_opendss(layout, net_kw[:, slot], source_v[slot] if mixed else 415)
        volts = dict(zip(dss.Circuit.AllNodeNames(), phasors(dss.Circuit.AllBusVolts()), strict=True))
        assert flow.node_v[:, slot] == approx([volts[f"{bus}.{phase + 1}"] for bus, phase in network.nodes], abs=1e-4)
        section_of = {line: number for number, section in enumerate(network.sections) for line in section}
        for number, line in enumerate(layout.lines):
            dss.Circuit.SetActiveElement(f"Line.{line.to_bus}")
            ours = flow.conductor_a[:, slot].reshape(-1, 3)[section_of[number]] if number in section_of else np.zeros(3)
            assert ours == approx(phasors(dss.CktElement.Currents())[:3], abs=1e-4)
            if number in section_of:
                theirs = phasors(dss.CktElement.Currents())[:3].sum()
                assert flow.neutral_a[section_of[number], slot] == approx(theirs, abs=1e-3)
        assert flow.loss_kw[slot] == approx(dss.Circuit.LineLosses()[0], abs=1e-5)
        assert flow.total_kw[slot] == approx(-dss.Circuit.TotalPower()[0], abs=1e-3)


def test_voltages_match_pandapower(random_layout):
    pp = pytest.importorskip("pandapower")
    layout = random_layout(7)
    net_kw = np.random.default_rng(7).uniform(-8, 12, len(layout.homes))
    net = pp.create_empty_network()
    pp.create_buses(net, 25, 0.415)
    pp.create_ext_grid(net, 0, s_sc_max_mva=1e6, rx_max=0.1, x0x_max=1, r0x0_max=0.1)
    for line in layout.lines:
        zero = dict(zip(("r0_ohm_per_km", "x0_ohm_per_km"), zero_sequence(line), strict=True), c0_nf_per_km=0)
        ends = int(line.from_bus), int(line.to_bus)
        pp.create_line_from_parameters(net, *ends, 1, line.r_ohm, line.x_ohm, 0, 1, **zero)
    for home, kw in zip(layout.homes, net_kw, strict=True):
        real = {f"p_{phase}_mw": kw / 1e3 / len(home.phase) for phase in home.phase}
        reactive = {f"q_{phase}_mvar": kvar(home, kw) / 1e3 / len(home.phase) for phase in home.phase}
        pp.create_asymmetric_load(net, int(home.bus), **real, **reactive)
    pp.runpp_3ph(net, numba=False)
    network = Network(layout)
    theirs = [net.res_bus_3ph.at[int(bus), f"vm_{'abc'[phase]}_pu"] * network.phase_v for bus, phase in network.nodes]
    assert np.abs(network.solve(net_kw[:, None]).node_v[:, 0]) == approx(theirs, abs=0.01)


def test_one_line_has_its_closed_form(one_line):
    flow = Network(one_line()).solve(np.array([[4.4, -4.8, 0]]))
    assert flow.node_v[0] == approx([220, 240, 230])
    assert flow.conductor_a[0] == approx([20, -20, 0])
    assert flow.loss_kw == approx([0.2, 0.2, 0])


@pytest.mark.parametrize(
    ("between", "phase_a", "neutral_a"), [(True, 30, 0), (False, 30 * 3**0.5 / 2, 30 * 3**0.5 / 2)]
)
def test_a_two_phase_home_has_its_closed_form(one_line, between, phase_a, neutral_a):
    home = Connection(id="home", bus="end", phase="AC", between_phases=between)
    flow = Network(one_line(r_ohm=0).model_copy(update={"homes": [home]}), [400]).solve(np.array([[12.0]]))
    assert np.abs(flow.conductor_a[:, 0]) == approx([phase_a, 0, phase_a])
    assert abs(flow.neutral_a[0, 0]) == approx(neutral_a)


def test_a_collapsed_slot_is_marked_and_spoils_no_other(one_line):
    # The line can deliver 230² / (4 × 0.5 Ω) = 26.45 kW at most.
    flow = Network(one_line()).solve(np.array([[4.4, 27, 500]]))
    assert flow.solved.tolist() == [True, False, False]
    assert flow.node_v[0, 0] == approx(220)
    assert np.isfinite(flow.node_v).all()


def test_homes_at_the_source_need_no_lines(one_line):
    layout = one_line().model_copy(update={"source_bus": "end", "lines": []})
    flow = Network(layout).solve(np.array([[5.0]]))
    assert (flow.node_v[0, 0], flow.total_kw[0]) == approx((230, 5))


@pytest.mark.parametrize("mixed", [False, True])
def test_marginal_supply_follows_finite_differences(random_layout, mixed_layout, mixed):
    network = Network((mixed_layout if mixed else random_layout)(1, power_factors=[1.0]))
    net_kw = np.random.default_rng(1).uniform(0, 5, (14, 1))
    flow = network.solve(net_kw)
    slope = (network.solve(net_kw + 0.01 * np.eye(14)).total_kw - flow.total_kw) / 0.01
    assert network.marginal_supply(flow)[:, 0] - 1 == approx(slope - 1, abs=0.15 * (slope - 1).max())

import copy
import json
import sys

import numpy as np
import pytest
from pytest import approx

from dno_server.feeder.network import Network

pp = pytest.importorskip("pandapower")

TAPS = {"tap_neutral": 0, "tap_pos": -2, "tap_step_percent": 2.5, "tap_changer_type": "Ratio"}


@pytest.fixture(scope="module")
def original():
    net = pp.create_empty_network(name="village")
    for kv, name in ((20, "mv"), (0.4, "lv"), (0.4, "pole"), (0.4, None)):
        pp.create_bus(net, kv, name)
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    pp.create_transformer_from_parameters(
        net, 0, 1, sn_mva=0.2, vn_hv_kv=20, vn_lv_kv=0.4, vkr_percent=3, vk_percent=5, pfe_kw=0, i0_percent=0
    )
    pp.create_line_from_parameters(net, 2, 1, 0.4, 0.3, 0.08, 0, max_i_ka=0.1, parallel=2, df=0.9)
    pp.create_switch(net, 2, 3, "b")
    pp.create_load(net, 3, p_mw=0.008, q_mvar=0.006, name="shop")
    return net


@pytest.fixture
def net(original):
    return copy.deepcopy(original)


@pytest.fixture
def run_net(tmp_path, run_import):
    def run(net, *flags):
        pp.to_json(net, str(tmp_path / "net.json"))
        return run_import(tmp_path / "net.json", *flags)

    return run


def test_a_balanced_network(net, run_net):
    pp.create_sgen(net, 2, p_mw=0.05)
    run = run_net(net)
    assert run.layout.source_voltage_v == approx(408)
    assert [(line.to_bus, line.r_ohm, line.x_ohm, line.limit_a) for line in run.layout.lines] == [
        ("lv", 0.024, 0.032, 288.68),
        ("pole", 0.06, 0.016, 180),
        ("bus-3", 0, 0, None),
    ]
    assert [(h.id, h.bus, h.phase, h.power_factor, h.load_kw) for h in run.layout.homes] == [
        ("shop", "bus-3", "abc", 0.8, None),
        ("sgen-0", "pole", "abc", 1, -50),
    ]
    assert "sgen 0 (50 kW)" in run.err
    assert "so they are three-phase" in run.out
    assert run.worst_a < 0.01
    assert run.worst_v < 0.01


def test_a_high_side_tap_and_zero_sequence_with_single_phase_homes(net, run_net):
    zero = {"vk0_percent": 4, "vkr0_percent": 2, "mag0_percent": 100, "mag0_rx": 0.1, "si0_hv_partial": 0.9}
    for column, value in {**TAPS, **zero, "tap_side": "hv", "vector_group": "Dyn5", "shift_degree": 150}.items():
        net.trafo[column] = value
    net.line["r0_ohm_per_km"], net.line["x0_ohm_per_km"] = 1.2, 0.3
    pp.create_asymmetric_load(net, 2, p_b_mw=0.006, name="shop")
    run = run_net(net)
    assert run.layout.source_voltage_v == approx(408 / 0.95, abs=1e-3)
    assert (run.line("pole").r0_ohm, run.line("pole").x0_ohm) == approx((0.24, 0.06))
    assert [(home.id, home.phase) for home in run.layout.homes] == [("shop", "abc"), ("shop-2", "b")]
    assert run.worst_v < 0.02


def test_a_low_side_tap_and_no_zero_sequence_data(net, run_net):
    for column, value in {**TAPS, "tap_side": "lv"}.items():
        net.trafo[column] = value
    pp.create_asymmetric_load(net, 2, p_c_mw=0.006)
    run = run_net(net)
    assert run.layout.source_voltage_v == approx(408 * 0.95)
    assert "no zero-sequence data" in run.out
    assert run.worst_v < 0.02


def test_a_ring_is_refused_until_its_switch_is_open(net, run_net):
    tie = pp.create_line_from_parameters(net, 3, 1, 0.1, 0.3, 0.08, 0, 0.1)
    assert "lv - pole - bus-3 - lv" in run_net(net).err
    pp.create_switch(net, 3, tie, "l", closed=False)
    assert len(run_net(net).layout.lines) == 3


def test_all_bad_elements_are_named_at_once(net, run_net):
    net.line["length_km"], net.load["bus"], net.trafo["vkr_percent"] = float("nan"), 9, 6
    errors = run_net(net).err
    for message in ("line 0: length_km must be a number", "load 0: bus 9 is not in", "trafo 0: vkr_percent must"):
        assert f"net.json: {message}" in errors


def test_classes_named_in_the_file_are_not_imported(net, run_import, tmp_path, monkeypatch):
    (tmp_path / "stored_class.py").write_text("class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    stored = {"_module": "stored_class", "_class": "Thing", "_object": "{}"}
    document = json.loads(pp.to_json(net))
    loads = json.loads(document["_object"]["load"]["_object"])
    loads["data"][0][0] = document["_object"]["extra"] = stored
    document["_object"]["load"]["_object"] = json.dumps(loads)
    (tmp_path / "net.json").write_text(json.dumps(document))
    assert run_import(tmp_path / "net.json").layout.homes[0].id == "load-0"
    assert "stored_class" not in sys.modules


@pytest.mark.parametrize(("text", "message"), [('{"bus": ', "not valid JSON"), ("[1]", "not a pandapower network")])
def test_other_json_is_refused(tmp_path, run_import, text, message):
    (tmp_path / "net.json").write_text(text)
    assert f"net.json: {message}" in run_import(tmp_path / "net.json").err


def test_stated_limits_are_carried_over_or_named(net, run_net):
    net.line["max_loading_percent"], net.trafo["max_loading_percent"], net.ext_grid["max_p_mw"] = 80, 75, 0.1
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = [0.99, 0, 0.9, 0.94], [1.01, 2, 1.1, 2]
    pp.create_load(net, 2, p_mw=0.002)
    run = run_net(net)
    assert (run.line("lv").limit_a, run.line("pole").limit_a) == approx((216.51, 144))
    assert (run.layout.min_voltage_v, run.layout.max_voltage_v) == approx((217.08, 254.03))
    assert "limits on the grid's power are ignored: ext_grid 0" in run.out
    assert "ignored at buses with no customer" in run.out


def test_slips_of_unit_draw_warnings(net, run_net):
    net.line["max_i_ka"], net.trafo["vn_hv_kv"] = 100, 11
    run = run_net(net)
    assert run.line("pole").limit_a is None
    assert "taken as none; check its unit: line 0 (180,000 A)" in run.err
    assert "trafo 0 (185% of it), load 0 (185% of it)" in run.err


def test_motors_generators_and_delta_loads_agree_with_pandapower(net, run_net):
    pp.create_motor(net, 2, pn_mech_mw=0.027, cos_phi=0.8, efficiency_percent=90, name="pump")
    pp.create_asymmetric_load(net, 2, p_c_mw=0.009, type="delta", name="welder")
    pp.create_asymmetric_sgen(net, 1, p_b_mw=0.008, q_b_mvar=-0.006, name="array")
    run = run_net(net)
    assert (run.home("pump").load_kw, run.home("pump").power_factor) == (30, 0.8)
    assert (run.home("welder").phase, run.home("welder").between_phases) == ("ca", True)
    assert (run.home("array").phase, run.home("array").load_kw, run.home("array").export_power_factor) == ("b", -8, 0.8)
    assert run.worst_v < 0.02
    assert run.worst_a < 0.02


@pytest.mark.parametrize("name", ["Mill Lane", "trafo 1"])
def test_one_street_of_a_meshed_network(net, run_net, name):
    kiosk, low = pp.create_bus(net, 20), pp.create_bus(net, 0.4)
    corner = pp.create_bus(net, 20)
    for ends in ((0, kiosk), (0, corner), (corner, kiosk)):
        pp.create_line_from_parameters(net, *ends, 9, 0.6, 0.4, 0, 0.2)
    pp.create_transformer(net, kiosk, low, "0.4 MVA 20/0.4 kV", name="mill lane")
    pp.create_load(net, corner, p_mw=2)
    pp.create_load(net, low, p_mw=0.06, name="mill")
    assert "add --transformer with one of: trafo 0, mill lane" in run_net(net).err
    run = run_net(net, "--transformer", name)
    pp.runpp(net, numba=False)
    flow = Network(run.layout).solve(np.array([[60.0]]))
    assert [home.id for home in run.layout.homes] == ["mill"]
    assert abs(flow.node_v[0, 0]) == approx(net.res_bus.vm_pu[low] * 400 / 3**0.5, abs=0.03)
    assert "left out; --transformer NAME imports each: trafo 0" in run.out

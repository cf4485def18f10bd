import copy
import json
import sys

import pytest
from pytest import approx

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
    def run(net):
        pp.to_json(net, str(tmp_path / "net.json"))
        return run_import(tmp_path / "net.json")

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
    assert [(h.id, h.bus, h.phase, h.power_factor) for h in run.layout.homes] == [("shop", "bus-3", "abc", 0.8)]
    assert "sgen 0" in run.out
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

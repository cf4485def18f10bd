import numpy as np
import pytest
from pytest import approx

from dno_server.feeder.network import Network

pytest.importorskip("opendssdirect")


def test_a_large_load_keeps_its_power_and_has_no_agent(street, run_import):
    run = run_import(street("New Load.school bus1=pole kv=0.4 kw=45 pf=0.9"))
    assert [(home.agent, home.load_kw) for home in run.layout.homes] == [(True, None)] * 3 + [(False, 45)]
    assert "agent = false, at the same load_kw all day: Load.school (45 kW)" in run.out
    assert "# purchased_kw = 48.0" in (run.folder / "operator.toml").read_text()
    assert run.worst_a < 0.01


def test_what_is_large_can_be_chosen(street, run_import):
    run = run_import(street(), "--large-load-kw", "6")
    assert [home.load_kw for home in run.layout.homes] == [None, None, 8]
    assert "none has an agent" in run_import(street(), "--large-load-kw", "1", "--force").err


@pytest.mark.parametrize(
    ("more", "phase", "load_kw", "export_power_factor"),
    [
        ("New Generator.g bus1=lv kv=0.4 kw=40 pf=-0.9", "abc", -40, 0.9),
        ("New Generator.g 1 lv.2 0.23 6 1", "b", -6, 1),
        ("New Generator.g bus1=lv kv=0.4 kw=1 pf=1 model=6 usermodel=gone.dll\nGenerator.g.kw=12", "abc", -12, 1),
        ("New XYCurve.e npts=1\nNew PVSystem.g bus1=pole kv=0.4 effcurve=e\n~ pmpp=60 kva=50", "abc", -50, 1),
        ("New PVSystem.g bus1=lv.3.1 phases=1 conn=delta kv=0.4 pmpp=8 kva=12 kvar=-6", "ca", -8, 0.8),
        ("New Load.g bus1=pole kv=0.4 kw=-32 kvar=24", "abc", -32, 0.8),
    ],
)
def test_a_generator_is_kept_with_a_warning(street, run_import, more, phase, load_kw, export_power_factor):
    run = run_import(street(more))
    kept = run.home("g")
    assert (kept.agent, kept.phase, kept.load_kw) == (False, phase, load_kw)
    assert kept.export_power_factor == export_power_factor
    assert "export day and night" in run.err
    assert run.worst_v < 0.01
    assert run.worst_a < 0.01


def test_a_homes_own_panels_are_left_to_its_file(street, run_import):
    run = run_import(street("New PVSystem.roof bus1=house.1 phases=1 kv=0.23 pmpp=5 kva=5"))
    assert len(run.layout.homes) == 3
    assert "belong in its file: PVSystem.roof (5 kW)" in run.out


def test_a_home_that_absorbs_while_exporting_keeps_that(street, run_import):
    run = run_import(street("Edit Load.flat kw=-8 kvar=6"))
    assert (run.home("flat").agent, run.home("flat").power_factor, run.home("flat").export_power_factor) == (
        True,
        1,
        0.8,
    )
    assert run.worst_a < 0.01


@pytest.mark.parametrize(
    ("connection", "phase", "between_phases", "amps"),
    [
        ("bus1=end.1.2 phases=1 conn=delta", "ab", True, 12_000 / 408),
        ("bus1=end.1.3 phases=1 conn=wye", "ca", True, 12_000 / 408),
        ("bus1=end.3.2 phases=2", "bc", False, 6000 / (408 / 3**0.5)),
    ],
)
def test_a_load_on_two_phases_draws_its_true_current(street, run_import, connection, phase, between_phases, amps):
    spur = "New Line.spur bus1=lv bus2=end linecode=main length=5 units=m\n"
    run = run_import(street(f"{spur}New Load.kiln {connection} kv=0.4 kw=12 pf=1"))
    assert (run.home("kiln").phase, run.home("kiln").between_phases) == (phase, between_phases)
    flow = Network(run.layout).solve(np.array([[0], [0], [0], [12.0]]))
    assert np.abs(flow.conductor_a).max() == approx(amps, rel=0.01)
    assert run.worst_v < 0.01
    assert run.worst_a < 0.01
    assert run.err == ""


def test_a_load_between_phases_needs_no_neutral(street, run_import):
    run = run_import(
        street("Transformer.tx.conns=[delta delta]\nDisable Load.house\nDisable Load.shop\nLoad.flat.bus1=pole.1.2")
    )
    assert run.home("flat").between_phases
    assert run.worst_v < 0.01

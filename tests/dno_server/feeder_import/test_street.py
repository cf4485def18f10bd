import numpy as np
import pytest
from pytest import approx

from dno_server.feeder.network import Network

opendssdirect = pytest.importorskip("opendssdirect")

# A ring with a factory on it, a second street, and a farm that cannot be imported.
TOWN = """\
New Linecode.mv r1=0.6 x1=0.4 r0=1.5 x0=1.2 c1=0 c0=0 units=km
New Line.mv1 bus1=sourcebus bus2=kiosk linecode=mv length=4
New Line.mv2 bus1=sourcebus bus2=works linecode=mv length=3
New Line.mv3 bus1=works bus2=kiosk linecode=mv length=2
New Load.factory bus1=works kv=11 kw=900 pf=0.9
New Capacitor.works bus1=works kv=11 kvar=100
New Transformer.Hill buses=[hill kiosk] conns=[wye delta] kvs=[0.415 11] kvas=[100 100] xhl=4
New Line.hill bus1=hill bus2=top linecode=main length=150 units=m
New Load.top bus1=top.2 phases=1 kv=0.24 kw=9 pf=1
New Transformer.farm phases=1 buses=[works.1.2 farm.1] kvs=[11 0.24] kvas=[25 25]
New Load.farm bus1=farm.1 phases=1 kv=0.24 kw=1
"""


def test_a_model_that_is_refused_whole_lists_its_transformers(street, run_import):
    run = run_import(street(TOWN))
    assert run.code == 2
    assert "add --transformer with one of: tx, hill, farm (not supported)" in run.err


@pytest.mark.parametrize("name", ["hill", "Transformer.HILL"])
@pytest.mark.parametrize("more", ["", "New Vsource.other bus1=works basekv=11 r1=3 x1=6"])
def test_one_street_has_the_voltage_that_it_has_in_the_whole_model(street, run_import, name, more):
    master = street(TOWN + more)
    run = run_import(master, "--transformer", name)
    assert [line.to_bus for line in run.layout.lines] == ["hill", "top"]
    assert "left out; --transformer NAME imports each: tx, farm" in run.out
    assert "Capacitor" not in run.out
    assert run.err == ""
    dss = opendssdirect.dss.NewContext()
    dss.Text.Commands(master.read_text() + "\nBatchEdit Load..* vminpu=0.5\nSolve")
    dss.Circuit.SetActiveElement("Load.top")
    flow = Network(run.layout).solve(np.array([[9.0]]))
    assert abs(flow.node_v[0, 0]) == approx(dss.CktElement.VoltagesMagAng()[0], abs=0.05)


def test_transformers_in_parallel_feed_one_street(street, run_import):
    balanced = TOWN + "Disable Load.top\nDisable Load.farm\n"
    run = run_import(street(balanced + "New Transformer.twin like=tx buses=[sourcebus lv]"), "--transformer", "tx")
    assert run.line("lv").limit_a == approx(2 * 288.675, abs=0.01)
    assert run.worst_v < 0.05


def test_a_whole_import_lists_its_transformers(street, run_import):
    run = run_import(street("New Transformer.b like=tx buses=[sourcebus b]\nNew Load.b bus1=b"))
    assert len(run.layout.homes) == 4
    assert "--transformer NAME takes one street: tx, b" in run.out


@pytest.mark.parametrize(
    ("more", "name", "message"),
    [
        ("", "hil", "none in service is called 'hil'; the model has tx, hill"),
        ("", "farm", "Transformer.farm: only three-phase"),
        ("New Line.tie bus1=top bus2=pole linecode=main", "hill", "Transformer.hill: its street is also fed another"),
        ("New Transformer.can phases=1 buses=[top.1 x.1]", "hill", "Transformer.can: only three-phase"),
        ("Open Line.mv1 1\nOpen Line.mv3 1", "hill", "Transformer.hill: it has no path to a source"),
    ],
)
def test_a_street_that_cannot_be_taken_is_refused(street, run_import, more, name, message):
    run = run_import(street(TOWN + more), "--transformer", name)
    assert run.code == 2
    assert message in run.err

import pytest
from pytest import approx

pytest.importorskip("opendssdirect")

NAMEPLATE_A = 200 / (3**0.5 * 0.4)
WIRE = "New Wiredata.w rac=1 gmrac=0.003 radius=0.004 runits=km gmrunits=m radunits=m {}\n"
SPAN = "New Linegeometry.g nconds=1 nphases=1 cond=1 wire=w x=0 h=8 units=m\n"
SPAN += "New Line.x bus1=pole.1 bus2=x.1 geometry=g length=9 units=m"


@pytest.mark.parametrize(
    ("more", "limit_a"),
    [
        ("New Line.x bus1=pole bus2=x normamps=400", 400),
        ("New Line.x pole x\n~ norma=400", 400),
        ("New Linecode.big r1=0.1 normamps=400\nNew Line.x bus1=pole bus2=x linecode=big", 400),
        ("New Line.y bus1=pole bus2=y normamps=400\nNew Line.x like=y bus1=pole bus2=x", 400),
        ("New Line.x bus1=pole bus2=x\nBatchEdit Line.x.* normamps=400", 400),
        ("New Line.x bus1=pole bus2=x linecode=main\nLine.x.normamps=400", 400),
        (WIRE.format("normamps=400") + SPAN, 400),
        (WIRE.format("") + SPAN, None),
        ("New Line.x bus1=pole bus2=x", None),
        ("New Line.x bus1=pole bus2=x switch=yes", None),
        ("New Reactor.x bus1=pole bus2=x r=0.01 x=0.01 normamps=63", 63),
        ("New Reactor.x bus1=pole bus2=x r=0.01 x=0.01", None),
    ],
)
def test_a_rating_is_kept_exactly_if_the_model_states_it(street, run_import, more, limit_a):
    assert run_import(street(more)).line("x").limit_a == limit_a


@pytest.mark.parametrize(
    ("more", "share"),
    [
        ("Transformer.tx.normhkva=150", 0.75),
        ("Transformer.tx.normhkva=260", 1.3),
        ("Edit Transformer.tx buses=[lv sourcebus] conns=[wye delta] kvs=[0.4 11] normhkva=150", 0.75),
    ],
)
def test_a_transformers_normal_rating_is_its_limit(street, run_import, more, share):
    assert run_import(street(more)).line("lv").limit_a == approx(share * NAMEPLATE_A, abs=0.01)


@pytest.mark.parametrize(
    ("more", "remark"),
    [
        ("Line.main.emergamps=250", "emergency limits are ignored: Line.main"),
        ("Transformer.tx.emerghkva=250", "emergency limits are ignored: Transformer.tx"),
        ("Edit Line.main seasons=2 ratings=[150 190]", "seasonal ratings are ignored: Line.main"),
        ("Edit Transformer.tx normhkva=90 kvas=[200 200]", "as any later kVA makes it: Transformer.tx"),
        ("New Fuse.f Line.main ratedcurrent=100", "where it is the true limit: Fuse.f"),
        ("Transformer.tx.normamps=5", "a transformer's normamps and emergamps are ignored"),
        ("Set EmergVminpu=0.85", "other limits are ignored: emergvminpu"),
    ],
)
def test_limits_that_are_not_carried_over_are_named(street, run_import, more, remark):
    assert remark in run_import(street(more)).out


@pytest.mark.parametrize(
    ("more", "band"),
    [
        ("", (None, None)),
        ("Set VoltageBases=[11 0.4]", (None, None)),
        ("Set VoltageBases=[11 0.415] NormVminpu=0.9 NormVmaxpu=1.05", (215.64, 251.58)),
        ("Set NormVminpu=0.95", (219.39, None)),  # of the shop's 400 V, which is tighter than the others' 230 V
        ("Load.flat.vminnorm=0.94", (216.2, None)),
    ],
)
def test_a_stated_band_is_carried_over(street, run_import, more, band):
    layout = run_import(street(more)).layout
    assert (layout.min_voltage_v, layout.max_voltage_v) == band


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        ("Vsource.source.basekv=22", "Transformer.tx (204% of it), Load.house (205% of it)"),
        ("Vsource.source.basekv=6.35", "Transformer.tx (59% of it)"),
        ("Transformer.tx.kvs=[11 0.23]", "loads: Load.house (59% of it)"),
        ("Vsource.source.basekv=115", "4265 V line to line is implausible for homes"),
        ("Transformer.tx.kvas=[200000 200000]", "taken as none; check its unit: Transformer.tx (288,675 A)"),
        ("Line.main.normamps=0.18", "implausible; check its unit: Line.main (0.18 A)"),
        ("Load.flat.kw=2000", "could not be checked against OpenDSS with: the model's own loads"),
        ("Set NormVminpu=94", "voltage limits far from the source's voltage are ignored"),
        ("Set NormVminpu=1.05 NormVmaxpu=0.95", "leave no band"),
    ],
)
def test_what_is_implausible_draws_a_warning(street, run_import, more, warning):
    run = run_import(street(more))
    assert run.layout.homes
    assert warning in run.err
    assert "# Warnings from the import" in (run.folder / "operator.toml").read_text()


def test_a_sound_model_draws_no_warning(street, run_import):
    run = run_import(street())
    assert (run.code, run.err) == (0, "")


def test_a_model_with_no_limit_at_all_draws_a_warning(tmp_path, run_import):
    master = tmp_path / "bare.dss"
    master.write_text("New Circuit.bare basekv=0.4\nNew Line.a sourcebus end\nNew Load.a bus1=end.1 phases=1")
    assert "warning: no limits are set" in run_import(master).err

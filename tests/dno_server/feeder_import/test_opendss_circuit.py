import pytest
from pytest import approx

pytest.importorskip("opendssdirect")


def ohms(line):
    return line.r_ohm, line.x_ohm, line.r0_ohm, line.x0_ohm


def test_the_transformer_is_the_first_line_with_the_source_behind_its_delta(street, run_import):
    run = run_import(street())
    first = run.layout.lines[0]
    assert (run.layout.source_bus, first.to_bus) == ("sourcebus", "lv")
    assert run.layout.source_voltage_v == approx(408)
    # 1% + j4% of 0.8 Ω, and in the positive sequence only, the source's 1.21 + j2.42 Ω times (0.4 / 11)².
    assert ohms(first) == approx((0.008 + 0.0016, 0.032 + 0.0032, 0.008, 0.032))
    assert first.limit_a == approx(288.68)
    assert run.worst_v < 0.01


def test_lines_keep_their_impedance_and_rating_but_not_the_default_rating(street, run_import):
    run = run_import(street())
    assert (*ohms(run.line("pole")), run.line("pole").limit_a) == approx((0.06, 0.016, 0.24, 0.06, 180))
    assert ohms(run.line("house")) == approx((0.03, 0.002, 0.03, 0.002))
    assert run.line("house").limit_a is None
    assert "no rating for: Line.service" in run.out


def test_homes_keep_their_true_phase_and_power_factor(street, run_import):
    more = "New Load.idle bus1=pole.1 phases=1 kw=0 pf=0.9\nNew Load.blank bus1=pole.1 phases=1 kw=0 kvar=0"
    homes = run_import(street(more)).layout.homes
    assert [(home.id, home.bus, home.phase, home.power_factor) for home in homes] == [
        ("house", "house", "b", 0.95),
        ("flat", "pole", "c", 1),
        ("shop", "pole", "abc", 0.8),
        ("idle", "pole", "a", 0.9),
        ("blank", "pole", "a", 1),
    ]


@pytest.mark.parametrize(
    ("change", "source_v"),
    [
        ("Transformer.tx.taps=[0.95 1]", 408 / 0.95),
        ("Edit Transformer.tx wdg=2 tap=1.05", 408 * 1.05),
        (
            "Edit Transformer.tx buses=[lv sourcebus] conns=[wye delta] kvs=[0.4 11] taps=[1.05 0.975]",
            408 * 1.05 / 0.975,
        ),
        ("Edit Transformer.tx conns=[wye wye]", 408),
        ("Edit Transformer.tx kvas=[200 100]", 408),
        ("New Line.mv bus1=sourcebus bus2=kiosk r1=9 x1=6 r0=30 x0=20 c1=0 c0=0\nTransformer.tx.buses=[kiosk lv]", 408),
        ("New Reactor.choke bus1=pole bus2=far r=0.01 x=0.05\nNew Load.far bus1=far.1 phases=1 kw=9", 408),
        ("New Line.two bus1=pole.3.1 bus2=far.1.2 phases=2 length=0.5\nNew Load.far bus1=far.2 phases=1 kw=9", 408),
        ("New Transformer.twin like=tx buses=[sourcebus lv] xhl=6", 408),
        ("Edit Load.house model=2 vmaxpu=1.0", 408),
    ],
)
def test_variants_agree_with_opendss(street, run_import, change, source_v):
    run = run_import(street(change))
    assert run.layout.source_voltage_v == approx(source_v, abs=1e-3)
    assert run.worst_v < 0.02
    assert run.worst_a < 0.02


def test_without_a_transformer_the_source_is_a_line(tmp_path, run_import):
    master = tmp_path / "bare.dss"
    master.write_text(
        "New Circuit.bare basekv=0.4 bus1=grid r1=0.01 x1=0.02 r0=0.03 x0=0.04\nNew Load.a bus1=grid.1 phases=1"
    )
    run = run_import(master)
    assert run.layout.source_bus == "grid-2"
    assert ohms(run.line("grid")) == approx((0.01, 0.02, 0.03, 0.04))
    assert run.worst_v < 0.01


def test_a_neutral_wire_is_folded_into_the_phases(street, run_import):
    run = run_import(
        street(
            "New Linecode.four nphases=4 rmatrix=[.3|.05 .3|.05 .05 .3|.05 .05 .05 .4]\n"
            "~ xmatrix=[.7|.6 .7|.6 .6 .7|.6 .6 .6 .7] cmatrix=[0|0 0|0 0 0|0 0 0 0]\n"
            "New Line.four bus1=lv.1.2.3.0 bus2=far.1.2.3.4 linecode=four length=0.4\n"
            "New Load.far bus1=far.1.4 phases=1 kv=0.23 kw=9"
        )
    )
    assert ohms(run.line("far")) == approx((0.1, 0.04, 0.1 + 3 * 0.14, 0.04 + 3 * 0.04))
    assert run.worst_v < 0.01


def test_parallel_cables_are_full_when_the_first_is(street, run_import):
    run = run_import(street("New Line.long bus1=lv bus2=pole linecode=main length=400 units=m"))
    assert (run.line("pole").r_ohm, run.line("pole").limit_a) == approx((0.04, 270))
    assert run.worst_v < 0.01


def test_single_phase_lines_side_by_side_are_no_loop(street, run_import):
    run = run_import(
        street(
            "New Line.second bus1=house.2 bus2=pole.1 phases=1 linecode=service length=20 units=m\n"
            "New Load.annexe bus1=house.2 phases=1 kw=3"
        )
    )
    assert run.layout.homes[-1].phase == "a"
    assert run.worst_v < 0.01


RING = "New Line.x bus1=pole bus2=corner linecode=main\nNew Line.tie bus1=corner bus2=lv switch=yes\n"


def test_a_mesh_is_refused_by_naming_the_loop(street, run_import):
    run = run_import(street(RING))
    assert run.code == 2
    assert "Master.dss" in run.err
    assert "lv - pole - corner - lv" in run.err
    assert not run.folder.exists()


@pytest.mark.parametrize("opening", ["Open Line.tie 2", "Disable Line.tie", "Line.tie.enabled=no"])
def test_an_open_tie_is_no_loop(street, run_import, opening):
    run = run_import(street(RING + opening))
    assert len(run.layout.lines) == 4
    assert "dropped: Line.tie" in run.out


def test_what_is_dropped_is_listed(street, run_import):
    run = run_import(
        street(
            "New PVSystem.roof bus1=house.1 phases=1 kv=0.23\n~ pmpp=5 kva=5\nPVSystem.roof.pf=1\n"
            "New Line.lost bus1=x bus2=y c1=0 c0=0\nNew Load.lost bus1=y\nNew Load.dead bus1=house.3 phases=1\n"
            "New Load.factory bus1=sourcebus kv=11 kw=500"
        )
    )
    assert [home.id for home in run.layout.homes] == ["house", "flat", "shop"]
    for element in ("PVSystem.roof", "Line.lost", "Load.lost", "Load.dead", "Load.factory"):
        assert element in run.out
        assert element in (run.folder / "operator.toml").read_text()
    assert run.worst_v < 0.01


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("New Capacitor.bank bus1=pole kv=0.4 kvar=50", "shunts are dropped: Capacitor.bank"),
        ("Edit Load.house kw=10 pf=-0.6", "leading power factor"),
        ("New Transformer.b like=tx buses=[sourcebus b] kvs=[11 0.42]\nNew Load.b bus1=b", "428.4 V to: Load.b"),
    ],
)
def test_a_difference_is_explained(street, run_import, more, cause):
    run = run_import(street(more))
    assert run.worst_v > 0.5
    assert cause in run.out.partition("What makes them differ")[2]
    assert "warning: voltages differ" in run.err


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("New Vsource.other bus1=pole basekv=0.4", "one source, and this has Vsource.source, Vsource.other"),
        ("New Transformer.can phases=1 buses=[pole.1 x.1]", "Transformer.can: only three-phase"),
        ("Transformer.tx.conns=[delta delta]", "Transformer.tx: the homes' side has no neutral"),
        ("Edit Line.main length=900 units=km", "Line.main: r_ohm is 270"),
        ("Line.main.length=0", '"main"'),
        ("Load.house.kw=nan", "Load.house: its kW and power factor"),
        ("Vsource.source.pu=0", "Vsource.source: its basekV and pu"),
        ("BatchEdit Load..* enabled=no", "no load is connected"),
        ("Vsource.source.frequency=60", "Vsource.source: it runs at 60 Hz"),
    ],
)
def test_what_cannot_be_imported_is_named(street, run_import, more, message):
    run = run_import(street(more))
    assert run.code == 2
    assert message in run.err


def test_a_difference_in_current_alone_draws_a_warning(street, run_import):
    stiff = "Transformer.tx.kvas=[5000 5000]\nEdit Line.main length=2 units=m\nEdit Vsource.source r1=0.01 x1=0.01\n"
    run = run_import(street(stiff + "New Capacitor.bank bus1=pole kv=0.4 kvar=30"))
    assert run.worst_v < 0.5
    assert "warning: currents differ from OpenDSS's" in run.err
    assert "Capacitor.bank" in run.out.partition("What makes them differ")[2]


def test_split_phase_is_refused_in_those_words(street, run_import):
    run = run_import(
        street("New Transformer.can phases=1 windings=3 buses=[sourcebus.1 x.1.0 x.0.2] kvs=[6.35 .12 .12]")
    )
    assert run.code == 2
    assert "Transformer.can: split-phase (centre-tapped) networks are not supported" in run.err


def by_phase(angles, kv=(6.6, 6.6, 6.6)):
    sources = (
        f"New Vsource.p{node} phases=1 bus1=sourcebus.{node} basekv={each_kv} angle={angle} r1=1 x1=2 r0=1 x0=2\n"
        for node, angle, each_kv in zip((1, 2, 3), angles, kv, strict=False)
    )
    return "Disable Vsource.source\n" + "".join(sources)


@pytest.mark.parametrize("angles", [(0, -120, 120), (30, 270, 150)])
def test_three_single_phase_sources_are_one(street, run_import, angles):
    run = run_import(street(by_phase(angles)))
    assert run.layout.source_voltage_v == approx(6600 * 3**0.5 * 0.4 / 11, abs=1e-3)
    assert run.worst_v < 0.01


def test_unequal_single_phase_sources_explain_the_difference(street, run_import):
    run = run_import(street(by_phase((0, -120, 120), kv=(6.6, 6.4, 6.2))))
    assert "unbalance is dropped" in run.out.partition("What makes them differ")[2]


@pytest.mark.parametrize("angles", [(0, 0, 0), (0, -120)])
def test_other_single_phase_sources_are_refused(street, run_import, angles):
    assert "Vsource.p1: a source needs phases=3, or else three" in run_import(street(by_phase(angles))).err

from pathlib import Path

import pytest

pytest.importorskip("opendssdirect")


def test_running_a_model_leaves_no_trace(street, run_import, tmp_path, monkeypatch):
    master = street(
        "New Loadshape.day npts=2 mult=[1 2] action=dblsave\nNew EnergyMeter.m Line.main\n"
        "New RegControl.r transformer=tx winding=2 debugtrace=yes maxtapchange=0\n"
        "Set DataPath=. DemandInterval=yes Recorder=yes\nSolve mode=yearly number=8760\n"
        f"Export voltages {tmp_path}/volts.csv\nexp currents\nShow voltages\nPlot profile\nSave circuit\n"
    )
    monkeypatch.chdir(tmp_path)
    run = run_import(master.relative_to(tmp_path))
    assert "not run: export, show, plot, save" in run.out
    assert Path.cwd() == tmp_path
    files = {str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*")}
    assert files == {"model", "model/Master.dss", "out", "out/lines.csv", "out/operator.toml"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_model_from_windows_loads(street, run_import, tmp_path, encoding):
    folder = tmp_path / 'Bob\'s "[new]" model (2)'
    (folder / "More Data").mkdir(parents=True)
    text = street().read_text() + '/* old\nRedirect gone.dss\n*/\nRedirect "more data\\LOADS.dss" ! café\n'
    (folder / "master.txt").write_text(text, encoding=encoding, newline="\r\n")
    (folder / "More Data" / "Loads.dss").write_text("compile last// comment")
    (folder / "More Data" / "last.dss").write_text(
        "New Loadshape.s mult=(file=missing.csv)\nNew object=Load.last bus1=pole.1 yearly=s\n~phases=1"
    )
    last = run_import(folder).layout.homes[-1]
    assert (last.id, last.phase) == ("last", "a")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("Redirect gone.dss", "line 12: there is no file 'gone.dss'"),
        ("Redirect Master.dss", "line 12: Master.dss redirects to itself"),
        ("New Line.x bus1=a bus2=b linecode=typo", "line 12: OpenDSS says"),
        ("New Lien.x bus1=a bus2=b", "line 12: OpenDSS says"),
        ("Knew Line.x", "line 12: 'Knew' is not an OpenDSS command"),
        ("Reduce", "line 12: Reduce is not supported"),
        ("Clear", "it defines no circuit"),
    ],
)
def test_mistakes_name_the_file_and_line(street, run_import, more, message):
    run = run_import(street(more))
    assert run.code == 2
    assert f"Master.dss: {message}" in run.err


def test_a_master_that_only_edits_the_source_imports(street, run_import):
    master = street()
    expected = run_import(master).layout
    master.write_text(master.read_text().replace("New Circuit.street", "Edit Vsource.Source"))
    run = run_import(master.parent, "--force")
    assert run.layout == expected
    assert "no New Circuit" in run.out


@pytest.mark.parametrize("text", ["! from GIS\0\n{}\n", "{}\0\n", "{}\n" + "\0" * 500, "\0{} ! \0"], ids=range(4))
def test_stray_nuls_are_passed_over(street, run_import, text):
    master = street("Redirect more.dss")
    master.with_name("more.dss").write_text(text.format("New Load.last bus1=pole.1 phases=1"))
    assert run_import(master).home("last").phase == "a"


def test_a_binary_file_is_named(street, run_import):
    master = street("Redirect more.dss")
    master.with_name("more.dss").write_bytes(bytes(range(256)))
    assert "Master.dss: line 12: more.dss: this is a binary file" in run_import(master).err

import re
import sys
import tomllib

import pytest

from dno_server.settings import OperatorSettings

pytest.importorskip("opendssdirect")


def test_nothing_is_replaced_without_force(street, run_import):
    folder = run_import(street()).folder
    (folder / "operator.toml").unlink()
    (folder / "lines.csv").write_text("mine")
    refused = run_import(street())
    assert (refused.code, (folder / "lines.csv").read_text()) == (2, "mine")
    assert "--force" in refused.err
    assert not (folder / "operator.toml").exists()
    assert len(run_import(street(), "--force").layout.lines) == 3


def test_the_commented_examples_are_valid(street, run_import):
    text = (run_import(street()).folder / "operator.toml").read_text()
    settings = OperatorSettings.model_validate(tomllib.loads(re.sub(r"(?m)^# (?=\[market\]|\w+ = )", "", text)))
    assert (settings.market.import_price, settings.market.purchased_kw) == (30, 3)
    assert settings.feeder.max_voltage_v == 253


def test_names_stay_text(street, run_import):
    run = run_import(
        street(
            'New Line.x bus1=pole bus2="=1+1"\nNew Line.y bus1=pole bus2=_1_1\n'
            'New \'Load.a/"b\x1b[31m\' bus1="=1+1"\nNew Load.café bus1=_1_1'
        )
    )
    assert [(home.id, home.bus) for home in run.layout.homes[3:]] == [("a__b__31m", "_1_1"), ("café", "_1_1-2")]
    assert "=" not in (run.folder / "lines.csv").read_text()
    assert "\x1b" not in run.out


@pytest.mark.parametrize(
    ("name", "content", "given", "message"),
    [
        ("Lines.csv", "Name,Bus1", ".", "CSV tables are neither format"),
        ("Lines.csv", "Name,Bus1", "Lines.csv", "neither an OpenDSS model nor a pandapower network"),
        ("net.p", "", "net.p", "save it with pandapower.to_json"),
        ("net.dss", "", "other.dss", "no such file or folder"),
        ("net.dss", "\0\1\2\0\0", "net.dss", "binary file"),
        ("Lines.dss", "New Line.a bus1=a bus2=b", "Lines.dss", "is this the master file"),
    ],
)
def test_other_files_get_a_clear_message(tmp_path, run_import, name, content, given, message):
    (tmp_path / name).write_text(content)
    run = run_import(tmp_path / given)
    assert run.code == 2
    assert message in run.err


def test_a_folder_with_two_models_lists_them(street, run_import):
    master = street()
    master.with_name("Other.dss").write_text(master.read_text())
    assert re.search(r"name the model to import: .*Master.dss, .*Other.dss", run_import(master.parent).err)


@pytest.mark.parametrize(
    ("module", "name", "extra"), [("opendssdirect", "a.dss", "opendss"), ("pandapower", "a.json", "pandapower")]
)
def test_a_missing_library_says_how_to_install_it(tmp_path, run_import, monkeypatch, module, name, extra):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).touch()
    assert f"pip install '.[{extra}]'" in run_import(tmp_path / name).err

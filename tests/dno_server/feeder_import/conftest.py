import re
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from dno_server.commands.import_feeder import import_feeder
from dno_server.feeder.layout import Layout, load_layout
from dno_server.settings import OperatorSettings
from interval_data.problems import Problems
from interval_data.settings.toml_file import read_settings
from interval_data.terminal import new_app, run_app


@dataclass
class Run:
    code: int
    out: str
    err: str
    folder: Path

    @property
    def layout(self) -> Layout:
        """What the server makes of the written files."""
        assert self.code == 0, self.err
        problems = Problems()
        settings = read_settings(self.folder / "operator.toml", OperatorSettings, problems)
        problems.raise_any()
        return load_layout(settings.feeder, settings.homes, self.folder)

    @property
    def worst_v(self) -> float:
        differences = re.findall(r": ([\d.]+) V, at ", self.out)
        assert len(differences) == 3, self.out + self.err
        return max(map(float, differences))

    @property
    def worst_a(self) -> float:
        differences = re.findall(r"; ([\d.]+) A, in ", self.out)
        assert len(differences) == 3, self.out + self.err
        return max(map(float, differences))

    def home(self, home_id: str):
        return next(home for home in self.layout.homes if home.id == home_id)

    def line(self, to_bus: str):
        return next(line for line in self.layout.lines if line.to_bus == to_bus)


@pytest.fixture
def run_import(tmp_path, capsys, monkeypatch):
    def run(model: Path, *flags: str) -> Run:
        app = new_app("")
        app.command()(import_feeder)
        monkeypatch.setattr(sys, "argv", ["import-feeder", str(model), "--output", str(tmp_path / "out"), *flags])
        with pytest.raises(SystemExit) as stop:
            run_app(app)
        return Run(stop.value.code, *capsys.readouterr(), tmp_path / "out")

    return run


@pytest.fixture
def street(tmp_path):
    """Writes a small OpenDSS model with some more commands at its end, and returns its master file."""

    def write(more: str = "") -> Path:
        master = tmp_path / "model" / "Master.dss"
        master.parent.mkdir(exist_ok=True)
        master.write_text(STREET + more, encoding="utf-8")
        return master

    return write


STREET = """\
Clear
Set DefaultBaseFrequency=50
New Circuit.street basekv=11 pu=1.02 r1=1.21 x1=2.42 r0=50 x0=90
New Transformer.tx buses=[sourcebus lv] conns=[delta wye] kvs=[11 0.4] kvas=[200 200] xhl=4 %loadloss=1
New Linecode.main nphases=3 r1=0.3 x1=0.08 r0=1.2 x0=0.3 c1=0 c0=0 units=km normamps=180
New Linecode.service nphases=1 rmatrix=[1.5] xmatrix=[0.1] cmatrix=[0] units=km
New Line.main bus1=pole bus2=lv linecode=main length=200 units=m
New Line.service bus1=pole.2 bus2=house.1 phases=1 linecode=service length=20 units=m
New Load.house bus1=house.1 phases=1 kv=0.23 kw=5 pf=0.95
New Load.flat bus1=pole.3 phases=1 kv=0.23 kw=2 pf=1
New Load.shop bus1=pole phases=3 kv=0.4 kw=8 kvar=6
"""

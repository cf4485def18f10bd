import shlex

import pytest

from tests.support.programs import run
from tests.test_docs import blocks

pytest.importorskip("opendssdirect")


@pytest.mark.slow
def test_the_manuals_commands_lead_from_a_model_to_a_negotiation(street, tmp_path):
    street("New Load.school bus1=pole kv=0.4 kw=45 pf=0.9")
    (importing,) = (block for block in blocks("feeders.md", "sh") if "import-feeder" in block)
    (trying,) = (block for block in blocks("feeders.md", "text") if "feeder-sim make" in block)
    commands = [shlex.split(line) for line in (importing + trying).splitlines() if not line.startswith("pip")]
    assert [command[1] for command in commands] == ["import-feeder", "make", "run"]
    for command in commands:
        ran = run(*command, cwd=tmp_path)
        assert ran.returncode == 0, (command, ran.stderr)
    assert sorted(path.stem for path in (tmp_path / "trial/homes").iterdir()) == ["home-1", "home-2", "home-3"]
    assert "within all limits" in ran.stdout

"""The manual's commands run, its examples load, and what it points to exists."""

import json
import re
import shlex
from pathlib import Path

import pytest

from dno_server.neighbourhood import load_brief
from dno_server.settings import OperatorSettings
from hems_agent.home.loading import load_household
from hems_agent.home.settings import HomeSettings
from protocol.messages import decode
from protocol.schemas import schemas
from tests.released.code import PRESENT
from tests.released.surface import keys_of, python_names, routes
from tests.support.folders import DATE
from tests.support.programs import run

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"


def blocks(page, language):
    found = re.findall(rf"(?s)```{language}\n(.*?)```", (DOCS / page).read_text())
    assert found
    return found


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(DOCS.glob("*.md"))], ids=lambda page: page.name)
def test_links_and_source_paths_exist(page):
    text = page.read_text()
    links = [page.parent / link for link in re.findall(r"\]\((?!http)([^)#]+)", text)]
    paths = re.findall(r"`((?:dno_server|hems_agent|feeder_sim|protocol|tests|benchmarks)/[\w/.]+)`", text)
    assert [each for each in (*links, *(ROOT / path for path in paths)) if not each.exists()] == []
    assert page.name == "README.md" or f"docs/{page.name}" in (ROOT / "README.md").read_text()


def test_the_settings_examples_load_and_every_key_is_documented(tmp_path):
    for name, text in zip(("operator.toml", "home.toml"), blocks("settings.md", "toml"), strict=True):
        (tmp_path / name).write_text(text)
    brief = load_brief(tmp_path / "operator.toml", DATE)
    assert [load_household(tmp_path / "home.toml", brief.day).id] == brief.home_ids
    manual = (DOCS / "settings.md").read_text() + (DOCS / "series.md").read_text()
    keys = {key.split(".")[-1] for model in (OperatorSettings, HomeSettings) for key in keys_of(model)}
    assert [key for key in keys if not re.search(rf"`\[*{key}\b", manual)] == []


@pytest.mark.slow
def test_the_simulation_commands_run(tmp_path):
    for line in blocks("simulation.md", "sh")[0].splitlines():
        ran = run(*shlex.split(line), cwd=tmp_path)
        assert ran.returncode == 0, (line, ran.stderr)
    assert {"result.json", "report.html", "days.csv"} <= {path.name for path in tmp_path.iterdir()}


@pytest.mark.slow
def test_the_python_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    said = PRESENT.python("-c", blocks("python.md", "python")[0])
    assert said.startswith("agreed") and "Excess" in said and "'home-5'" in said


def test_every_python_name_is_documented():
    manual = (DOCS / "python.md").read_text()
    words = {word for name in python_names() for word in re.findall(r"\w+", name.split()[1])}
    assert [word for word in words if not re.search(rf"`[^`\n]*\b{word}\b[^`\n]*`", manual)] == []


def test_the_protocol_examples_are_valid_and_the_schemas_are_those_of_the_models():
    types = {decode(text.encode()).type for text in blocks("protocol.md", "json")}
    assert {f"{each}.json" for each in types} == set(schemas())
    for name, text in schemas().items():
        assert json.loads((DOCS / "schemas" / name).read_text()) == json.loads(text), name


def test_every_route_is_documented():
    manual = (DOCS / "rest.md").read_text()
    assert [route for route in routes() if f"{route.split()[1].removeprefix('/api/v1')}`" not in manual] == []

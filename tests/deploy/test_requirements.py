import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

from tests.deploy.secured import DEPLOY, REPOSITORY

PACKAGES = {"hems_agent", "protocol", "interval_data"}
INDIRECT = {"tzdata"}  # zoneinfo loads it
BROUGHT_ALONG = {"pydantic_core"}


def imported_by_the_agent():
    """Inside functions too."""
    for path in (path for package in PACKAGES for path in (REPOSITORY / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.split(".")[0]


def test_a_gateway_gets_just_what_the_agent_imports_with_the_bounds_of_the_whole():
    modules = set(imported_by_the_agent()) - sys.stdlib_module_names - PACKAGES - BROUGHT_ALONG
    providers = packages_distributions()
    needed = {name.lower() for module in modules for name in providers[module]} | INDIRECT
    whole = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]["dependencies"]
    by_name = {re.match(r"[\w-]+", requirement)[0]: requirement for requirement in whole}
    listed = re.findall(r"(?m)^[^#\n].*", (DEPLOY / "agent-requirements.txt").read_text())
    assert listed == [by_name[name] for name in sorted(needed)]

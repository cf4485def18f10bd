"""What can be told without Home Assistant: each input is declared and used, and each mode has its actions."""

import re
from importlib import resources

import pytest
import yaml

from hems_agent.devices.battery import _MODES
from hems_agent.home_assistant import blueprints


@pytest.mark.parametrize("name", blueprints.NAMES)
def test_inputs(name):
    text = resources.files(blueprints).joinpath(f"{name}.yaml").read_text("utf-8")
    inputs = yaml.safe_load(text.replace("!input ", ""))["blueprint"]["input"]
    assert set(re.findall(r"!input (\w+)", text)) == set(inputs)
    assert all("selector" in each for each in inputs.values())
    assert name != "battery" or set(_MODES["options"]) <= set(inputs)

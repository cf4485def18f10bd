"""Discovery messages against the rules of Home Assistant's MQTT integration, and values at awkward moments."""

import datetime as dt
import json
import re

import numpy as np
import pytest

from hems_agent.home.loading import load_household
from hems_agent.home.settings import HomeSettings, load_home_settings
from hems_agent.home_assistant.entities import HomeTopics, entities_of, values_at
from hems_agent.home_assistant.separation import check_separate
from hems_agent.planner.exact import plan_alone
from hems_agent.state.schedule import Schedule
from hems_agent.state.store import AgentState
from hems_agent.wishes.model import Wishes
from interval_data.days.day import Day
from interval_data.problems import InputError
from protocol.broker import Broker
from protocol.tariff import Tariff
from tests.support.household import HOME, write_home

COMMON = {"name", "unique_id", "default_entity_id", "state_topic", "availability_topic", "qos", "device", "origin"}
# For each platform: the keys that it requires, and those of its optional ones that suit us.
PLATFORMS = {
    "sensor": ({"state_topic"}, {"device_class", "unit_of_measurement", "options", "expire_after"}),
    "binary_sensor": ({"state_topic"}, {"device_class", "expire_after"}),
    "switch": ({"command_topic"}, set()),
    "number": ({"command_topic"}, {"min", "max", "step", "mode", "unit_of_measurement"}),
}
UNITS = {"power": "kW", "timestamp": None, "enum": None, "running": None}
NAMES = ["a b", "a_b", "a+b", "a#b", "A b", "{{ 7*7 }}", "洗衣机", "烘干机", 'the "big" one', "~", "battery", "None"]


def test_discovery_keeps_home_assistants_rules_whatever_the_names():
    settings = HomeSettings.model_validate(
        {
            "id": "#12 + flat",
            "load_kw": 1,
            "pv_curtailable": True,
            "battery": {"capacity_kwh": 5, "charge_kw": 1, "discharge_kw": 1},
            "appliances": [{"name": name, "power_kw": 1, "minutes": 5, "window": "00:00-24:00"} for name in NAMES],
            "vehicles": [{"name": n, "charger_kw": 1, "energy_kwh": 1, "window": "00:00-24:00"} for n in NAMES[-8:]],
        }
    )
    topics, entities = HomeTopics(settings.id), entities_of(settings)
    configs = [json.loads(topics.discovery(entity)) for entity in entities]
    for entity, config in zip(entities, configs, strict=True):
        topic = topics.config(entity.component, entity.key)
        assert re.fullmatch(r"homeassistant/\w+/[\w-]+/[\w-]+/config", topic, re.ASCII)
        required, optional = PLATFORMS[entity.component]
        assert required <= config.keys() <= COMMON | required | optional
        assert all(re.fullmatch(r"[\w/-]+", config[key], re.ASCII) for key in config if key.endswith("_topic"))
        assert config["device"]["identifiers"]
        assert re.fullmatch(rf"{entity.component}\.feederpact_12_flat(_[a-z0-9]+)+", config["default_entity_id"])
        assert ("options" in config) == (config.get("device_class") == "enum")
        if "device_class" in config:
            assert config.get("unit_of_measurement") == UNITS[config["device_class"]]
        if entity.component == "number":
            assert config["min"] == 0 < config["max"] and config["step"] >= 0.001
    assert {f"{name} run" for name in NAMES} <= {config["name"] for config in configs}
    ids = {config["name"]: config["default_entity_id"] for config in configs}
    assert ids['the "big" one run'] == "binary_sensor.feederpact_12_flat_the_big_one_run"
    assert ids["Feed-in price"] == "sensor.feederpact_12_flat_feed_in_price"
    assert ids["洗衣机 run"] != ids["烘干机 run"]
    for key in ("unique_id", "state_topic"):
        assert len({config[key] for config in configs}) == len(entities)


def test_a_run_keeps_its_real_minutes_when_the_clocks_go_back(tmp_path):
    without_pv = re.sub("pv_kw = .*", "", HOME)
    day, state = Day(dt.date(2026, 4, 5), "Australia/Sydney", 60), AgentState()
    for each, window in ((day, "02:00-04:00"), (day.shifted(2), "17:00-22:00")):
        config = write_home(tmp_path, without_pv.replace("17:00-22:00", window))
        tariff = Tariff(20.0 + np.arange(each.slot_count), np.zeros(each.slot_count), 1)
        state.keep_schedule(Schedule.alone(*plan_alone(load_household(config, each), tariff), tariff))

    def shown(minutes):
        values = values_at(
            day.start + dt.timedelta(minutes=minutes), entities_of(load_home_settings(config)), state, Wishes()
        )
        return values["appliance_dryer_run"], values["appliance_dryer_start"]

    assert shown(119) == ("OFF", "2026-04-05T02:00:00+11:00")
    assert shown(120) == shown(199) == ("ON", "2026-04-05T02:00:00+11:00")
    assert shown(200)[0] == "OFF" and shown(200)[1].startswith("2026-04-07")


@pytest.mark.parametrize(
    ("home", "operator"),
    [
        ("mqtt://localhost:4000", "mqtt://127.0.0.1:4000"),
        ("mqtt://me@[::1]:4000", "mqtts://127.0.0.1:4000"),
        ("mqtt://192.0.2.1", "mqtts://192.0.2.1"),  # only compared: nothing connects
    ],
)
def test_the_operators_broker_is_refused_under_another_spelling(home, operator):
    with pytest.raises(InputError, match="is the operator's broker"):
        check_separate(Broker.parse(home), Broker.parse(operator))

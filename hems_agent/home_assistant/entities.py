"""The entities of a home, their topics, and the discovery message of each.

    homeassistant/<component>/feederpact_<home>/<key>/config    discovery
    hems-agent/<home>/<key>                                     the value, as plain text
    hems-agent/<home>/<key>/set                                 a wish
    hems-agent/<home>/availability                              online or offline

Each value has its own topic, so no template is needed and a device's name is never more than a label.
"""

import hashlib
import json
import re
from dataclasses import dataclass
from typing import Literal

from hems_agent.home.settings import HomeSettings

BIRTH_TOPIC = "homeassistant/status"
MAX_NEED_KWH = 400
Role = Literal[
    "state",
    "import_price",
    "feed_in_price",
    "saving",
    "grid_power",
    "pv_curtailment",
    "battery_power",
    "battery_charge",
    "start",
    "run",
    "skip",
    "power",
    "need",
]
_POWER: dict[str, object] = {"device_class": "power", "unit_of_measurement": "kW"}
_NUMBER: dict[str, object] = {"min": 0, "step": 0.1, "mode": "box"}
_KINDS: dict[Role, tuple[str, str, dict[str, object]]] = {  # component, label, its own discovery keys
    "state": ("sensor", "State", {"device_class": "enum", "options": ["agreed", "alone", "no_plan"]}),
    "import_price": ("sensor", "Import price", {"unit_of_measurement": "c/kWh"}),
    "feed_in_price": ("sensor", "Feed-in price", {"unit_of_measurement": "c/kWh"}),
    "saving": ("sensor", "Saving", {"unit_of_measurement": "c"}),
    "grid_power": ("sensor", "Grid power", _POWER),
    "pv_curtailment": ("sensor", "PV curtailment", _POWER),
    "battery_power": ("sensor", "Battery power", _POWER),
    "battery_charge": ("number", "Battery charge", _NUMBER | {"max": 100, "unit_of_measurement": "%"}),
    "start": ("sensor", "start", {"device_class": "timestamp"}),
    "run": ("binary_sensor", "run", {"device_class": "running"}),
    "skip": ("switch", "skip", {}),
    "power": ("sensor", "power", _POWER),
    "need": ("number", "need", _NUMBER | {"max": MAX_NEED_KWH, "unit_of_measurement": "kWh"}),
}


@dataclass(frozen=True)
class Entity:
    role: Role
    device: str = ""
    """The name of the appliance or vehicle, if it belongs to one."""

    @property
    def component(self) -> str:
        return _KINDS[self.role][0]

    @property
    def settable(self) -> bool:
        return self.component in ("number", "switch")

    @property
    def name(self) -> str:
        return f"{self.device} {_KINDS[self.role][1]}".strip()

    @property
    def key(self) -> str:
        # The prefix keeps a car named "battery" apart from the battery.
        kind = "vehicle" if self.role in ("power", "need") else "appliance"
        return f"{kind}_{slug(self.device)}_{self.role}" if self.device else self.role


def entities_of(settings: HomeSettings) -> list[Entity]:
    entities = [Entity("state"), Entity("import_price"), Entity("feed_in_price"), Entity("saving")]
    entities.append(Entity("grid_power"))
    if settings.pv_curtailable:
        entities.append(Entity("pv_curtailment"))
    if settings.battery:
        entities += [Entity("battery_power"), Entity("battery_charge")]
    for appliance in settings.appliances:
        entities += [Entity("start", appliance.name), Entity("run", appliance.name), Entity("skip", appliance.name)]
    for vehicle in settings.vehicles:
        entities += [Entity("power", vehicle.name), Entity("need", vehicle.name)]
    return entities


def slug(name: str) -> str:
    """Only the characters that a discovery topic allows. A digest keeps apart names that differ in the others."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", name)
    return name if plain == name else f"{plain}_{hashlib.sha256(name.encode()).hexdigest()[:8]}".lstrip("_")


class HomeTopics:
    def __init__(self, home_id: str) -> None:
        self._home_id, self._node = home_id, f"feederpact_{slug(home_id)}"
        self._base = f"hems-agent/{slug(home_id)}"
        self.availability = f"{self._base}/availability"

    def config(self, component: str, key: str) -> str:
        return f"homeassistant/{component}/{self._node}/{key}/config"

    def value(self, key: str) -> str:
        return f"{self._base}/{key}"

    def command(self, key: str) -> str:
        return f"{self._base}/{key}/set"

    def discovery(self, entity: Entity) -> str:
        message = {
            "name": entity.name,
            "unique_id": f"{self._node}_{entity.key}",
            "state_topic": self.value(entity.key),
            "availability_topic": self.availability,
            "qos": 1,
            "device": {"identifiers": [self._node], "name": f"Feederpact {self._home_id}", "model": "hems-agent"},
            "origin": {"name": "Feederpact"},
        }
        command = {"command_topic": self.command(entity.key)} if entity.settable else {}
        return json.dumps(message | command | _KINDS[entity.role][2])

"""The entities of a home, their topics, and the discovery message of each.

    homeassistant/<component>/feederpact_<home>/<key>/config    discovery
    hems-agent/<home>/<key>                                     the value, as plain text
    hems-agent/<home>/<key>/set                                 a wish
    hems-agent/<home>/readings, /pv_forecast                    what the home measures and expects, as JSON
    hems-agent/<home>/availability                              online or offline

Each value has its own topic, so no template is needed and a device's name is never more than a label.
"""

import datetime as dt
import json
import re
import unicodedata

from hems_agent.home.settings import KINDS, HomeSettings
from hems_agent.home_assistant.entity import POWER, Entity, Present, slug
from hems_agent.state.account import savings
from hems_agent.state.store import AgentState
from hems_agent.wishes.model import Wishes

BIRTH_TOPIC = "homeassistant/status"
UNKNOWN = "None"  # Home Assistant's payload for "no value"
REPEAT_S, LAPSE_S = 30, 120
"""Every value that Home Assistant only reads is sent this often, and counts for this long."""
_PRICE: dict[str, object] = {"unit_of_measurement": "c/kWh"}
_CENTS: dict[str, object] = {"unit_of_measurement": "c"}
_OF_EVERY_HOME = [
    Entity(
        "state",
        "State",
        "sensor",
        lambda present: "no_plan" if not present.schedule else "agreed" if present.schedule.terms else "alone",
        {"device_class": "enum", "options": ["agreed", "alone", "no_plan"]},
    ),
    Entity(
        "import_price", "Import price", "sensor", lambda p: p.in_slot(lambda s: (s.terms or s).import_price), _PRICE
    ),
    Entity(
        "feed_in_price", "Feed-in price", "sensor", lambda p: p.in_slot(lambda s: (s.terms or s).feed_in_price), _PRICE
    ),
    Entity("saving", "Saving", "sensor", lambda p: p.schedule.saving if p.schedule else None, _CENTS),
    Entity("settled_saving", "Settled saving", "sensor", lambda p: (savings(p.accounts.values()) or [None])[0], _CENTS),
    Entity("month_saving", "Month saving", "sensor", lambda p: (savings(p.accounts.values()) or [None])[-1], _CENTS),
    Entity("grid_power", "Grid power", "sensor", lambda p: p.in_slot(lambda s: s.plan.net_kw), POWER),
    Entity(
        "readings_state",
        "Readings",
        "sensor",
        lambda present: "live" if present.measured else "forecast",
        {"device_class": "enum", "options": ["live", "forecast"]},
    ),
]


def entities_of(settings: HomeSettings) -> list[Entity]:
    return [*_OF_EVERY_HOME, *(entity for kind in KINDS for entity in kind.entities(settings))]


def values_at(
    now: dt.datetime,
    entities: list[Entity],
    state: AgentState,
    waiting: Wishes,
    *,
    measured: bool = False,
    digits: int = 3,
) -> dict[str, str]:
    """Each entity's payload, by its key."""
    schedule = state.schedule_at(now)
    coming = {
        date: each for date, each in state.schedules.items() if each is schedule or each.calendar.day().start > now
    }
    present = Present(now, schedule, coming, state.journals, waiting, measured, state.accounts)
    return {entity.key: _payload(entity.value(present), digits) for entity in entities}


def _payload(value: str | float | bool | None, digits: int) -> str:
    if isinstance(value, bool):
        return "ON" if value else "OFF"
    return UNKNOWN if value is None else value if isinstance(value, str) else f"{round(value, digits):z.10g}"


class HomeTopics:
    def __init__(self, home_id: str) -> None:
        self._home_id, self._node = home_id, f"feederpact_{slug(home_id)}"
        self._base = f"hems-agent/{slug(home_id)}"
        self.availability = f"{self._base}/availability"
        self.readings, self.pv_forecast = f"{self._base}/readings", f"{self._base}/pv_forecast"
        self.valid_until = f"{self._base}/valid_until"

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
            "default_entity_id": f"{entity.component}.{self._object_id(entity)}",
            "state_topic": self.value(entity.key),
            "availability_topic": self.availability,
            "qos": 1,
            "device": {"identifiers": [self._node], "name": f"Feederpact {self._home_id}", "model": "hems-agent"},
            "origin": {"name": "Feederpact"},
        }
        command: dict[str, object] = (
            {"command_topic": self.command(entity.key)} if entity.wish else {"expire_after": LAPSE_S}
        )
        return json.dumps(message | command | entity.discovery)

    def _object_id(self, entity: Entity) -> str:
        """What Home Assistant would make of the names, were it not for the device's area, which it puts in front."""
        home = _plain(self._home_id) or _plain(slug(self._home_id))
        return f"feederpact_{home}_{_plain(entity.name) or _plain(entity.key)}"


def _plain(name: str) -> str:
    """Lower case, and without accents. Empty if it has letters that ASCII has no form of."""
    letters = "".join(
        each for each in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(each)
    )
    words = re.findall(r"[^\W_]+", letters)
    return "_".join(words) if all(word.isascii() for word in words) else ""

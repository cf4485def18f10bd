"""One home's real agent process on an injected clock, with stand-ins for the operator and for Home Assistant."""

import datetime as dt
import json
import threading
from contextlib import contextmanager

from hems_agent.service.process import AgentProcess
from hems_agent.state.store import AgentState
from interval_data.days.day import Day
from protocol import topics
from protocol.broker import Broker
from protocol.calendar import Calendar
from protocol.link import Link
from protocol.messages import Announcement
from protocol.topics import Packet
from tests.support.programs import until

DAY = Day(dt.date(2026, 1, 31), "Australia/Sydney", 60)
IMPORT_PRICE = [10.0 + abs(hour - 13) for hour in range(24)]
FEED_IN_PRICE = [-2.0 if 10 <= hour < 15 else 5.0 for hour in range(24)]
HOME = f"""
id = "home"
load_kw = 0.5
pv_kw = {[6.0 * (9 <= hour < 16) for hour in range(24)]}
pv_curtailable = true

[battery]
capacity_kwh = 10
charge_kw = 2
discharge_kw = 2

[[vehicles]]
name = "car"
charger_kw = 4
energy_kwh = 6
window = "00:00-06:00"

[[appliances]]
name = "dryer"
power_kw = 2
minutes = 80
window = "17:00-22:00"
"""


def write_home(folder, text=HOME):
    (folder / "home.toml").write_text(text, "utf-8")
    return folder / "home.toml"


class Clock:
    def __init__(self, now):
        self.now, self._reads = now, 0

    def __call__(self):
        self._reads += 1
        return self.now

    def move_to(self, moment):
        """Returns once the agent has been through a whole turn of its loop at that time."""
        self.now = moment
        reads = self._reads
        until(lambda: self._reads > reads + 1)


@contextmanager
def running(config, clock, operator_url=None, home_url=None, api=None):
    """Yields the agent's state, which is kept beside its file."""
    operator, home = (Broker.parse(url) if url else None for url in (operator_url, home_url))
    state, stop = AgentState(config.parent / "state"), threading.Event()
    process = AgentProcess(
        config, "home", "street", operator, state, clock, home_broker=home, home_assistant=api, tick_s=0.01
    )
    thread = threading.Thread(target=process.run, args=(stop,), daemon=True)
    thread.start()
    try:
        yield state
    finally:
        stop.set()
        thread.join()


class Client:
    """Remembers the latest payload of every topic on a broker."""

    def __init__(self, url):
        self.latest, self.packets = {}, []
        self.link = Link(Broker.parse(url), ["#"], self._heard)

    def __enter__(self):
        self.link.start()
        until(self.link.ready.is_set)
        return self

    def __exit__(self, *_):
        self.link.stop()

    def _heard(self, packet):
        self.packets.append(packet)
        self.latest = self.latest | {packet.topic: packet.payload.decode(errors="replace")}

    def publish(self, topic, text, retain=False):
        self.link.publish(Packet(topic, text.encode(), retain))


class Operator(Client):
    @property
    def home_online(self):
        return json.loads(self.latest.get("feederpact/street/home/up/presence", "{}")).get("online")

    def ask(self, message):
        until(lambda: self.home_online)
        heard = len(self.packets)
        self.link.publish(topics.pack("street", "home", message))

        def answer():
            packets = (each for each in self.packets[heard:] if "/up/" in each.topic and "presence" not in each.topic)
            return next(packets, None)

        return topics.unpack(until(answer))

    def announce(self, negotiation, day=DAY):
        prices = {"import_price": IMPORT_PRICE, "feed_in_price": FEED_IN_PRICE}
        return self.ask(
            Announcement(
                negotiation=negotiation, round=0, sequence=1, calendar=Calendar.of(day), bill_weight=0.1, **prices
            )
        )


class HomeAssistant(Client):
    """Knows entities only through their discovery messages, and calls them by name."""

    @property
    def entities(self):
        configs = (json.loads(text) for topic, text in self.latest.items() if topic.endswith("/config"))
        return {config["name"]: config for config in configs}

    def value(self, name):
        config = self.entities.get(name)
        if not config or self.latest.get(config["availability_topic"]) != "online":
            return "unavailable"
        return self.latest.get(config["state_topic"])

    def number(self, name):
        """None while it has none, since an update arrives one entity at a time."""
        text = self.value(name)
        return None if text in (None, "None", "unavailable") else float(text)

    def shows(self, name, text):
        until(lambda: self.value(name) == text)

    def set(self, name, text):
        until(lambda: self.value(name) != "unavailable")
        self.publish(self.entities[name]["command_topic"], text)

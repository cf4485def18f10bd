"""Wires simulated homes to running agents over a home broker, in Home Assistant's place."""

import datetime as dt
import json
import threading
from collections.abc import Collection, Iterable
from typing import Self

from feeder_sim.living.plant import Commands, Plant
from hems_agent.home_assistant.entities import LAPSE_S, REPEAT_S, HomeTopics
from protocol.broker import Broker
from protocol.link import Link
from protocol.topics import Packet


class Wiring:
    def __init__(self, broker: Broker, plants: Iterable[Plant]) -> None:
        self.plants = {plant.home.id: plant for plant in plants}
        self._topics = {home: HomeTopics(home) for home in self.plants}
        self._latest: dict[str, str] = {}
        self._step_began_s: dict[str, float] = {}
        self._heard = threading.Condition()
        filters = [
            topic
            for home, topics in self._topics.items()
            for topic in (*map(topics.value, self.plants[home].command_keys), topics.valid_until, topics.availability)
        ]
        self.link = Link(broker, filters, self._hear)

    def __enter__(self) -> Self:
        self.link.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.link.stop()

    def commands(self, home: str, at_s: float | None = None) -> Commands:
        """The agent's, unless they have lapsed by then, or by the plant's present."""
        plant, topics = self.plants[home], self._topics[home]
        with self._heard:
            if (at_s or plant.at_s) >= self._valid_until_s(home):
                return plant.left_alone()
            return {key: self._latest.get(topics.value(key), "None") for key in plant.command_keys}

    def run_until(self, now: dt.datetime) -> None:
        """No further than the end of the plants' day."""
        for home, plant in self.plants.items():
            edges_s = plant.home.day.edges_s
            while plant.at_s < min(now.timestamp(), edges_s[-1]):
                slot_ends_s = float(edges_s[edges_s > plant.at_s][0])
                self._step_began_s[home] = plant.at_s
                plant.run(self.commands(home), min(now.timestamp(), slot_ends_s) - plant.at_s)

    def send_readings(self) -> None:
        """Commands hold for a whole step, however long, so a reading at its end still shows them."""
        for home, plant in self.plants.items():
            readings = plant.readings(self.commands(home, self._step_began_s.get(home)))
            self.link.publish(Packet(self._topics[home].readings, json.dumps(readings).encode()))

    def answered(self, now: dt.datetime, homes: Collection[str], timeout_s: float) -> bool:
        """Waits for those agents' commands for `now`. That shows only after a step of REPEAT_S or more."""
        after_s = now.timestamp() + LAPSE_S - REPEAT_S
        with self._heard:
            return self._heard.wait_for(lambda: all(self._valid_until_s(home) > after_s for home in homes), timeout_s)

    def _valid_until_s(self, home: str) -> float:
        topics = self._topics[home]
        if self._latest.get(topics.availability) != "online" or topics.valid_until not in self._latest:
            return 0
        return dt.datetime.fromisoformat(self._latest[topics.valid_until]).timestamp()

    def _hear(self, packet: Packet) -> None:
        with self._heard:
            self._latest[packet.topic] = packet.payload.decode()
            self._heard.notify_all()

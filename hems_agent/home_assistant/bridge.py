"""The connection to the home's own broker: wishes in, and out whatever differs from what was last sent.

Everything is retained, and sent again when the broker or Home Assistant comes back. All methods run on
the agent's loop; the link's thread only fills the inbox.
"""

import datetime as dt
import logging
import queue
import threading
from contextlib import suppress
from pathlib import Path

from hems_agent.home.settings import load_home_settings
from hems_agent.home_assistant.entities import BIRTH_TOPIC, HomeTopics, entities_of, values_at
from hems_agent.service.watch import Watch
from hems_agent.state.store import AgentState
from hems_agent.wishes.book import WishBook
from interval_data.problems import InputError
from protocol.broker import Broker
from protocol.link import Link
from protocol.topics import Packet

log = logging.getLogger(__name__)
_MAX_WAITING = 1000
_MAX_COMMAND_BYTES = 100


class Bridge:
    def __init__(self, config: Path, home_id: str, broker: Broker, wishes: WishBook) -> None:
        self._config, self._wishes = config, wishes
        self._topics = topics = HomeTopics(home_id)
        self._file = Watch(config)
        self._read_file()
        self._sent: dict[str, str | None] = {}
        self._send_all = threading.Event()
        self._inbox: queue.Queue[Packet] = queue.Queue(_MAX_WAITING)
        self.link = Link(
            broker,
            [BIRTH_TOPIC, topics.availability, topics.command("+"), topics.config("+", "+")],
            self._enqueue,
            on_ready=self._send_all.set,
            will=Packet(topics.availability, b"offline", retain=True),
        )

    def listen(self, now: dt.datetime) -> None:
        """Take in edits to the home's file, and the messages that have arrived."""
        if self._file.changed():
            try:
                self._read_file()
            except InputError as error:
                log.error("Home Assistant keeps the devices that it had: %s", error)
        for _ in range(self._inbox.qsize()):
            packet = self._inbox.get()
            if packet.topic.endswith("/set"):
                self._on_command(packet, now)
            elif packet.topic not in self._discovery:  # left by an earlier run, for a device that has gone since
                self._sent |= dict.fromkeys([packet.topic, self._topics.value(packet.topic.split("/")[-2])])

    def show(self, now: dt.datetime, state: AgentState) -> None:
        if not self.link.ready.is_set():
            return
        if self._send_all.is_set():
            self._send_all.clear()
            self._sent = dict.fromkeys(self._sent)
        values = values_at(now, self._entities, state, self._wishes.waiting)
        wanted = {self._topics.value(key): text for key, text in values.items()}
        # "online" comes last, so that the values of an earlier run are never taken for the present.
        wanted |= self._discovery | {self._topics.availability: "online"}
        # In this order an entity goes before its value, and so never has to read an empty one.
        for topic in sorted(self._sent.keys() - wanted.keys(), key=lambda topic: not topic.endswith("/config")):
            self.link.publish(Packet(topic, b"", retain=True))
        for topic, text in wanted.items():
            if self._sent.get(topic) != text:
                self.link.publish(Packet(topic, text.encode(), retain=True))
        self._sent = dict(wanted)

    def _read_file(self) -> None:
        self._entities = entities_of(load_home_settings(self._config))
        self._discovery = {
            self._topics.config(entity.component, entity.key): self._topics.discovery(entity)
            for entity in self._entities
        }
        self._by_command = {self._topics.command(entity.key): entity for entity in self._entities}

    def _on_command(self, packet: Packet, now: dt.datetime) -> None:
        text = packet.payload.decode(errors="replace").strip()
        try:
            if not (entity := self._by_command.get(packet.topic)) or not entity.wish:
                raise InputError("this home has nothing to set there")
            if packet.retain:
                raise InputError("it is retained, and would come back at every start; send it without retain")
            if len(packet.payload) > _MAX_COMMAND_BYTES:
                raise InputError(f"it is longer than {_MAX_COMMAND_BYTES} bytes")
            self._wishes.add(wishes := entity.wish(text, now))
        except (InputError, OSError) as error:
            log.warning("refused the message on %.200s: %s", packet.topic, error)
        else:
            level = logging.DEBUG if wishes.reading else logging.INFO
            log.log(level, "for the next plan, %s is %s", entity.name, text)

    def _enqueue(self, packet: Packet) -> None:
        if packet.topic in (BIRTH_TOPIC, self._topics.availability):
            # After a Wi-Fi drop, the will of the old connection can arrive when the new one is already up.
            if packet.payload == (b"online" if packet.topic == BIRTH_TOPIC else b"offline"):
                self._send_all.set()
            return
        with suppress(queue.Full):
            self._inbox.put_nowait(Packet(packet.topic, packet.payload[: _MAX_COMMAND_BYTES + 1], packet.retain))

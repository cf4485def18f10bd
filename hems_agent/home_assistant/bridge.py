"""The connection to the home's own broker: wishes and readings in, and out whatever differs from what was last sent.

Everything is retained, and sent again when the broker or Home Assistant comes back. Values are also
repeated, so that they lapse if the agent goes quiet. All methods run on the agent's loop; the link's thread
only fills the inbox.
"""

import datetime as dt
import logging
import queue
import threading
from collections.abc import Callable
from contextlib import suppress

from hems_agent.home.settings import HomeSettings
from hems_agent.home_assistant.entities import BIRTH_TOPIC, LAPSE_S, REPEAT_S, HomeTopics, entities_of, values_at
from hems_agent.home_assistant.intake import Intake
from hems_agent.home_assistant.readings import MAX_FORECAST_BYTES, MAX_READINGS_BYTES, read_pv_forecast, read_readings
from hems_agent.service.complaints import Complaints
from interval_data.problems import InputError
from protocol.broker import Broker
from protocol.link import Link
from protocol.topics import Packet

log = logging.getLogger(__name__)
_MAX_WAITING = 1000
_MAX_COMMAND_BYTES = 100


class Bridge:
    def __init__(self, settings: HomeSettings, broker: Broker, intake: Intake, wake: Callable[[], None]) -> None:
        self._intake, self._agent, self._wishes, self._wake = intake, intake.agent, intake.wishes, wake
        self._repeated_at: dt.datetime | None = None
        self._topics = topics = HomeTopics(self._agent.home_id)
        self.follow(settings)
        self._sent: dict[str, str | None] = {}
        self._complaints = Complaints(log)
        self._send_all = threading.Event()
        self._inbox: queue.Queue[Packet] = queue.Queue(_MAX_WAITING)
        self.link = Link(
            broker,
            [
                BIRTH_TOPIC,
                topics.availability,
                topics.command("+"),
                topics.config("+", "+"),
                topics.readings,
                topics.pv_forecast,
            ],
            self._enqueue,
            on_ready=self._send_all.set,
            will=Packet(topics.availability, b"offline", retain=True),
        )

    def listen(self, now: dt.datetime) -> None:
        """Take in the messages that have arrived."""
        for _ in range(self._inbox.qsize()):
            packet = self._inbox.get()
            if packet.topic.endswith("/set"):
                self._on_command(packet, now)
            elif packet.topic in (self._topics.readings, self._topics.pv_forecast):
                self._on_measurement(packet, now)
            elif packet.topic not in self._discovery:  # left by an earlier run, for a device that has gone since
                self._sent |= dict.fromkeys([packet.topic, self._topics.value(packet.topic.split("/")[-2])])

    def show(self, now: dt.datetime) -> None:
        if not self.link.ready.is_set():
            return
        if self._send_all.is_set():
            self._send_all.clear()
            self._sent = dict.fromkeys(self._sent)
        if not self._repeated_at or abs(now - self._repeated_at).total_seconds() >= REPEAT_S:
            self._repeated_at = now
            self._sent |= {self._topics.value(entity.key): None for entity in self._entities if not entity.wish}
        agent = self._agent
        values = values_at(now, self._entities, agent.state, self._wishes.waiting, measured=agent.pilot.is_measured)
        wanted = {self._topics.value(key): text for key, text in values.items()}
        wanted[self._topics.valid_until] = (self._repeated_at + dt.timedelta(seconds=LAPSE_S)).isoformat("T", "seconds")
        # "online" comes last, so that the values of an earlier run are never taken for the present.
        wanted |= self._discovery | {self._topics.availability: "online"}
        # In this order an entity goes before its value, and so never has to read an empty one.
        for topic in sorted(self._sent.keys() - wanted.keys(), key=lambda topic: not topic.endswith("/config")):
            self.link.publish(Packet(topic, b"", retain=True))
        for topic, text in wanted.items():
            if self._sent.get(topic) != text:
                self.link.publish(Packet(topic, text.encode(), retain=True))
        self._sent = dict(wanted)

    def follow(self, settings: HomeSettings) -> None:
        self._entities = entities_of(settings)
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
            if wishes.reading:
                self._agent.pilot.read({"battery_percent": 100 * wishes.reading.soc}, now)
        except (InputError, OSError) as error:
            log.warning("refused the message on %.200s: %s", packet.topic, error)
        else:
            level = logging.DEBUG if wishes.reading else logging.INFO
            log.log(level, "for the next plan, %s is %s", entity.name, text)

    def _on_measurement(self, packet: Packet, now: dt.datetime) -> None:
        try:
            if packet.topic == self._topics.pv_forecast:
                self._intake.pv_forecast(read_pv_forecast(packet.payload), now)
            elif packet.retain:
                raise InputError("it is retained, so its age is unknown; send it without retain")
            else:
                self._intake.readings(read_readings(packet.payload), now)
            self._complaints.only(packet.topic)
        except InputError as error:
            self._complaints.only(packet.topic, [f"refused the message on {packet.topic}: {error}"])

    def _enqueue(self, packet: Packet) -> None:
        if packet.topic in (BIRTH_TOPIC, self._topics.availability):
            # After a Wi-Fi drop, the will of the old connection can arrive when the new one is already up.
            if packet.payload == (b"online" if packet.topic == BIRTH_TOPIC else b"offline"):
                self._send_all.set()
            return
        with suppress(queue.Full):
            most = MAX_FORECAST_BYTES if packet.topic == self._topics.pv_forecast else MAX_READINGS_BYTES
            self._inbox.put_nowait(Packet(packet.topic, packet.payload[: most + 1], packet.retain))
        self._wake()

"""One MQTT 3.1.1 connection that keeps coming back. Callbacks run on its own thread: keep them short."""

import hashlib
import logging
import socket
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from protocol.broker import Broker
from protocol.topics import Packet

log = logging.getLogger(__name__)
KEEPALIVE_S = 20
_MAX_QUEUED = 20_000
_RETRY_S = 4


class Link:
    def __init__(
        self,
        broker: Broker,
        filters: Sequence[str],
        on_packet: Callable[[Packet], None],
        on_ready: Callable[[], None] = lambda: None,
        will: Packet | None = None,
        keepalive_s: int = KEEPALIVE_S,
    ) -> None:
        """`on_ready` runs after each connection, once the subscriptions to `filters` are in place."""
        self.ready = threading.Event()
        self.trouble: str | None = None
        self._broker, self._filters, self._will = broker, list(filters), will
        self._on_packet, self._on_ready, self._keepalive_s = on_packet, on_ready, keepalive_s
        self._awaited: list[str] = []
        self._retry: threading.Timer | None = None
        # With a steady id a new connection ends the dead one, whose will would otherwise fire after we are back.
        client_id = hashlib.sha256(will.topic.encode()).hexdigest()[:23] if will else ""
        self._client = client = mqtt.Client(CallbackAPIVersion.VERSION2, client_id, protocol=mqtt.MQTTv311)
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls_context())
        if will:
            client.will_set(will.topic, will.payload, qos=1, retain=will.retain)
        client.reconnect_delay_set(1, _RETRY_S)
        client.max_inflight_messages_set(0)
        client.max_queued_messages_set(_MAX_QUEUED)
        client.on_connect = self._connected
        client.on_connect_fail = self._unreachable
        client.on_subscribe = self._subscribed
        client.on_disconnect = self._disconnected
        client.on_message = self._received

    def start(self) -> None:
        self._client.connect_async(self._broker.host, self._broker.port, self._keepalive_s)
        self._client.loop_start()

    def publish(self, packet: Packet) -> None:
        """A packet never outlives its connection: whoever needs it asks again, and would not want a stale one."""
        if self.ready.is_set():
            self._client.publish(packet.topic, packet.payload, qos=1, retain=packet.retain)

    def stop(self) -> None:
        if self._will and self.ready.is_set():  # a clean disconnect does not fire the will
            with suppress(RuntimeError, ValueError):
                self._client.publish(self._will.topic, self._will.payload, 1, self._will.retain).wait_for_publish(1)
        self._client.on_disconnect = None
        self.ready.clear()
        self._client.disconnect()
        self._client.loop_stop()
        self._cancel_retry()

    def _connected(self, client: mqtt.Client, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            self._report(f"refused the sign-in ({reason}); check the username and password")
            return
        if isinstance(connection := client.socket(), socket.socket):
            with suppress(OSError):  # Nagle's algorithm would add 40 ms to each direction of each round
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.drop_out_messages()  # paho would now repeat all that the last connection left unacknowledged
        self._awaited = self._filters
        self._subscribe()

    def _subscribe(self) -> None:
        self._client.subscribe([(topic_filter, 1) for topic_filter in self._awaited])

    def _cancel_retry(self) -> None:
        if self._retry:
            self._retry.cancel()

    def _subscribed(self, _client: mqtt.Client, _data: Any, _id: int, reasons: Any, _properties: Any) -> None:
        # Only the refused are asked for again, since the others would bring their retained messages each time.
        self._awaited = [each for each, reason in zip(self._awaited, reasons, strict=False) if reason.is_failure]
        if self._awaited:
            self._report("refused a subscription; check its ACL")
            self._retry = threading.Timer(_RETRY_S, self._subscribe)
            self._retry.daemon = True
            self._retry.start()
            return
        log.info("connected to the broker %s", self._broker)
        self.trouble = None
        self.ready.set()
        self._guarded(self._on_ready)

    def _unreachable(self, _client: mqtt.Client, _data: Any) -> None:
        self._report(f"cannot be reached ({sys.exception()})")

    def _disconnected(self, _client: mqtt.Client, _data: Any, _flags: Any, _reason: Any, _properties: Any) -> None:
        self.ready.clear()
        self._cancel_retry()
        if not self.trouble:
            self._report("closed the connection")

    def _received(self, _client: mqtt.Client, _data: Any, message: mqtt.MQTTMessage) -> None:
        if message.payload:  # clearing a retained message delivers an empty one
            self._guarded(lambda: self._on_packet(Packet(message.topic, bytes(message.payload), message.retain)))

    def _report(self, trouble: str) -> None:
        if trouble != self.trouble:
            log.warning("the broker %s %s; still trying", self._broker, trouble)
        self.trouble = trouble

    @staticmethod
    def _guarded(callback: Callable[[], None]) -> None:
        try:
            callback()
        except Exception:  # it would end paho's thread while the connection still looks alive
            log.exception("could not handle an MQTT event")

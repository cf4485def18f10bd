"""One short MQTT session, driven step by step on the caller's thread."""

import ssl
import time
from collections.abc import Callable
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from protocol.broker import Broker

TIMEOUT_S = 8


class Probe:
    """Each step raises OSError if the broker hangs up or stays silent."""

    def __init__(self, broker: Broker, version: MQTTProtocolVersion) -> None:
        self.topics_heard: set[str] = set()
        self._broker = broker
        self._sign_in: list[ReasonCode] = []
        self._acknowledged: dict[int, ReasonCode] = {}
        self._client = client = mqtt.Client(CallbackAPIVersion.VERSION2, protocol=version, reconnect_on_failure=False)
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls_context())
        client.connect_timeout = TIMEOUT_S
        client.on_connect = lambda _client, _data, _flags, reason, _more: self._sign_in.append(reason)
        client.on_subscribe = lambda _client, _data, key, reasons, _more: self._acknowledged.update({key: reasons[0]})
        client.on_publish = lambda _client, _data, key, reason, _more: self._acknowledged.update({key: reason})
        client.on_message = lambda _client, _data, message: self.topics_heard.add(message.topic)

    def sign_in(self) -> ReasonCode:
        self._client.connect(self._broker.host, self._broker.port, keepalive=TIMEOUT_S)
        self._run_until(lambda: bool(self._sign_in))
        return self._sign_in[0]

    def certificate_expiry_s(self) -> float | None:
        connection = self._client.socket()
        certificate: Any = connection.getpeercert() if isinstance(connection, ssl.SSLSocket) else None
        return ssl.cert_time_to_seconds(certificate["notAfter"]) if certificate else None

    def subscribe(self, topic_filter: str) -> bool:
        return self._accepted(self._client.subscribe(topic_filter)[1])

    def may_publish(self, topic: str) -> bool:
        """Only MQTT 5 tells. The message is empty and not retained, so the server and the agents ignore it."""
        return self._accepted(self._client.publish(topic, b"", qos=1).mid)

    def close(self) -> None:
        self._client.disconnect()

    def _accepted(self, key: int | None) -> bool:
        self._run_until(lambda: key in self._acknowledged)
        return not self._acknowledged[key or 0].is_failure

    def _run_until(self, done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + TIMEOUT_S
        while not done():
            if time.monotonic() > deadline:
                raise TimeoutError(f"no answer in {TIMEOUT_S} s")
            if self._client.loop(0.1) != MQTTErrorCode.MQTT_ERR_SUCCESS and not done():
                raise ConnectionResetError("it closed the connection")

"""The link against a scripted broker, since Mosquitto neither refuses a subscription nor withholds a receipt."""

import socket
from contextlib import ExitStack

import pytest

from protocol import link as link_module
from protocol.broker import Broker
from protocol.link import Link
from protocol.topics import Packet
from tests.support.programs import until

CONNECT, PUBLISH, SUBSCRIBE = 1, 3, 8
GRANTED, REFUSED = 1, 0x80


class Script(ExitStack):
    """The broker's end, for packets under 128 bytes."""

    def __init__(self, filters):
        super().__init__()
        self._listener = self.enter_context(socket.create_server(("127.0.0.1", 0)))
        self._listener.settimeout(30)
        self.link = Link(Broker(*self._listener.getsockname()), filters, lambda _: None)

    def accept(self):
        self.connection = self.enter_context(self._listener.accept()[0])
        self.connection.settimeout(30)
        self._stream = self.enter_context(self.connection.makefile("rb"))
        self.expect(CONNECT)
        self.connection.sendall(bytes([0x20, 2, 0, 0]))

    def expect(self, kind):
        first, length = self._stream.read(2)
        assert first >> 4 == kind
        return self._stream.read(length)

    def answer_subscription(self, *codes):
        asked = self.expect(SUBSCRIBE)
        self.connection.sendall(bytes([0x90, 2 + len(codes), *asked[:2], *codes]))
        return asked


@pytest.fixture
def broker(monkeypatch):
    monkeypatch.setattr(link_module, "_RETRY_S", 0.05)
    with Script(["open", "shut"]) as broker:
        broker.link.start()
        broker.callback(broker.link.stop)
        broker.accept()
        yield broker


def test_a_refused_subscription_alone_is_asked_for_until_it_is_granted(broker):
    broker.answer_subscription(GRANTED, REFUSED)
    again = broker.answer_subscription(REFUSED)
    assert b"shut" in again and b"open" not in again
    assert not broker.link.ready.is_set() and "refused a subscription" in broker.link.trouble
    broker.answer_subscription(GRANTED)
    until(broker.link.ready.is_set)
    assert broker.link.trouble is None


def test_a_new_connection_subscribes_to_all_and_repeats_nothing_of_the_last(broker):
    broker.answer_subscription(GRANTED, GRANTED)
    until(broker.link.ready.is_set)
    broker.link.publish(Packet("set-point", b"stale", retain=True))
    assert broker.expect(PUBLISH).endswith(b"stale")
    broker.connection.shutdown(socket.SHUT_RDWR)

    broker.accept()
    asked = broker.answer_subscription(GRANTED, GRANTED)
    assert b"open" in asked and b"shut" in asked
    until(broker.link.ready.is_set)
    broker.link.publish(Packet("set-point", b"fresh"))
    assert broker.expect(PUBLISH).endswith(b"fresh")

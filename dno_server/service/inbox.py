"""The door for one neighbourhood's messages. What cannot be right is refused before it is parsed or queued."""

import logging
import queue
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from typing import Literal

from dno_server.service.allowance import Allowance
from dno_server.service.metrics import Metrics
from protocol.messages import MAX_HOME_MESSAGE_BYTES, BadMessage
from protocol.topics import Packet

log = logging.getLogger(__name__)
# Beyond one answer for each message that the home is sent.
UNASKED_PER_SECOND, UNASKED_BURST = 5, 50
Event = Packet | Literal["reconnected", "wake"]


class Inbox:
    def __init__(
        self, neighbourhood: str, home_ids: Collection[str], metrics: Metrics, clock: Callable[[], float]
    ) -> None:
        """Homes report by `clock`, which may be a fast one, so their allowance goes by it too."""
        self.home_ids = frozenset(home_ids)
        self.allowance = Allowance(UNASKED_PER_SECOND, UNASKED_BURST)
        self.last_heard: dict[str, float] = {}
        self._neighbourhood, self._metrics, self._clock = neighbourhood, metrics, clock
        self._events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._log_allowance = Allowance(per_second=0.1, burst=10)

    def admit(self, home: str, packet: Packet, *, is_ours: bool = True) -> None:
        if home not in self.home_ids:
            self.refuse(home, BadMessage("unknown_home", "operator.toml has no such home"))
        elif not is_ours and not packet.topic.endswith("/presence"):  # it answers what another server has asked
            self.last_heard[home] = self._clock()
        elif not self.allowance.take(home, now := self._clock()):
            self.refuse(home, BadMessage("flood", f"more than {UNASKED_PER_SECOND} unasked messages a second"))
        elif len(packet.payload) > MAX_HOME_MESSAGE_BYTES:
            self.refuse(home, BadMessage("oversized", f"the limit is {MAX_HOME_MESSAGE_BYTES} bytes"))
        else:
            self._metrics.messages.labels(self._neighbourhood, "received").inc()
            if not packet.retain:
                self.last_heard[home] = now
            self._events.put(packet)

    def refuse(self, home: str, error: BadMessage) -> None:
        self._metrics.refused.labels(self._neighbourhood, error.reason).inc()
        if self._log_allowance.take(error.reason, time.monotonic()):
            log.warning("%s: dropped a message from %.64s: %s", self._neighbourhood, home, error)

    def put(self, event: Event) -> None:
        self._events.put(event)

    def drain(self, timeout_s: float) -> Iterator[Event]:
        """Wait for one event, then give all that are there."""
        with suppress(queue.Empty):
            yield self._events.get(timeout=timeout_s)
            for _ in range(self._events.qsize()):
                yield self._events.get_nowait()

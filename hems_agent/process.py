"""The agent as a process: one loop that joins the state machine to the broker, the clock and the home's files."""

import datetime as dt
import logging
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from hems_agent.agent import Agent
from hems_agent.household import load_household
from hems_agent.planner.devices import Household
from hems_agent.state import AgentState
from interval_data.day import Day
from interval_data.problems import InputError
from protocol import topics
from protocol.broker import Broker
from protocol.link import Link
from protocol.messages import MAX_MESSAGE_BYTES, Presence
from protocol.topics import Packet

log = logging.getLogger(__name__)
_TICK_S = 0.5
_MAX_WAITING = 100
_RETRY_COVER = dt.timedelta(minutes=10)


class AgentProcess:
    def __init__(
        self,
        config: Path,
        home_id: str,
        neighbourhood: str,
        broker: Broker,
        state: AgentState,
        clock: Callable[[], dt.datetime] = lambda: dt.datetime.now(dt.UTC),
    ) -> None:
        self._config, self._clock = config, clock
        self._agent = Agent(neighbourhood, home_id, self._household_on, state)
        self._inbox: queue.Queue[Packet] = queue.Queue(_MAX_WAITING)
        self._cover_after = clock()
        online, offline = (topics.pack(neighbourhood, home_id, Presence(online=flag)) for flag in (True, False))
        self._link = Link(
            broker,
            [topics.to_home_filter(neighbourhood, home_id)],
            self._enqueue,
            on_ready=lambda: self._link.publish(online),
            will=offline,
        )

    def run(self, stop: threading.Event) -> None:
        self._link.start()
        try:
            while not stop.is_set():
                try:
                    self._step()
                except OSError as error:
                    log.error("cannot write the agent's state, so nothing was promised: %s", error)
                except Exception:  # one bad message must not end the household's control
                    log.exception("could not handle a message")
        finally:
            self._link.stop()

    def _step(self) -> None:
        with suppress(queue.Empty):
            for answer in self._agent.receive(self._inbox.get(timeout=_TICK_S)):
                self._link.publish(answer)
            return
        if (now := self._clock()) >= self._cover_after:
            self._cover_after = now + _RETRY_COVER
            try:
                self._agent.cover(now)
                self._cover_after = now
            except InputError as error:
                log.error("cannot plan today: %s", error)

    def _enqueue(self, packet: Packet) -> None:
        with suppress(queue.Full):  # the operator repeats what matters
            self._inbox.put_nowait(Packet(packet.topic, packet.payload[: MAX_MESSAGE_BYTES + 1]))

    def _household_on(self, day: Day) -> Household:
        return load_household(self._config, day, forecast=True)

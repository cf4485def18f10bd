"""The agent as a process: one loop that joins the state machine to the brokers, the clock and the home's files."""

import datetime as dt
import logging
import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from hems_agent.agent import Agent
from hems_agent.home_assistant.api.feed import ROUND_S
from hems_agent.home_assistant.api.session import Address
from hems_agent.home_assistant.separation import check_separate
from hems_agent.planner.household import Household
from hems_agent.service.home_side import HomeSide
from hems_agent.service.watch import Watch
from hems_agent.state.store import AgentState
from hems_agent.wishes.book import WishBook
from interval_data.days.clock import real_time
from interval_data.days.day import Day
from interval_data.problems import InputError
from protocol import topics
from protocol.broker import Broker
from protocol.link import Link
from protocol.messages import MAX_MESSAGE_BYTES, Presence
from protocol.topics import Packet

log = logging.getLogger(__name__)
_MAX_WAITING = 100
_TICK_S = 0.5
_JUMP_S = 30
_RETRY_COVER = dt.timedelta(minutes=10)


class AgentProcess:
    def __init__(
        self,
        config: Path,
        home_id: str,
        neighbourhood: str,
        broker: Broker | None,
        state: AgentState,
        clock: Callable[[], dt.datetime] = real_time,
        *,
        home_broker: Broker | None = None,
        home_assistant: Address | None = None,
        tick_s: float = _TICK_S,
        steady_s: Callable[[], float] | None = None,
    ) -> None:
        """Without `broker` there is no operator, and plans come from `[tariff]` or `hems-agent plan`.

        `steady_s` is a clock that is never set. Against it a jump of `clock` shows.
        """
        if broker and home_broker:
            check_separate(home_broker, broker)
        self._config, self._clock, self._tick_s = config, clock, tick_s
        self._steady_s, self._offset_s = steady_s, clock().timestamp() - steady_s() if steady_s else 0.0
        self._agent = Agent(neighbourhood, home_id, self._household_on, state)
        self._wishes = WishBook(state.folder)
        self._inbox: queue.Queue[Packet | None] = queue.Queue(_MAX_WAITING)
        self._reconnected = threading.Event()
        self._cover_failed_at: dt.datetime | None = None
        self._link = self._operator_link(broker) if broker else None
        self._home = HomeSide(
            config,
            self._agent,
            self._wishes,
            self._wake,
            broker=home_broker,
            api=home_assistant,
            has_operator=bool(broker),
            round_s=ROUND_S * tick_s / _TICK_S,
        )
        self._stored_plans = Watch(state.folder / "schedules") if state.folder and not broker else None

    def run(self, stop: threading.Event) -> None:
        with ExitStack() as stack:
            if self._link:
                self._link.start()
                stack.callback(self._link.stop)
            stack.enter_context(self._home.connected(self._clock()))
            # Never stop.wait(): it holds a lock that set(), in a signal handler on this thread, would wait for.
            while not stop.is_set():
                self._step()
            with _surviving():
                self._wishes.save_reading(self._clock(), at_once=True)
                self._agent.pilot.reload()  # which saves the day so far

    def _step(self) -> None:
        packet = None
        with suppress(queue.Empty):
            packet = self._inbox.get(timeout=self._tick_s)
        now = self._clock()
        with _surviving():
            self._notice_a_jump(now)
            self._listen_to_the_home(now)
        with _surviving():
            if packet:
                self._answer(packet, now)
            elif not self._home.awaits_answers:
                self._home.plan_if_due(now)
                self._cover(now)
        with _surviving():
            self._live(now)
        with _surviving():
            self._home.show(now)

    def _notice_a_jump(self, now: dt.datetime) -> None:
        if self._steady_s:
            before_s, self._offset_s = self._offset_s, now.timestamp() - self._steady_s()
            if abs(self._offset_s - before_s) > _JUMP_S:
                self._agent.pilot.clock_was_set(self._offset_s - before_s, now)

    def _live(self, now: dt.datetime) -> None:
        if self._reconnected.is_set():
            self._reconnected.clear()
            self._agent.reconnected()
        for report in self._agent.tick(now):
            if self._link:
                self._link.publish(report)

    def _wake(self) -> None:
        if self._inbox.empty():
            self._enqueue(None)

    def _listen_to_the_home(self, now: dt.datetime) -> None:
        if self._stored_plans and self._stored_plans.changed():
            self._agent.state.reread_schedules()
            self._wishes.reread()
        if self._home.listen(now):
            self._cover_failed_at = None  # the edit may have mended the file

    def _answer(self, packet: Packet, now: dt.datetime) -> None:
        assert self._link
        for answer in self._agent.receive(packet, now):
            self._link.publish(answer)

    def _cover(self, now: dt.datetime) -> None:
        if self._cover_failed_at and abs(now - self._cover_failed_at) < _RETRY_COVER:
            return
        self._cover_failed_at = now
        try:
            self._agent.cover(now)
            self._cover_failed_at = None
        except InputError as error:
            log.error("cannot plan today: %s", error)

    def _household_on(self, day: Day, negotiation: str | None) -> Household:
        return self._wishes.household(self._config, day, negotiation, self._agent.state)

    def _operator_link(self, broker: Broker) -> Link:
        names = self._agent.neighbourhood, self._agent.home_id

        def on_ready() -> None:
            link.publish(topics.pack(*names, Presence(online=True)))
            self._reconnected.set()

        link: Link = Link(
            broker,
            [topics.to_home_filter(*names)],
            self._enqueue,
            on_ready=on_ready,
            will=topics.pack(*names, Presence(online=False)),
        )
        return link

    def _enqueue(self, packet: Packet | None) -> None:
        with suppress(queue.Full):  # the operator repeats what matters
            self._inbox.put_nowait(packet and Packet(packet.topic, packet.payload[: MAX_MESSAGE_BYTES + 1]))


@contextmanager
def _surviving() -> Iterator[None]:
    """One failure must not end the household's control."""
    try:
        yield
    except OSError as error:
        log.error("cannot write the agent's state, so nothing was promised: %s", error)
    except Exception:
        log.exception("could not handle an event")

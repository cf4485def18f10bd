"""Asks Home Assistant on a thread of its own, so that the agent's loop never waits for it.

The thread touches nothing of the agent. It leaves its latest answers for the loop to take.
"""

import datetime as dt
import logging
import threading
import time

from hems_agent.home.settings import HomeSettings
from hems_agent.home_assistant.api.questions import News, Question, Questions, ask
from hems_agent.home_assistant.api.session import Address, BadToken, Session, Unreachable, connected
from hems_agent.service.complaints import Complaints

log = logging.getLogger(__name__)
ROUND_S = 10.0
_PATIENCE_ROUNDS, _RETRY_ROUNDS, _BAD_TOKEN_ROUNDS = 2, 6, 360


class Feed:
    def __init__(self, address: Address, round_s: float = ROUND_S) -> None:
        self._address, self._round_s = address, round_s
        self._thread = threading.Thread(target=self._run, name="home-assistant", daemon=True)
        self._settings: HomeSettings
        self._now: dt.datetime
        self._questions = questions = Questions()
        # The history comes first, since it tells which sensors are not to be believed.
        self._every_rounds = {questions.history: 6 * 360, questions.solar: 30, questions.prices: 6, questions.live: 1}
        self._complaints = Complaints(log)
        self._lock, self._stop, self._nudge = threading.Lock(), threading.Event(), threading.Event()
        self._news, self._read_at_s = News(), 0.0
        self._answered: HomeSettings | None = None
        self._patient_until_s = 0.0

    @property
    def is_awaited(self) -> bool:
        """For a short while after the start or an edit, a plan is better made once the answers are in."""
        return self._answered is not self._settings and time.monotonic() < self._patient_until_s

    def stop(self) -> None:
        self._stop.set()
        self._nudge.set()

    def follow(self, settings: HomeSettings, now: dt.datetime) -> None:
        """Ask everything anew, for these settings. The first call starts the thread."""
        self._now, self._settings = now, settings
        self._patient_until_s = time.monotonic() + _PATIENCE_ROUNDS * ROUND_S
        self._nudge.set()
        if not self._thread.ident:
            self._thread.start()

    def take(self, now: dt.datetime) -> News:
        with self._lock:
            self._now, news, self._news = now, self._news, News()
            if time.monotonic() - self._read_at_s > ROUND_S:  # the loop was busy, and they are not of the present
                news.readings = {}
        return news

    def _run(self) -> None:
        while not self._stop.is_set():
            settings, rounds = self._settings, 1
            try:
                with connected(self._address) as session:
                    log.info("connected to Home Assistant %s at %s", session.version, self._address.url)
                    self._complaints.only("connection")
                    self._converse(session)
            except Unreachable as error:
                self._complaints.only("connection", [f"{error}; still trying"])
                # Home Assistant notifies its owner of each wrong token, and may ban the address that brings it.
                rounds = _BAD_TOKEN_ROUNDS if isinstance(error, BadToken) else 1
            except Exception:  # it would end the thread for good
                log.exception("could not read from Home Assistant")
            self._answered = settings
            self._stop.wait(self._round_s * rounds)

    def _converse(self, session: Session) -> None:
        due: dict[Question, int] = {}
        failures = dict.fromkeys(self._every_rounds, 0)
        asked_for = None
        while not self._stop.is_set():
            self._nudge.clear()
            if (settings := self._settings) is not asked_for:
                asked_for, due = settings, dict.fromkeys(self._every_rounds, 0)
            for question, rounds in self._every_rounds.items():
                if not due[question]:
                    faults = ask(question, session, settings, self._now, news := News())
                    self._complaints.only(question.__name__, faults)
                    self._leave(news)
                    failures[question] = failures[question] + 1 if faults else 0
                    due[question] = min(rounds, _RETRY_ROUNDS * failures[question] or rounds)
                due[question] -= 1
            self._answered = settings
            self._nudge.wait(self._round_s)

    def _leave(self, news: News) -> None:
        with self._lock:
            self._news.recorded = news.recorded or self._news.recorded
            self._news.pv_forecast = news.pv_forecast or self._news.pv_forecast
            self._news.quotes |= news.quotes
            if news.readings:
                self._news.readings, self._read_at_s = news.readings, time.monotonic()

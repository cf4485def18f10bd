"""Waiting for answers: ask again now and then, and give up once nobody has answered for a while."""

from collections.abc import Iterable

_ASKS_PER_TIMEOUT = 5
_MAX_ASK_INTERVAL_S = 2.0


class Wait:
    """The clock restarts with each answer, so one timeout suits a neighbourhood of any size."""

    def __init__(self, homes: Iterable[int], timeout_s: float) -> None:
        self.unanswered = set(homes)
        self.ask_interval_s = min(timeout_s / _ASKS_PER_TIMEOUT, _MAX_ASK_INTERVAL_S)
        self._timeout_s = timeout_s
        self._due = set(self.unanswered)
        self._quiet_since: float | None = None
        self._asked_at = 0.0

    def answered(self, home: int, now: float) -> None:
        self.unanswered.discard(home)
        self._quiet_since = self._asked_at = now

    def ask_again(self, home: int) -> None:
        self._due.add(home)

    def restart(self) -> None:
        """After the operator's own outage, which is not the homes' fault."""
        self._due, self._quiet_since = set(self.unanswered), None

    def to_ask(self, now: float) -> list[int]:
        if self._quiet_since is None:
            self._quiet_since = self._asked_at = now
        if now - self._asked_at >= self.ask_interval_s:
            self._due, self._asked_at = set(self.unanswered), now
        due, self._due = self._due & self.unanswered, set()
        return sorted(due)

    def quiet_s(self, now: float) -> float:
        return 0 if self._quiet_since is None else now - self._quiet_since

    def expired(self, now: float) -> bool:
        return self.quiet_s(now) >= self._timeout_s

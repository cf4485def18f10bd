"""A token bucket for each sender."""

import threading
from collections import OrderedDict

_MAX_SENDERS = 20_000


class Allowance:
    def __init__(self, per_second: float, burst: float) -> None:
        self._per_second, self._burst = per_second, burst
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()
        self._lock = threading.Lock()

    def take(self, sender: str, now: float) -> bool:
        with self._lock:
            tokens, then = self._buckets.pop(sender, (self._burst, now))
            tokens = min(tokens + max(now - then, 0) * self._per_second, self._burst)
            self._buckets[sender] = (tokens - (tokens >= 1), now)
            if len(self._buckets) > _MAX_SENDERS:
                self._buckets.popitem(last=False)
            return tokens >= 1

    def grant(self, sender: str) -> None:
        with self._lock:
            if bucket := self._buckets.get(sender):
                self._buckets[sender] = (bucket[0] + 1, bucket[1])

"""What Prometheus can scrape."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self.negotiations = self._counter("negotiations", "Negotiations that ended.", "status")
        self.renegotiations = self._counter("renegotiations", "Renegotiations that ended.", "status")
        self.messages = self._counter("messages", "MQTT messages.", "direction")
        self.refused = self._counter("refused_messages", "MQTT messages that were dropped.", "reason")
        self.storage_errors = self._counter("storage_errors", "Database operations that failed.")
        self.homes_online = self._gauge("homes_online", "Homes connected to the broker.")
        self.held = self._gauge("held", "1 if this server holds the neighbourhood.")
        self.last_agreed = self._gauge("last_agreed_timestamp_seconds", "When this process last reached agreement.")
        self.last_idle = self._gauge("last_idle_timestamp_seconds", "When there was last nothing to negotiate.")
        self.round_seconds = Histogram(
            "feederpact_round_seconds", "The time that a round took.", ["neighbourhood"], registry=self.registry
        )
        self.broker_connected = Gauge("feederpact_broker_connected", "1 if connected.", registry=self.registry)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"feederpact_{name}", meaning, ["neighbourhood", *labels], registry=self.registry)

    def _gauge(self, name: str, meaning: str) -> Gauge:
        return Gauge(f"feederpact_{name}", meaning, ["neighbourhood"], registry=self.registry)

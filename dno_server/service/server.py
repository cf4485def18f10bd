"""One server: a broker connection, a database, and a coordinator for each neighbourhood."""

import datetime as dt
import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from dno_server.neighbourhood import Neighbourhood
from dno_server.service.coordinator import Coordinator
from dno_server.service.metrics import Metrics
from dno_server.storage.archive import Archive
from dno_server.storage.books import Books
from dno_server.storage.database import Database, StorageError
from dno_server.storage.ledger import LEASE_S, Ledger
from protocol import topics
from protocol.broker import Broker
from protocol.link import Link
from protocol.messages import BadMessage
from protocol.topics import Packet

log = logging.getLogger(__name__)
# Late claims that trickle in share a version.
_SETTLE_EVERY_S, _LOOK_S = 600, 0.5
# A broker that has gone silent is noticed within twice this, and only then can a standby take over.
_KEEPALIVE_S = 8


class Server:
    def __init__(
        self,
        neighbourhoods: Sequence[Neighbourhood],
        broker: Broker,
        database: Database,
        server_id: str,
        clock: Callable[[], float] = time.time,
        lease_clock: Callable[[], float] | None = None,
    ) -> None:
        self.clock, self.metrics = clock, Metrics()
        self.archive, self.ledger = Archive(database), Ledger(database, server_id, clock, lease_clock)
        filters = [topics.from_home_filter(each.settings.name) for each in neighbourhoods]
        self.link = Link(broker, filters, self._route, on_ready=self._reconnected, keepalive_s=_KEEPALIVE_S)
        self.metrics.broker_connected.set_function(self.link.ready.is_set)
        self.coordinators = {
            each.settings.name: Coordinator(
                each, self.archive, self.ledger, Books(database, each.settings.name), self.link, self.metrics, clock
            )
            for each in neighbourhoods
        }
        self._stop = threading.Event()
        self._threads = [
            threading.Thread(target=coordinator.run, args=(self._stop,), daemon=True)
            for coordinator in self.coordinators.values()
        ]
        self._threads += [threading.Thread(target=job, daemon=True) for job in (self._keep_leases, self._keep_books)]

    def now(self) -> dt.datetime:
        return dt.datetime.fromtimestamp(self.clock(), dt.UTC)

    def start(self) -> None:
        self.link.start()
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """A running negotiation stays in the database, for the next holder to resume."""
        self._stop.set()
        for thread in self._threads:
            thread.join(timeout=20)
        self.link.stop()

    def troubles(self) -> list[str]:
        """Why the server could not negotiate right now."""
        troubles = [
            "the database is failing; see the log" for coordinator in self.coordinators.values() if coordinator.trouble
        ]
        if not self.link.ready.is_set():
            troubles.append(f"the broker {self.link.trouble or 'has not answered yet'}")
        return list(dict.fromkeys(troubles))

    def _keep_leases(self) -> None:
        """A coordinator can be busy for longer than a lease lasts, in a large round or in a replay."""
        while not self._stop.wait(LEASE_S / 4):
            if self.link.ready.is_set():
                with suppress(StorageError):  # the coordinators report it
                    self.ledger.renew_leases([name for name, each in self.coordinators.items() if each.held])

    def _keep_books(self) -> None:
        """Apart from the coordinators, since a month of a large street takes longer than a round may wait."""
        settled_at = dict.fromkeys(self.coordinators, -math.inf)
        while not self._stop.wait(_LOOK_S):
            for name, coordinator in self.coordinators.items():
                if coordinator.held and abs(self.clock() - settled_at[name]) >= _SETTLE_EVERY_S:
                    settled_at[name] = self.clock()
                    try:
                        coordinator.bookkeeper.settle(self.now())
                    except StorageError as error:
                        log.error("%s: cannot settle: %s", name, error)
                    except Exception:
                        log.exception("%s: cannot settle", name)

    def _route(self, packet: Packet) -> None:
        with suppress(BadMessage):
            neighbourhood, home = topics.address(packet.topic)
            if (coordinator := self.coordinators.get(neighbourhood)) and topics.is_from_home(packet.topic):
                coordinator.inbox.admit(home, packet, is_ours=coordinator.held)

    def _reconnected(self) -> None:
        for coordinator in self.coordinators.values():
            coordinator.inbox.put("reconnected")

"""Takes in the homes' claims, and sends each home the statement that it asks for.

A home asks again until it has one, so nothing about the delivery is stored.
"""

import datetime as dt
from collections.abc import Iterable, Mapping
from itertools import islice

from dno_server.neighbourhood import Neighbourhood
from dno_server.storage.books import Books
from protocol import topics
from protocol.messages import CLAIM_DAYS, Claim, Statement
from protocol.topics import Packet

_CLOCKS_DIFFER = dt.timedelta(minutes=10)
# An agent keeps no more than this.
_SENT_DAYS = dt.timedelta(62)
_AT_ONCE = 200


class Post:
    def __init__(self, neighbourhood: Neighbourhood, books: Books) -> None:
        self._neighbourhood, self._books = neighbourhood, books
        self._asked: dict[str, int] = {}

    def take(self, claims: Iterable[tuple[str, Claim]], now: dt.datetime) -> None:
        timely = [
            (home, claim)
            for home, claim in claims
            if abs(now.date() - claim.date).days <= CLAIM_DAYS
            and self._neighbourhood.day(claim.date).end <= now + _CLOCKS_DIFFER
        ]
        if timely:
            self._books.keep_claims(timely)

    def due(self, asked: Mapping[str, int], now: dt.datetime) -> list[Packet]:
        self._asked |= asked
        newest, packets = self._books.newest_serial() if self._asked else 0, []
        for home in list(islice((home for home, serial in self._asked.items() if serial <= newest), _AT_ONCE)):
            if not (found := self._books.next_for(home, self._asked.pop(home), now.date() - _SENT_DAYS)):
                self._asked[home] = newest + 1
                continue
            serial, day = found
            fields = vars(day) | vars(day.homes[0]) | {"serial": serial, "provisional": day.provisional, "version": 1}
            packets.append(topics.pack(self._neighbourhood.settings.name, home, Statement.model_validate(fields)))
        return packets

"""A served street on a clock that the test sets, with real agents in simulated homes on a real broker."""

import datetime as dt
import threading
import time
from contextlib import contextmanager

from feeder_sim.folder import load_street
from feeder_sim.living.home import Homes
from feeder_sim.living.street import slot_by_slot
from protocol import topics
from protocol.broker import Broker
from protocol.link import Link
from protocol.messages import Presence, Report
from tests.support.folders import DATE
from tests.support.programs import until
from tests.support.served import served


class LiveStreet:
    """The agents answer whatever they are asked, but read and report only when the test says so."""

    def __init__(self, folder, broker_url):
        self.folder, self._broker_url, self._street = folder, broker_url, load_street(folder, DATE)
        brief = self._street.brief
        self.name, self.day, self.now = brief.neighbourhood, brief.day, brief.day.start - dt.timedelta(hours=1)
        self.homes = Homes(self.name, folder, brief.agent_ids, slot_by_slot(self.day.slot_minutes))
        self.homes.begin(self._street.homes)
        self._turn = threading.Lock()
        filters = [topics.to_home_filter(self.name, home) for home in brief.agent_ids]
        self.link = Link(Broker.parse(broker_url), filters, self._answer)

    def serve(self, database, server_id="test"):
        """Leases keep real time, or each jump of the clock would end them."""
        options = {"server_id": server_id, "clock": self._clock, "lease_clock": time.time}
        return served([self.folder], self._broker_url, database, **options)

    def today(self, dno):
        return dno.get(f"/neighbourhoods/{self.name}/today")

    def at(self, hours):
        self.now = self.day.start + dt.timedelta(hours=hours)

    def say(self, home, *, online=True, report=None):
        self.link.publish(topics.pack(self.name, home, Presence(online=online, report=report)))

    def report(self, home, net_kw, *, measured=True, holding=True, slot=None):
        """In place of the home's own."""
        slot = self.day.slot_at(self.now) if slot is None else slot
        about = {"date": DATE, "slot": slot, "surprise_kw": [0.0 if measured else None] * (slot + 1)}
        self.say(home, report=Report(**about, net_kw=list(net_kw), measured=measured, holding=holding))

    def sense(self):
        with self._turn:
            for packet in self.homes.sense(self.now):
                self.link.publish(packet)

    def tick(self):
        with self._turn:
            for packet in self.homes.tick(self.now):
                self.link.publish(packet)

    def run(self):
        with self._turn:
            self.homes.run(self.now, 60 * self.day.slot_minutes)

    def _clock(self):
        return self.now.timestamp()

    def _answer(self, packet):
        with self._turn:
            for reply in self.homes.answer([packet], self.now):
                self.link.publish(reply)


@contextmanager
def live_street(folder, broker_url):
    street = LiveStreet(folder, broker_url)
    street.link.start()
    try:
        until(street.link.ready.is_set)
        for home in street.homes.by_id:
            street.say(home)
        yield street
    finally:
        street.link.stop()

"""A street's database with negotiated days in it, and its bookkeeper, on a clock that the test sets."""

import datetime as dt

import numpy as np

from dno_server.accounts.bookkeeper import Bookkeeper
from dno_server.accounts.meter_data import load_meter_data
from dno_server.neighbourhood import Neighbourhood
from dno_server.storage.archive import Archive
from dno_server.storage.books import Books
from dno_server.storage.database import Database
from dno_server.storage.ledger import Ledger
from feeder_sim.folder import load_street
from feeder_sim.transports.memory import run_in_memory
from interval_data.series.meters import series_file
from protocol.messages import Claim
from tests.support.streets import car, write_street

METERS = {"a": "4100000001", "b": "4100000002", "c": "4100000003"}


def write_three_cars(folder, market=None, **tables):
    """Alone, all three charge at once."""
    homes = {name: {"meter": meter, "own": {"load_kw": 0.5} | car(14, "00:00-12:00")} for name, meter in METERS.items()}
    return write_street(
        folder, homes, market={"purchased_kw": 3.25} | (market or {}), negotiation={"max_rounds": 8}, **tables
    )


def nem12(net_kw):
    """From hourly kW by meter and date. A NaN is an interval of null quality."""
    lines = ["100,NEM12,202602010000,MDP,DNSP"]
    for meter, days in net_kw.items():
        for suffix, sign in (("E1", 1), ("B1", -1)):
            lines.append(f"200,{meter},E1B1,1,{suffix},N1,SN1,kWh,30,")
            for date, kw in days.items():
                kwh = np.repeat(np.maximum(sign * np.array(kw), 0) / 2, 2)
                lines.append(
                    f"300,{date:%Y%m%d},{','.join(f'{each:.6f}' for each in np.nan_to_num(kwh))},V,,,20260201000000"
                )
                lines += [f"400,{n},{n},{'N' if np.isnan(each) else 'A'},," for n, each in enumerate(kwh, 1)]
    return "\n".join([*lines, "900", ""])


class Office:
    def __init__(self, folder, url):
        self.folder, self.database, self.results = folder, Database(str(url)), {}
        self.neighbourhood = Neighbourhood.load(folder / "operator.toml")
        self.books = Books(self.database, self.neighbourhood.settings.name)
        self.bookkeeper = Bookkeeper(self.neighbourhood, Archive(self.database), self.books)
        self.now = dt.datetime(2026, 1, 1, tzinfo=dt.UTC)
        self._ledger = Ledger(self.database, "test", lambda: self.now.timestamp())

    def negotiate(self, date, result=None, *, late=False):
        """Just before the day. The clock is left an hour after it."""
        street = load_street(self.folder, date)
        self.results[date] = result = result or run_in_memory(street).result
        self.now = street.brief.day.end if late else street.brief.day.start - dt.timedelta(hours=1)
        assert self._ledger.hold("street")
        self._ledger.store_result(self._ledger.create(street.brief), result)
        self._ledger.release("street")
        self.now = street.brief.day.end + dt.timedelta(hours=1)
        return result

    def claim(self, date, home, net_kw, alone_kw, **more):
        claim = Claim(date=date, net_kw=list(map(float, net_kw)), alone_kw=list(map(float, alone_kw)), **more)
        self.books.keep_claims([(home, claim)])

    def load(self, text, home=None, **keys):
        (self.folder / "meters.csv").write_text(text)
        return load_meter_data(self.bookkeeper, series_file("meters.csv", keys), self.folder, home, self.now)

    def table(self, date, net_kw):
        """A column for each home's meter. A NaN is an empty cell."""
        rows = zip(self.neighbourhood.day(date).labels, *net_kw.values(), strict=True)
        cells = [",".join("" if cell != cell else str(cell) for cell in row) for row in rows]
        return "\n".join([",".join(["start", *(METERS[home] for home in net_kw)]), *cells, ""])

    def settle(self):
        return self.bookkeeper.settle(self.now)

    def lines(self, date, version=None):
        return {line.home: line for line in self.books.statement(date, version).homes}

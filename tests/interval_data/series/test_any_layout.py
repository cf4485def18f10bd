"""One known series comes back from any layout, or is refused; and what a message advises works."""

import datetime as dt
import random
import re
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from interval_data.problems import InputError
from interval_data.series.loading import load
from interval_data.series.series_file import SeriesFile
from tests.support.downloads import green_button, xlsx

ZONE = "Europe/Berlin"
WORDS = [
    ("Import", "Export"),
    ("Netzbezug", "Einspeisung"),
    ("Afname", "Injectie"),
    ("Energy from grid", "Energy to grid"),
    ("Consumption", "Feed-in"),
    ("Delivered", "Received"),
    ("Alpha", "Beta"),
]


class Download:
    """Three days of a meter with two tariffs, written in a layout that the seed picks."""

    def __init__(self, seed):
        self.pick = (numbers := random.Random(seed)).choice
        self.minutes, self.date = self.pick([15, 30, 60]), self.pick(["2024-01-15", "2024-03-31", "2024-10-27"])
        first, middle, last, end = (
            (dt.datetime.fromisoformat(self.date).replace(tzinfo=ZoneInfo(ZONE)) + dt.timedelta(days)).timestamp()
            for days in (-1, 0, 1, 2)
        )
        self.edges_s = np.arange(first, end + 1, self.minutes * 60)
        self.edges = [dt.datetime.fromtimestamp(edge_s, ZoneInfo(ZONE)) for edge_s in self.edges_s]
        hours, sun = np.array([edge.hour for edge in self.edges[:-1]]), self.pick([0, 0.01, 1])
        self.drawn = np.array([numbers.randint(1, 900) / 1000 for _ in hours])
        self.fed = np.array([numbers.randint(0, 900) / 1000 * (numbers.random() < sun) for _ in hours])
        self.fed *= (hours > 8) & (hours < 16)
        self.is_day = (hours >= 7) & (hours < 22)
        on_the_day = (self.edges_s[:-1] >= middle) & (self.edges_s[:-1] < last)
        self.net_kw = (self.drawn - self.fed)[on_the_day] * 60 / self.minutes

    def content(self):
        kind = self.pick(["kWh", "Wh", "kW", "counter", "counter", "kWh", "kWh", "feed"])
        if kind == "feed":
            streams = [("1", 1, 72, self.drawn), ("1", 19, 72, self.fed)]
            return green_button(int(self.edges_s[0]), self.minutes * 60, streams)
        names, stamps = self._stamps(kind == "counter")
        registers, unit = self._registers(kind), kind.replace("counter", "kWh")
        if self.pick([True, False]):
            header = [*names, *(f"{name} ({unit})" for name in registers)]
            rows = [[*stamp, *values] for stamp, *values in zip(stamps, *registers.values(), strict=True)]
        else:
            header = [*names, self.pick(["Register", "Soort"]), "Value", self.pick(["Unit", "Eenheid"])]
            rows = [[*stamp, name, own[at], unit] for at, stamp in enumerate(stamps) for name, own in registers.items()]
            rows = [row for row in rows if row[-2] is not None]
        if self.pick([True, False]):
            header, rows = ["Account number", *header, "Notes"], [[4711, *row, None] for row in rows]
        rows = [*self.pick([[], [["My meter"], []]]), header, *rows[:: self.pick([1, -1])]]
        separator = self.pick([",", ";", "\t", ",", ";", "\t", "workbook"])
        if separator == "workbook":
            return xlsx({"Data": rows})

        def text(cell):
            return str(cell).replace(".", ",") if isinstance(cell, float) and separator == ";" else str(cell)

        return [separator.join("" if cell is None else text(cell) for cell in row) for row in rows]

    def _stamps(self, are_instants):
        form = self.pick(["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%Y-%m-%dT%H:%M:%S%z", "%m/%d/%Y %I:%M %p"])
        texts = [edge.strftime(form) for edge in self.edges]
        if are_instants:
            return ["Time"], [[text] for text in texts]
        pairs, starts = list(pairwise(texts)), self.edges[:-1]
        midnights = [start.replace(hour=0, minute=0, fold=0).timestamp() for start in starts]
        numbers = ((self.edges_s[:-1] - midnights) // (self.minutes * 60) + 1).astype(int).tolist()
        return self.pick(
            [
                (["Time"], [pair[:1] for pair in pairs]),
                (["Time"], [pair[1:] for pair in pairs]),
                (["Interval end"], [pair[1:] for pair in pairs]),
                (["From", "To"], pairs),
                (["Period"], [[" - ".join(pair)] for pair in pairs]),
                (["Date", "Time"], [[f"{start:%Y-%m-%d}", f"{start:%H:%M}"] for start in starts]),
                (["Date", "Period"], [[f"{start:%Y-%m-%d}", n] for start, n in zip(starts, numbers, strict=True)]),
            ]
        )

    def _registers(self, kind):
        draws, feeds = self.pick(WORDS)
        always = np.ones(len(self.drawn), dtype=bool)
        tariffs = self.pick(
            [{"": always}, *({a: self.is_day, b: ~self.is_day} for a, b in (("T1", "T2"), ("day", "night")))]
        )
        idle, factor = self.pick([0.0, None]), {"Wh": 1000, "kW": 60 / self.minutes}.get(kind, 1)
        registers = {}
        for word, kwh, opening in ((draws, self.drawn, 9000), (feeds, self.fed, self.pick([0, 0.04, 12, 3000]))):
            for tariff, busy in tariffs.items():
                if kind == "counter":
                    values = (opening + np.cumsum([0, *(kwh * busy)])).round(3).tolist()
                else:
                    values = [v if on else idle for v, on in zip((kwh * factor).round(4).tolist(), busy, strict=True)]
                registers[f"{word} {tariff}".strip()] = values
        self.formula = " ".join(f"{'+' if name.startswith(draws) else '-'} {name}" for name in registers)
        return registers


@pytest.mark.parametrize("seed", range(150))
def test_a_known_series_comes_back_from_any_layout(files, seed):
    download = Download(seed)
    files.write(download.content())
    try:
        day = files.day(download.date, ZONE, download.minutes)
    except InputError as refusal:
        assert "Alpha" in str(refusal)  # only words that mean nothing need a key
        day = files.day(download.date, ZONE, download.minutes, column=download.formula)
    assert day.values == approx(download.net_kw)


def hours(header, row, date="2024-01-15"):
    return [header, *(row.format(f"{date} {hour:02}:00", hour * 7 % 11 + 1) for hour in range(24))]


OPEN_QUESTIONS = {
    "no unit": hours("Time,Usage", "{},{}"),
    "two series": hours(f"Time,{'a' * 120} kWh,b kWh,Cost,Voltage (V),Notes", "{},{},2,3,230,"),
    "one name twice": hours("Time,Usage kWh,Usage kWh", "{},{},2"),
    "a changing unit": hours("Time,Value,Unit", "{},{},kWh") + hours("", "{},{},Wh"),
    "two meters": hours("Time,NMI,kWh", "{},1,{}") + hours("", "{},2,{}"),
    "two meters of two series": hours("Time,NMI,a kWh,b kWh", "{},1,{},1") + hours("", "{},2,{},1"),
    "date order": hours("Time,kWh", "{},{}", "01/02/2024"),
    "decimal mark": hours("Time,W", '{},"{},000"'),
    "standard time": hours("Time,kWh", "{},{}", "2024-03-31"),
    "standard time in the header": hours("Time (CET),kWh", "{},{}", "2024-03-31"),
    "25 hours": ["Date,Hour,kWh", *(f"2024-11-03,{hour + 1},1" for hour in range(25))],
    "several at once": hours("Time,a,b", '{},"{},000",7', "01/02/2024"),
    "a register that is left out": hours("Time,Import kWh,Export kWh,Boiler kWh", "{},{},1,2"),
    "stamps": hours("Time,kWh", "{},{}")[3:],
    "a counter": ["Time,kWh", *(f"2024-01-15 {hour}:00,{hour / 2}" for hour in range(24))],
    "a price": hours("Time,Price", "{},{}00"),
}


def advice(message):
    """The key that a message says to set, and each value that it offers for it."""
    key, offers = re.search(r"set `(\w+)` to (.*)", message).groups()
    offers = offers.partition(", or to a sum")[0].partition(" (or ")[0]
    values = [
        single or double for single, double in re.findall(r"'([^']+)'(?!\w)|\"([^\"]+)\"", offers.replace("'s ", " "))
    ]
    return key, values or {"cumulative": [True, False], "time_zone": ["America/New_York"]}[key]


@pytest.mark.parametrize("question", OPEN_QUESTIONS)
def test_every_value_that_a_message_offers_settles_it(files, question):
    files.write(OPEN_QUESTIONS[question], "kwh.csv" if question == "stamps" else "")

    def open_question(keys):
        try:
            warnings = load(SeriesFile(file=files.name, **keys), files.folder, ZONE, None).findings.warnings
        except InputError as refusal:
            return str(refusal)
        return next((warning for warning in warnings if "set `" in warning), None)

    def follow(keys, message):
        assert len(keys) < 6
        key, values = advice(message)
        for value in values:
            assert keys.get(key) != value
            if further := open_question(keys | {key: value}):
                follow(keys | {key: value}, further)

    follow({}, open_question({}))

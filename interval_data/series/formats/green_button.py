"""Green Button XML (ESPI): an Atom feed whose entries are tied together by their links.

A MeterReading links to its ReadingType, which gives unit and direction, and to its IntervalBlocks, which hold the
readings. Its own address begins with that of its UsagePoint, which is the meter.
"""

from array import array
from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from interval_data.arrays import Floats
from interval_data.files.cells.archive import Document
from interval_data.files.cells.numbers import parse_number
from interval_data.files.cells.stamps import Stamps
from interval_data.files.cells.units import KW, KWH
from interval_data.files.xml import walk_xml
from interval_data.problems import InputError
from interval_data.series.formats.source import Channel, Direction, Readings, Source
from interval_data.series.series_file import SeriesFile

MAX_ENTRIES = 100_000
_UNITS = {"72": KWH, "38": KW}  # the file's are Wh and W
_FLOWS = {"0": "delivered", "1": "delivered", "19": "received", "4": "net", "20": "total"}
_DIRECTIONS: dict[str, Direction] = {"delivered": "import", "received": "export"}
_ELECTRIC = ("0", "1", "2")
_FIELDS = {"uom", "powerOfTenMultiplier", "flowDirection", "commodity", "intervalLength"}
_FIRST_S, _LAST_S = 31_536_000, 7_258_118_400  # the years 1971 to 2199


@dataclass
class _Entry:
    kind: str = ""
    links: dict[str, list[str]] = field(default_factory=dict)
    fields: dict[str, str] = field(default_factory=dict)
    readings: "array[float]" = field(default_factory=lambda: array("d"))  # start, duration, value and line of each

    @property
    def address(self) -> str:
        return self.links.get("self", [""])[0]


class _Feed:
    def __init__(self, document: Document) -> None:
        self.entries = [_Entry()]
        self._reading: dict[str, float] | None = None
        head = next(document.blocks(whole_lines=False))
        if "espi" not in head.lower() and "IntervalBlock" not in head:
            raise InputError("this is a web page, or XML that is not Green Button's; download the data as CSV")
        walk_xml(document.blocks(whole_lines=False), self._open, self._close)

    def _open(self, name: str, attributes: dict[str, str]) -> None:
        if name == "entry":
            if len(self.entries) > MAX_ENTRIES:
                raise InputError(f"the feed has more than the {MAX_ENTRIES:,} entries allowed")
            self.entries.append(_Entry())
        elif name == "link":
            self.entries[-1].links.setdefault(attributes.get("rel", ""), []).append(attributes.get("href", "").strip())
        elif name in ("ReadingType", "MeterReading"):
            self.entries[-1].kind = name
        elif name == "IntervalReading":
            self._reading = {}

    def _close(self, name: str, text: str, line: int) -> None:
        entry, reading = self.entries[-1], self._reading
        if reading is None:
            if name in _FIELDS and text:
                entry.fields.setdefault(name, text)
        elif name in ("start", "duration", "value") and text:
            if (number := parse_number(text, ".")) is None:
                raise InputError(f"line {line}: the {name} {text!r:.40} is not a number")
            reading[name] = number
        elif name == "IntervalReading":
            if not _FIRST_S <= reading.get("start", 0) < _LAST_S or not 0 < reading.get("duration", 0) < 4e7:
                raise InputError(f"line {line}: a reading needs a start in Unix seconds, and a duration")
            entry.readings.extend((reading["start"], reading["duration"], reading.get("value", np.nan), line))
            self._reading = None

    def typed_blocks(self) -> list[tuple[str, dict[str, str], Floats]]:
        """The meter, the fields of the ReadingType, and the readings of each entry that has any."""
        types = [entry for entry in self.entries if entry.kind == "ReadingType"]
        type_at = {entry.address: entry for entry in types if entry.address}
        owners: dict[str, tuple[str, _Entry]] = {}
        for entry in (entry for entry in self.entries if entry.kind == "MeterReading"):
            related = entry.links.get("related", [])
            if own := next((type_at[link] for link in related if link in type_at), None):
                owners |= dict.fromkeys({entry.address, *related} - {""}, (entry.address, own))
        found = []
        for block in (entry for entry in self.entries if entry.readings):
            links = [*block.links.get("up", []), block.address]
            links += [link.partition("/IntervalBlock")[0] for link in links]
            address, own = next((owners[link] for link in links if link in owners), ("", None))
            if own is None and len(types) != 1:
                raise InputError(f"line {block.readings[3]:.0f}: no ReadingType gives the unit of these readings")
            meter = address.partition("/MeterReading")[0].rpartition("/")[2] if "/MeterReading" in address else ""
            found.append((meter, (own or types[0]).fields, np.array(block.readings).reshape(-1, 4)))
        return found


def read_green_button(documents: list[Document]) -> Source:
    streams: dict[tuple[str, str, str], list[Floats]] = defaultdict(list)
    for meter, fields, rows in (block for document in documents for block in _Feed(document).typed_blocks()):
        flow, unit = _FLOWS.get(fields.get("flowDirection", "1")), fields.get("uom", "")
        if flow and unit in _UNITS and fields.get("commodity", "0") in _ELECTRIC:
            power = parse_number(fields.get("powerOfTenMultiplier", "0"), ".")
            if power is None or abs(power) > 12:
                raise InputError(f"the powerOfTenMultiplier is {fields['powerOfTenMultiplier']!r:.40}")
            rows[:, 2] *= 10.0 ** (power - 3)
            streams[meter, flow, unit].append(rows)
    if not streams:
        raise InputError("this Green Button file has no interval readings of electricity in Wh or W")
    channels = []
    for (meter, flow, unit), blocks in streams.items():
        if _UNITS[unit] is KWH or (meter, flow, "72") not in streams:
            direction = _DIRECTIONS.get(flow) if (meter, "net", unit) not in streams else None
            read = partial(_read, np.concatenate(blocks))
            channels.append(Channel(flow, read, _UNITS[unit], meter, direction, preferred=flow == "net"))
    return Source("Green Button", channels)


def _read(rows: Floats, _: SeriesFile) -> Readings:
    starts_s, lengths_s, values, lines = rows.T
    return Readings(Stamps(starts_s, np.zeros(len(rows))), values.copy(), lines.astype(np.int32), "start", lengths_s)

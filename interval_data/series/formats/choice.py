"""What `column` may name in a file: a channel, a meter, or a meter's import, export or net import."""

from collections import defaultdict

from interval_data.files.cells.rows import words
from interval_data.files.cells.units import names_price, without_unit
from interval_data.problems import InputError
from interval_data.series.formats.source import Channel
from interval_data.series.series_file import Quantity
from interval_data.settings.fields import suggestion

Terms = list[tuple[int, Channel]]  # channels to add, each with its sign
_SYNONYMS = {"consumption": "import", "generation": "export"}
_LISTED = 12


class Choices:
    def __init__(self, channels: list[Channel]) -> None:
        self._meters: dict[str, list[Channel]] = defaultdict(list)
        for channel in channels:
            self._meters[channel.meter].append(channel)
        self._exact: dict[str, list[Terms]] = defaultdict(list)
        self._loose: dict[str, list[Terms]] = defaultdict(list)
        self.names: list[str] = []  # the file's distinct series: its meters, or else one meter's choices
        for meter, own in self._meters.items():
            offers = _offers(own)
            for name, terms in offers:
                for full in dict.fromkeys((name, f"{meter} {name}".strip())):
                    self._exact[full].append(terms)
                    for spelling in {words(full), words(without_unit(full))}:
                        self._loose[spelling].append(terms)
            self.names += [meter] if len(self._meters) > 1 else [name for name, _ in offers]

    def pick(self, column: str | None, quantity: Quantity | None) -> tuple[str, Terms]:
        """A description of the chosen series, and its channels."""
        if column is None:
            if len(self._meters) > 1:
                raise InputError(f"the file has {len(self._meters)} meters; set `column` to one of {_list(self.names)}")
            return _main_series(next(iter(self._meters.values())), quantity, "")
        found = self._exact.get(column) or self._loose.get(words(column))
        if not found:
            spelt = " ".join(_SYNONYMS.get(word, word) for word in words(column).split())
            found = self._loose.get(spelt)
        if found and len(found) == 1:
            return _describe(found[0]), found[0]
        meter = next((meter for meter in self._meters if meter and words(meter) == words(column)), None)
        if meter:
            return _main_series(self._meters[meter], quantity, f"{meter} ")
        if found and len(self._meters) > 1:
            example = f"{found[0][0][1].meter} {column}"
            raise InputError(f"several meters have {column!r}; put the meter first in `column`, as in {example!r}")
        if found:
            raise InputError(f"{len(found)} series are named {column!r}, or it changes its unit; rename all but one")
        hint = suggestion(column, [*self.names, *self._exact]) or f"; set `column` to one of {_list(self.names)}"
        raise InputError(f"there is no column {column!r} with numbers in it{hint}")


def _net(channels: list[Channel]) -> Terms:
    return [(1 if channel.direction == "import" else -1, channel) for channel in channels if channel.direction]


def _offers(channels: list[Channel]) -> list[tuple[str, Terms]]:
    offers = [(channel.name, [(1, channel)]) for channel in channels]
    taken = {words(without_unit(channel.name)) for channel in channels}
    totals = {way: [(1, c) for c in channels if c.direction == way] for way in ("import", "export")}
    return offers + [
        (name, terms) for name, terms in {"net": _net(channels), **totals}.items() if terms and name not in taken
    ]


def _main_series(channels: list[Channel], quantity: Quantity | None, prefix: str) -> tuple[str, Terms]:
    """The one series that can be meant when none is named."""
    if quantity in ("power", None) and (net := _net(channels)):
        return _describe(net), net
    prices = [c for c in channels if (c.unit.quantity == "price" if c.unit else names_price(c.name))]
    powers = [c for c in channels if c.unit and c.unit.quantity == "power"]
    unknown = [c for c in channels if not c.unit and not names_price(c.name) and "cost" not in c.name.lower()]
    fitting = prices or unknown if quantity == "price" else powers + unknown or (prices if quantity is None else [])
    if quantity == "voltage":
        fitting = [c for c in channels if c.unit and c.unit.name == "v"] or unknown
    for candidates in (channels, [c for c in channels if c.preferred and quantity in ("price", None)], fitting):
        if len(candidates) == 1:
            return _describe([(1, candidates[0])]), [(1, candidates[0])]
    names = [prefix + channel.name for channel in channels]
    if len(set(names)) == 1:
        raise InputError(f"{len(names)} series are named {names[0]!r}, or it changes its unit; keep only one")
    raise InputError(f"the file has {len(names)} series; set `column` to one of {_list(names)}")


def _describe(terms: Terms) -> str:
    formula = " ".join(f"{'+' if sign > 0 else '-'} {c.name}" for sign, c in sorted(terms, key=lambda term: -term[0]))
    meter = terms[0][1].meter
    return formula.removeprefix("+ ") + (f" of {meter}" if meter else "")


def _list(names: list[str]) -> str:
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(f"{name!r:.80}" for name in names[:_LISTED]) + more

"""What `column` may name in a file: a channel, a meter, a meter's import, export or net, or a sum of any of those."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from interval_data.files.cells.rows import plain_words, words
from interval_data.files.cells.units import names_price, without_unit
from interval_data.problems import InputError
from interval_data.series.formats import vocabulary
from interval_data.series.formats.directions import flow_of
from interval_data.series.formats.source import Channel
from interval_data.series.series_file import Quantity
from interval_data.settings.fields import suggestion

Terms = list[tuple[int, Channel]]  # channels to add, each with its sign
MAX_TERMS = 100
_SYNONYMS = {"consumption": "import", "generation": "export"}
_LISTED = 12
_OPERATORS = (
    re.compile(r"(?:^|\s(?=.\s))([-+−])"),
    re.compile(r"([-+−])"),
)  # a name may hold a dash, so spaced ones first


@dataclass(frozen=True)
class Choice:
    terms: Terms
    warnings: list[str] = field(default_factory=list)
    is_formula: bool = False  # the signs are the user's own

    @property
    def description(self) -> str:
        several = len({channel.meter for _, channel in self.terms}) > 1
        formula = " ".join(
            f"{'+' if sign > 0 else '-'} {f'{channel.meter} ' * several}{channel.name}"
            for sign, channel in sorted(self.terms, key=lambda term: -term[0])
        )
        meter = self.terms[0][1].meter
        return formula.removeprefix("+ ") + (f" of {meter}" if meter and not several else "")


class Choices:
    def __init__(self, channels: list[Channel]) -> None:
        self.meters: dict[str, list[Channel]] = defaultdict(list)
        for channel in channels:
            self.meters[channel.meter].append(channel)
        # Exact names; then without case, punctuation or unit; then other names for the same.
        self._known: list[dict[str, list[Terms]]] = [defaultdict(list) for _ in range(3)]
        self.names: list[str] = []  # the file's distinct series: its meters, or else one meter's choices
        for meter, own in self.meters.items():
            offers = _offers(own)
            for name, terms in offers:
                for full in {name, f"{meter} {name}".strip()}:
                    self._known[0][full].append(terms)
                    for spelling in _spellings(full):
                        self._known[1][spelling].append(terms)
            for name, terms in _other_names(own):
                for spelling in _spellings(name) | _spellings(f"{meter} {name}"):
                    self._known[2][spelling].append(terms)
            self.names += [meter] if len(self.meters) > 1 else [name for name, terms in offers if not terms[0][1].aside]
        self._meter_named = {words(meter): meter for meter in self.meters if meter} | {m: m for m in self.meters if m}

    def pick(self, column: str | None, quantity: Quantity | None, *, solar: bool = False) -> Choice:
        if column is None:
            if len(self.meters) > 1:
                raise InputError(f"the file has {len(self.meters)} meters; set `column` to one of {_list(self.names)}")
            return _main_series(next(iter(self.meters.values())), quantity, "", solar)
        if choice := self._named(column, quantity, solar):
            return choice
        for operator in _OPERATORS:
            if terms := self._formula(operator.split(column), quantity):
                return Choice(terms, is_formula=True)
        parts = filter(None, map(str.strip, _OPERATORS[0].split(column)[::2]))
        unknown = next((part for part in parts if not self._named(part, quantity, solar)), column)
        hint = suggestion(unknown, [*self.names, *self._known[0]]) or f"; set `column` to one of {_list(self.names)}"
        raise InputError(f"there is no column {unknown!r:.200} with numbers in it{hint}")

    def _named(self, name: str, quantity: Quantity | None, solar: bool) -> Choice | None:
        exact, loose, other = self._known
        spelt = " ".join(_SYNONYMS.get(word, word) for word in words(name).split())
        found = exact.get(name) or loose.get(words(name)) or other.get(words(name)) or loose.get(spelt)
        if found and len(found) == 1:
            return Choice(found[0], _doubts(name, found[0], self.meters[found[0][0][1].meter]))
        if meter := self._meter_named.get(name) or self._meter_named.get(words(name)):
            return _main_series(self.meters[meter], quantity, f"{meter} ", solar)
        if found:
            several = len(self.meters) > 1
            names = [f"{terms[0][1].meter} {name}" if several else terms[0][1].name for terms in found]
            raise InputError(f"{len(found)} series are named {name!r}; set `column` to one of {_list(names)}")
        return None

    def _formula(self, tokens: list[str], quantity: Quantity | None) -> Terms:
        """`tokens` are names and signs in turn. The longest run of them that is a name is taken as one."""
        if len(tokens) > 2 * MAX_TERMS:
            raise InputError(f"`column` has more than the {MAX_TERMS} terms allowed")
        tokens = ["+", *tokens] if tokens[0].strip() else tokens[1:]
        terms: Terms = []
        while tokens:
            for end in range(min(len(tokens), 8), 0, -2):
                name = " ".join(tokens[1:end]).strip()
                if words(name) and (choice := self._named(name, quantity, False)):
                    break
            else:
                return []
            terms += [(sign if tokens[0] == "+" else -sign, channel) for sign, channel in choice.terms]
            tokens = tokens[end:]
        return terms


def _spellings(name: str) -> set[str]:
    return {words(name), words(without_unit(name))}


def _net(channels: list[Channel]) -> Terms:
    return [(1 if channel.direction == "import" else -1, channel) for channel in channels if channel.direction]


def _offers(channels: list[Channel]) -> list[tuple[str, Terms]]:
    offers = [(channel.name, [(1, channel)]) for channel in channels]
    taken = {words(without_unit(channel.name)) for channel in channels}
    totals = {way: [(1, c) for c in channels if c.direction == way] for way in ("import", "export")}
    return offers + [
        (name, terms) for name, terms in {"net": _net(channels), **totals}.items() if terms and name not in taken
    ]


def _other_names(channels: list[Channel]) -> list[tuple[str, Terms]]:
    flows: dict[str, Terms] = defaultdict(list)
    for channel in channels:
        if channel.flow:
            flows[channel.flow].append((1, channel))
    if list(flows) == ["consumption"]:
        flows["import"] = flows["consumption"]
    elif list(flows) == ["export"]:
        flows.clear()  # on its own, "feed in" is as often what is fed into the home
    return [*flows.items(), *((alias, [(1, channel)]) for channel in channels for alias in channel.aliases)]


def _doubts(name: str, terms: Terms, channels: list[Channel]) -> list[str]:
    """Where a word of ours was taken to mean channels that the file names otherwise."""
    asked, first = words(name).rpartition(" ")[2], terms[0][1]
    if asked in ("import", "export") and first.flow in _SYNONYMS and any(c.flow == "generation" for c in channels):
        return [f"{first.name!r} is taken for the meter's {asked}, which an inverter's is not; name it in `column`"]
    return _left_out(channels) if asked == "net" and first.direction else []


def _left_out(channels: list[Channel]) -> list[str]:
    """Energy that no known word describes may be a register too."""
    kinds = {channel.unit and channel.unit.kind for channel in channels if channel.direction}
    known = (vocabulary.TOTAL, vocabulary.NET, vocabulary.BESIDE_THE_METER)
    names = [
        c.name
        for c in channels
        if not (c.direction or c.aside or flow_of(c.name) or names_price(c.name))
        if (c.unit.kind in kinds if c.unit else None in kinds or c.aliases)
        if not any(pattern.search(plain_words(c.name)) for pattern in known)
    ]
    if not names:
        return []
    meter = channels[0].meter
    formula = " + ".join(f"{meter} {name}".strip() for name in ("net", names[0]))
    return [f'the net import leaves out {_list(names)}; to add one, set `column` to "{formula}"']


def _main_series(channels: list[Channel], quantity: Quantity | None, prefix: str, solar: bool) -> Choice:
    """The one series that can be meant when none is named."""
    channels = [channel for channel in channels if not channel.aside or quantity == "voltage"] or channels
    net, generation = _net(channels), [(1, channel) for channel in channels if channel.flow == "generation"]
    if solar and generation and not net:
        return Choice(generation)
    # Such a file has both the load and the PV, so that its net is a poor guess for either.
    is_inverters = any(channel.flow == "generation" for _, channel in net) and any(
        vocabulary.INVERTERS_OWN.search(plain_words(channel.name)) for channel in channels
    )
    if quantity in ("power", None) and net and not is_inverters and not (solar and generation):
        return Choice(net, _left_out(channels))
    fitting = _fitting(channels, quantity)
    preferred = [c for c in (channels if quantity is None else fitting) if c.preferred]
    # Energy beside the same in kW, or beside a column that nothing explains. Rows of another label are a register.
    energies = [c for c in fitting if c.unit and c.unit.kind == "energy"]
    if len(energies) == 1 and any((flow_of(c.name) or c.aliases) and c is not energies[0] for c in fitting):
        energies = []
    for candidates in (channels, preferred, fitting, energies):
        if len(candidates) == 1:
            return Choice([(1, candidates[0])])
    names = [prefix + channel.name for channel in fitting or channels]
    formula = ', or to a sum such as "A + B - C"' if quantity != "price" else ""
    raise InputError(f"the file has {len(names)} series; set `column` to one of {_list(names)}{formula}")


def _fitting(channels: list[Channel], quantity: Quantity | None) -> list[Channel]:
    prices = [c for c in channels if (c.unit.quantity == "price" if c.unit else names_price(c.name))]
    unknown = [c for c in channels if not c.unit and not names_price(c.name) and not c.aside]
    if quantity == "price":
        return prices or unknown
    if quantity == "voltage":
        return [c for c in channels if c.unit and c.unit.name == "v"] or unknown
    powers = [c for c in channels if c.unit and c.unit.quantity == "power"]
    if quantity is None and prices and all(c.unit and c.unit.name in ("MW", "MWh") for c in powers):
        powers = []  # a market's volume, and no home's
    return powers + unknown or (prices if quantity is None else [])


def _list(names: list[str]) -> str:
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(f"{name!r:.200}" for name in names[:_LISTED]) + more

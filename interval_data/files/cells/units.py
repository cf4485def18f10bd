"""Units as headers spell them, and their factors to kW, kWh or the minor currency unit per kWh."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Literal


@dataclass(frozen=True)
class Unit:
    name: str
    kind: Literal["power", "energy", "price", "voltage", "other"]
    factor: float

    @property
    def quantity(self) -> str:
        return "power" if self.kind == "energy" else self.kind


KW = Unit("kW", "power", 1.0)
KWH = Unit("kWh", "energy", 1.0)
VOLTS = Unit("V", "voltage", 1.0)
CENTS_PER_KWH = Unit("c/kWh", "price", 1.0)
DOLLARS_PER_MWH = Unit("$/MWh", "price", 0.1)
_ELECTRIC = {
    unit.name.lower(): unit
    for unit in (
        Unit("W", "power", 1e-3),
        KW,
        Unit("MW", "power", 1e3),
        Unit("Wh", "energy", 1e-3),
        KWH,
        Unit("MWh", "energy", 1e3),
    )
}
_MAX_TITLE_CELLS = 300
_MINOR = "c€|€ ?ct?|€ ?cents?|euro ?cents?|c|ct|cts|cents?|¢|p|pence|[öø]re|rp|snt|gr"
_MAJOR = r"[$€£]|aud|nzd|usd|cad|eur|euros?|gbp|chf|sek|nok|dkk|kr|pln|zł|czk|kč|huf|ron|bgn|zar|dollars?|pounds?"
_PER = r"\.?[ _]*(?:/|per|pro|par|por|_)[ _]*"
_PRICE = re.compile(rf"(?:(?<![^\W_])(?:({_MINOR})|({_MAJOR}))|([$€£])){_PER}([km]) ?wh(?![a-z])")
_CURRENCY = re.compile(rf"(?<![^\W_])(?:{_MAJOR})(?![^\W_])|[$€£]")
_PER_ENERGY = re.compile(r"(?:/|per)[ _]*[km]wh")
_WATTS = re.compile(
    r"(?<![^\W_])(k|m|kilo|mega|k[ _]|kilo[ _-]|m[ _](?=wh))?(?:w|watts?)[ _·⋅*.-]?(h|hrs?|hours?)?(?![^\W_]|/m)"
)
_OTHER = re.compile(r"(?<![^\W_])([km]?varh?|[km]vah?|m3|therms?|ccf)(?![^\W_])|[(\[](va|hz|°[cf]|%|[$€£]|p|w/m2)[)\]]")
_PRICE_WORDS = re.compile(
    r"price|preis|prijs|prix|precio|prezzo|preço|pris\b|hinta|\bcena|unit.rate|(inc|exc).vat|^rate$"
)
_VOLTS_OR_AMPS = re.compile(r"[(\[]([va])[)\]]")
_GLUED = re.compile(r"(?<=[a-z]{2})(?=[kK]Wh?\b|Wh\b|(?i:kwh)\b|MWh\b)")


def _spelt(label: str) -> str:
    text = unicodedata.normalize("NFKC", _GLUED.sub(" ", label[:200])).lower()
    return text.replace("квт", "kw").replace("ч", "h") if "квт" in text else text


def find_unit(label: str) -> Unit | None:
    """The unit that a label such as "Import (kWh)" or "load_kw" names, if it names exactly one."""
    text = _spelt(label)
    if price := _PRICE.search(text):
        per = _ELECTRIC[f"{price[4]}wh"]
        factor = (1 if price[1] else 100) / per.factor
        return Unit(f"{price[1] or (price[2] or price[3]).upper()}/{per.name}", "price", factor)
    if other := _OTHER.search(text):
        return Unit(other[1] or other[2], "other", 1.0)
    if _PER_ENERGY.search(text) or (names_price(text) and "wh" in text):
        return None  # a price, in a currency that is not stated
    found = {_ELECTRIC[f"{prefix[:1]}w{hours[:1]}"] for prefix, hours in _WATTS.findall(text)}
    if not found and (other := _VOLTS_OR_AMPS.search(text)):  # beside watts, (A) is a phase
        return Unit(other[1], "other", 1.0)
    return found.pop() if len(found) == 1 else None


def units_in(title: Iterable[str]) -> dict[Unit, bool]:
    """The units that a title's cells mention, and whether each is stated as such: alone, or as "Unit: kW"."""
    found: dict[Unit, bool] = {}
    for cell in islice(filter(None, title), _MAX_TITLE_CELLS):
        if unit := find_unit(cell):
            found[unit] = found.get(unit, False) or is_unit(cell.rpartition(":")[2].strip())
    return found


def without_unit(label: str) -> str:
    return _WATTS.sub(" ", _PRICE.sub(" ", unicodedata.normalize("NFKC", label).lower()))


def is_unit(cell: str) -> bool:
    """Whether it is a unit and nothing else."""
    return find_unit(cell) is not None and not _OTHER.sub("", without_unit(_spelt(cell))).strip(" ()[]")


def names_currency(label: str) -> bool:
    return bool(_CURRENCY.search(re.sub("(?<=[a-z])(?=[A-Z]{3})", " ", label).lower()))


def names_price(label: str) -> bool:
    text = label.lower()
    return bool(_PRICE_WORDS.search(text) or _PER_ENERGY.search(text))


def check_unit(text: str) -> str:
    unit = find_unit(text)
    if unit is None or unit.kind == "other" or without_unit(text).strip():
        raise ValueError(f"{text!r} is not a unit; use W, kW, MW, Wh, kWh, MWh, c/kWh, p/kWh, $/kWh or $/MWh")
    return text

"""Units as headers spell them, and their factors to kW, kWh or the minor currency unit per kWh."""

import re
import unicodedata
from dataclasses import dataclass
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
_MINOR = "c|ct|cts|cents?|¢|p|pence|[öø]re|rp"
_MAJOR = r"[$€£]|aud|nzd|usd|cad|eur|euros?|gbp|chf|sek|nok|dkk|pln|czk|zar|dollars?|pounds?"
_PRICE = re.compile(rf"(?:(?<![^\W_])(?:({_MINOR})|({_MAJOR}))|([$€£]))[ _]*(?:/|per|_)[ _]*([km]) ?wh(?![a-z])")
_PER_ENERGY = re.compile(r"(?:/|per)[ _]*[km]wh")
_WATTS = re.compile(
    r"(?<![^\W_])(k|m|kilo|mega|k[ _]|kilo[ _-]|m[ _](?=wh))?(?:w|watts?)[ _-]?(h|hours?)?(?![^\W_]|/m)"
)
_OTHER = re.compile(r"(?<![^\W_])([km]?varh?|[km]vah?|m3)(?![^\W_])|[(\[](v|a|va|hz|°c|%|[$€£]|p|w/m2)[)\]]")


def find_unit(label: str) -> Unit | None:
    """The unit that a label such as "Import (kWh)" or "load_kw" names, if it names exactly one."""
    text = unicodedata.normalize("NFKC", re.sub(r"(?<=[a-z]{2})(?=[kK]Wh?\b|Wh\b)", " ", label[:200])).lower()
    if price := _PRICE.search(text):
        per = _ELECTRIC[f"{price[4]}wh"]
        factor = (1 if price[1] else 100) / per.factor
        return Unit(f"{price[1] or (price[2] or price[3]).upper()}/{per.name}", "price", factor)
    if other := _OTHER.search(text):
        return Unit(other[1] or other[2], "other", 1.0)
    if _PER_ENERGY.search(text) or (names_price(text) and "wh" in text):
        return None  # a price, in a currency that is not stated
    found = {_ELECTRIC[f"{prefix[:1]}w{hours[:1]}"] for prefix, hours in _WATTS.findall(text)}
    return found.pop() if len(found) == 1 else None


def without_unit(label: str) -> str:
    return _WATTS.sub(" ", _PRICE.sub(" ", unicodedata.normalize("NFKC", label).lower()))


def names_price(label: str) -> bool:
    text = label.lower()
    return bool(re.search(r"price|preis|prijs|prix|unit.rate|(inc|exc).vat|^rate$", text) or _PER_ENERGY.search(text))


def check_unit(text: str) -> str:
    unit = find_unit(text)
    if unit is None or unit.kind == "other" or without_unit(text).strip():
        raise ValueError(f"{text!r} is not a unit; use W, kW, MW, Wh, kWh, MWh, c/kWh, p/kWh, $/kWh or $/MWh")
    return text

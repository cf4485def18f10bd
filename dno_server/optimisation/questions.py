"""What the operator asks in one round, before it is put into messages, and how far apart the two sides then are."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from interval_data.arrays import Floats, Ints
from protocol.tariff import Tariff

Phase = Literal["uncoordinated", "prices", "admm", "finishing"]


@dataclass(frozen=True)
class Bands:
    """One band for each home: see `protocol.messages.Band`. Each array has a row a home."""

    low_kw: Floats
    high_kw: Floats
    below_price: Floats
    above_price: Floats


@dataclass(frozen=True)
class Probe:
    """See `protocol.messages.Probe`. The prices have a row a home."""

    prices: Tariff
    with_bill: bool
    thorough: bool


@dataclass(frozen=True)
class Questions:
    phase: Phase
    asked: Ints
    from_offer: Ints
    target_kw: Floats
    dual_price: Floats
    rho: Floats
    bands: list[Bands] = field(default_factory=list)
    probes: Sequence[Probe] = ()


@dataclass(frozen=True)
class Residuals:
    primal_kw: float
    """(B.6): how far the offers lie from their targets."""
    dual: float
    """(B.7): how far the targets moved, times rho."""

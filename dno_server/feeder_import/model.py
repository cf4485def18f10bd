"""Another program's network, in the terms that both readers share."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

THREE_PHASES = (1, 2, 3)


class NotSolvedError(Exception):
    """The other program could not solve its own model."""


@dataclass(frozen=True)
class Source:
    name: str
    bus: str
    voltage_v: float
    z1_ohm: complex
    z0_ohm: complex


@dataclass(frozen=True)
class Branch:
    """A line, switch or transformer. Impedances and rating are as seen from `to_bus`."""

    name: str
    from_bus: str
    to_bus: str
    z1_ohm: complex
    z0_ohm: complex
    limit_a: float | None
    from_nodes: tuple[int, ...] = THREE_PHASES
    to_nodes: tuple[int, ...] = THREE_PHASES
    is_transformer: bool = False
    ratio: float = 1.0
    """Volts at `to_bus` for each volt at `from_bus`, with no load."""
    from_has_neutral: bool = True
    to_has_neutral: bool = True
    rated_v: float | None = None
    """What a transformer is built to give at `to_bus` on its present taps, line to line."""
    parts: tuple[str, ...] = ()
    """The model's elements, where they are not just `name`."""

    @property
    def elements(self) -> tuple[str, ...]:
        return self.parts or (self.name,)

    def turned(self) -> "Branch":
        return replace(
            self,
            from_bus=self.to_bus,
            to_bus=self.from_bus,
            z1_ohm=self.z1_ohm / self.ratio**2,
            z0_ohm=self.z0_ohm / self.ratio**2,
            limit_a=self.limit_a and self.limit_a * self.ratio,
            from_nodes=self.to_nodes,
            to_nodes=self.from_nodes,
            ratio=1 / self.ratio,
            from_has_neutral=self.to_has_neutral,
            to_has_neutral=self.from_has_neutral,
            rated_v=self.rated_v and self.rated_v / self.ratio,
        )


@dataclass(frozen=True)
class Load:
    name: str
    """Unique in the model."""
    label: str
    """What to call the home."""
    bus: str
    nodes: tuple[int, ...]
    kva: complex
    """Positive when drawn, for a generator too."""
    kvar_per_kw: float
    between_phases: bool = False
    is_generator: bool = False
    rated_v: float | None = None
    """Line to line."""
    min_v: float | None = None
    max_v: float | None = None
    """The limits that the model states here, phase to neutral."""


@dataclass(frozen=True)
class Bus:
    no_load_v: float
    phases: dict[int, str]
    """The source's phase at each node."""


@dataclass(frozen=True)
class Solution:
    volts: Mapping[str, Mapping[int, complex]]
    """By load and node, to the neutral."""
    amps: Mapping[tuple[str, str], Mapping[int, complex]]
    """By a branch and one of its buses, and by node."""


class OwnFlow(Protocol):
    """The program's own load flow. Loads and generators `elsewhere` stay as modelled, and the others are off."""

    def solve(self, kva: Mapping[str, complex], elsewhere: Collection[str]) -> Solution:
        """With these loads at this constant power."""

    def equivalent(self, bus: str, elsewhere: Collection[str]) -> Source:
        """The voltage and impedance that the network has at `bus`."""


@dataclass(frozen=True)
class Model:
    program: str
    name: str
    sources: list[Source]
    branches: list[Branch]
    loads: list[Load]
    flow: OwnFlow
    places: Mapping[str, tuple[str, ...]]
    """The buses of every element."""
    refused: Mapping[str, str]
    """Elements that cannot be imported, and why. They matter only if they are in the street that is."""
    transformers: Mapping[str, str]
    """What a user calls each transformer in service."""
    bus_labels: Mapping[str, str] = field(default_factory=dict)
    """What to call a bus, where that is not its key."""
    elsewhere: frozenset[str] = frozenset()
    """The elements outside the chosen street."""

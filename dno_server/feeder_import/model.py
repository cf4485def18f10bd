"""Another program's network in the terms that both readers share, and notes on what did not fit."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from interval_data.files.text import printable

THREE_PHASES = (1, 2, 3)

Solver = Callable[[Mapping[str, complex]], dict[str, dict[int, float]]]
"""The program's own load flow: from the kVA of some loads, the others off, to the volts at each of their nodes."""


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
    kvar_per_kw: float


class Notes:
    """What was dropped or changed, each remark with the elements that it concerns."""

    def __init__(self) -> None:
        self._elements: dict[str, dict[str, None]] = defaultdict(dict)
        self._causes: set[str] = set()

    def add(self, remark: str, *elements: str, moves_voltage: bool = False) -> None:
        self._elements[remark].update(dict.fromkeys(elements))
        if moves_voltage:
            self._causes.add(remark)

    def lines(self, most: int | None = None) -> list[str]:
        return [self._line(remark, most) for remark in self._elements]

    def causes(self, most: int | None = None) -> list[str]:
        """The remarks that can explain a difference in voltage."""
        return [self._line(remark, most) for remark in self._elements if remark in self._causes]

    def _line(self, remark: str, most: int | None) -> str:
        elements = list(self._elements[remark])
        shown = elements[:most]
        more = f" and {len(elements) - len(shown)} more" if len(elements) > len(shown) else ""
        return printable(f"{remark}: {', '.join(shown)}{more}" if elements else remark)


@dataclass(frozen=True)
class Model:
    program: str
    name: str
    source: Source
    branches: list[Branch]
    loads: list[Load]
    solve: Solver
    bus_labels: Mapping[str, str] = field(default_factory=dict)
    """What to call a bus, where that is not its key."""

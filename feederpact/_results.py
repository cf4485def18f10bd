"""What the functions return. Power is mean kW, positive when drawn from the grid, and money is in cents.

Fields may be added, so only we construct these. No array can be written to.
"""

import datetime as dt
import json
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, kw_only=True, eq=False)
class Figures:
    """The feeder under one set of schedules."""

    total_kw: NDArray[np.float64]
    """What the source supplies in each slot, with losses."""
    within_limits: bool
    objective: float
    balancing_cost: float
    loss_cost: float
    bills: float
    profit: float | None
    """The operator's. None without a day-ahead cost function."""
    peak_kw: float
    peak_to_average: float | None
    """None if the feeder exports on average."""
    losses_kwh: float
    worst_line_loading: float | None
    """1 is the rating. None if no line has one."""
    max_neutral_a: float
    min_voltage_v: float
    max_voltage_v: float


@dataclass(frozen=True, kw_only=True)
class Limit:
    """One that is exceeded, or that binds."""

    kind: Literal["current", "reverse_current", "neutral_current", "min_voltage", "max_voltage"]
    place: str
    phases: str
    limit: float
    """Amps or volts, as is `worst`."""
    worst: float
    slots: tuple[dt.datetime, ...]
    cost: float | None
    """Of one that binds: what one more amp or volt would save a day."""
    unavoidable: float | None
    """Of one that is exceeded: the amps or volts that every plan is proven to reach here."""


@dataclass(frozen=True, kw_only=True, eq=False)
class LivedFigures:
    """The feeder through lived days, with a value for each day."""

    breach_slots: NDArray[np.int64]
    """How many had a line more than 1% over its rating, or a voltage more than 0.5 V outside the band."""
    worst_line_loading: NDArray[np.float64]
    """1 is the rating. NaN if no line has one."""
    min_voltage_v: NDArray[np.float64]
    max_voltage_v: NDArray[np.float64]
    balancing_cost: NDArray[np.float64]
    bills_at_base_prices: NDArray[np.float64]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _Result:
    slots: tuple[dt.datetime, ...]
    """Each one's start, on the local clock with its offset. They are the columns of each array of power."""
    time_zone: str
    slot_minutes: int
    homes: tuple[str, ...]
    """Those with an agent. They are the rows."""
    others: tuple[str, ...]
    """The customers without an agent, which are the rows of `others_kw`."""
    others_kw: NDArray[np.float64]
    warnings: tuple[str, ...]
    _json: str

    def as_json(self) -> dict[str, Any]:
        """A fresh copy of what the command's --json writes, which also holds each device's plan."""
        document: dict[str, Any] = json.loads(self._json)
        return document

    def _described(self, verdict: str) -> str:
        size = f"{len(self.homes)} homes, {len(self.slots)} slots from {self.slots[0].isoformat()}"
        return f"<{type(self).__name__}: {size}, {verdict}>"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DayResult(_Result):
    """A negotiated day. Uncoordinated is what the homes would plan alone."""

    date: dt.date
    status: Literal["agreed", "limits_exceeded"]
    within_limits: bool
    limits_set: bool
    """False if there is no limit, so that `within_limits` says little."""
    unchecked: tuple[str, ...]
    """What the verdict does not know."""
    rounds: int
    converged: bool
    method: Literal["annealed", "paper"]
    incentives: Literal["global", "individual", "none"]
    agreed: Figures
    uncoordinated: Figures
    agreed_kw: NDArray[np.float64]
    uncoordinated_kw: NDArray[np.float64]
    bills: NDArray[np.float64]
    """For each home."""
    uncoordinated_bills: NDArray[np.float64]
    purchased_kw: NDArray[np.float64]
    """For each slot, as are the two base prices."""
    import_price: NDArray[np.float64]
    feed_in_price: NDArray[np.float64]
    exceeded_limits: tuple[Limit, ...]
    binding_limits: tuple[Limit, ...]
    objective_bound: float | None
    """No plan within the limits has a lower objective, on the linearised feeder. None where nothing is proven."""
    proven_gap: float | None
    """The agreed objective above that, as a share of the uncoordinated balancing cost."""
    unavoidable_overload: float | None
    """Proves that no plan keeps the limits. A share of a rating; 0.01 is also about 0.5 V."""

    def __repr__(self) -> str:
        return self._described(f"{self.status} after {self.rounds} rounds, objective {self.agreed.objective:.2f}")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BacktestResult(_Result):
    """Lived days. Their slots follow one another in `slots`, and alone is the same life with no operator."""

    dates: tuple[dt.date, ...]
    statuses: tuple[Literal["agreed", "limits_exceeded"], ...]
    """Of each day's day-ahead negotiation."""
    renegotiations: NDArray[np.int64]
    """How many on each day."""
    together: LivedFigures
    alone: LivedFigures
    metered_kw: NDArray[np.float64]
    alone_kw: NDArray[np.float64]
    agreed_kw: NDArray[np.float64]
    """As last agreed before each slot."""
    bills: NDArray[np.float64]
    """Homes × days, as settled on the meter. NaN with `day_ahead_only`, as is `alone_bills`."""
    alone_bills: NDArray[np.float64]

    def __repr__(self) -> str:
        together, alone = (figures.breach_slots.sum() for figures in (self.together, self.alone))
        return self._described(f"{together} over a limit ({alone} alone)")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CentralResult(_Result):
    """The best plan that one optimiser found for a day."""

    date: dt.date
    within_limits: bool
    objective: float
    balancing_cost: float
    loss_cost: float
    uncoordinated_objective: float
    uncoordinated_balancing_cost: float
    bound: float | None
    """No plan on the linearised feeder is below it. None if limits cannot be kept, or if time ran out first."""
    optimal: bool
    """Whether the search was complete."""
    seconds: float
    agreed_kw: NDArray[np.float64]

    def __repr__(self) -> str:
        return self._described(f"objective {self.objective:.2f}" + ", limits exceeded" * (not self.within_limits))

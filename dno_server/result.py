"""The outcome of a negotiation, as it is stored and served."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from dno_server.settings import Method, Scheme
from interval_data.arrays import Floats

Status = Literal["running", "agreed", "limits_exceeded", "failed"]
LimitKind = Literal["current", "reverse_current", "neutral_current", "min_voltage", "max_voltage"]


class HomeResult(BaseModel):
    uncoordinated_kw: list[float] = Field(description="Its plan alone, or its forecast if it was never heard.")
    agreed_kw: list[float]
    import_price: list[float] = Field(description="As finally charged.")
    feed_in_price: list[float] = Field(description="As finally charged.")
    credit: float
    bill: float = Field(description="Energy at those prices, less the credit.")
    uncoordinated_bill: float
    offer_round: int | None = Field(description="The round of the committed offer; null if it was never heard.")


class Figures(BaseModel):
    """The feeder under one set of schedules."""

    total_kw: list[float] = Field(description="What the source supplies, with losses.")
    within_limits: bool
    balancing_cost: float
    loss_cost: float = Field(default=0, description="The losses at loss_price. It steers the plan; nobody pays it.")
    objective: float = Field(description="Balancing cost, loss cost, and bill_weight times the bills at base prices.")
    peak_kw: float
    peak_to_average: float | None = Field(description="Null if the feeder exports on average.")
    losses_kwh: float
    worst_line_loading: float | None = Field(description="1 is the rating. Null if no line has one.")
    max_neutral_a: float | None = Field(default=None, description="In any line. Null in the first release's results.")
    min_voltage_v: float
    max_voltage_v: float
    bills: float
    profit: float | None = Field(description="The operator's. Null without a day-ahead cost function.")


class LimitReport(BaseModel):
    kind: LimitKind
    place: str = Field(description="A line, as 'from to to', or a bus.")
    phases: str = Field(description="'n' for a neutral.")
    limit: float = Field(description="Amps or volts.")
    worst: float
    slots: list[str]
    cost: float | None = Field(default=None, description="Of a binding limit: what one more amp or volt saves a day.")
    unavoidable: float | None = Field(
        default=None, description="Of an exceeded limit: the amps or volts that every plan is proven to reach here."
    )


class PlannedDay(BaseModel):
    """What a negotiation starts from."""

    time_zone: str
    slot_minutes: int
    slots: list[str]
    purchased_kw: list[float]
    import_price: list[float] = Field(description="The base price.")
    feed_in_price: list[float] = Field(description="The base price.")


class Result(PlannedDay):
    status: Status
    rounds: int
    converged: bool
    method: Method
    incentives: Scheme
    within_limits: bool = Field(description="True only if the limits hold whatever the unconfirmed homes follow.")
    balancing_cost: float
    gap_factor: float = Field(description="The share of the price gaps that settlement applied.")
    uncoordinated: Figures
    agreed: Figures
    exceeded_limits: list[LimitReport]
    binding_limits: list[LimitReport] = Field(description="Kept, with little to spare or at a price.")
    objective_bound: float | None = Field(
        default=None,
        description="No plan that keeps the limits and the same margins, and moves the same homes, has a lower "
        "objective on the linearised feeder.",
    )
    proven_gap: float | None = Field(
        default=None, description="The agreed objective above that, as a share of the uncoordinated balancing cost."
    )
    unavoidable_overload: float | None = Field(
        default=None, description="Proves that no plan keeps the limits. A share of a rating; 0.01 is also about 0.5 V."
    )
    absent: list[str] = Field(description="Homes that took no part. They pay base prices.")
    left_alone: list[str] = Field(default=[], description="Homes that keep their own plan, to measure their claims.")
    unconfirmed: list[str] = Field(description="Homes that took part and have not confirmed their commit.")
    undelivered: list[str] = Field(description="All homes, absent ones too, whose commit is still being repeated.")
    limits_set: bool = Field(default=True, description="False if there is no limit, so that within_limits says little.")
    unchecked: list[str] = Field(default=[], description="What the verdict does not know, in plain words.")
    warnings: list[str]
    homes: dict[str, HomeResult] = Field(description="Those with an agent.")
    others: dict[str, list[float]] = Field(default={}, description="The kW of each customer without an agent.")

    def net_kw(self, ids: Sequence[str], *, agreed: bool) -> Floats:
        """A row for each of these customers, with or without an agent."""
        own = {name: home.agreed_kw if agreed else home.uncoordinated_kw for name, home in self.homes.items()}
        return np.array([own.get(name) or self.others[name] for name in ids])

"""What goes over the wire, apart from the result itself."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Generic, TypeVar

from fastapi import Query
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from dno_server.brief import Cause
from dno_server.intraday.today import Outlook
from dno_server.optimisation.questions import Phase
from dno_server.result import PlannedDay, Result, Status
from dno_server.settings import Method, Scheme
from dno_server.storage.archive import Slice
from interval_data.settings.fields import MAX_PRICE, ClockTime

Item = TypeVar("Item")
Row = TypeVar("Row")
MAX_PAGE = 1000
MOST_RENEGOTIATIONS, MOST_NAMES = 100, 10
PerSlot = Annotated[list[float], BeforeValidator(list)]


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    total: int
    limit: int
    offset: int


@dataclass
class Paging:
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE)] = 100
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0

    def page(self, found: Slice[Row], shape: Callable[[Row], Item]) -> Page[Item]:
        return Page(items=[shape(row) for row in found.rows], total=found.total, limit=self.limit, offset=self.offset)


class Problem(BaseModel):
    detail: str


class Health(BaseModel):
    status: str


class NewNegotiation(BaseModel):
    model_config = ConfigDict(extra="forbid")
    date: dt.date = Field(description="The local date on which the planned day begins.")
    incentives: Scheme | None = Field(default=None, description="In place of the scheme in operator.toml.")
    method: Method | None = Field(default=None, description="In place of the method in operator.toml.")
    loss_price: float | None = Field(
        default=None,
        ge=0,
        le=MAX_PRICE,
        strict=True,
        description="Per kWh lost, in place of operator.toml's.",
    )


class NeighbourhoodSummary(BaseModel):
    name: str
    time_zone: str
    slot_minutes: int
    day_starts_at: ClockTime
    negotiate_at: ClockTime | None
    next_date: dt.date = Field(description="The first planned day that has not begun.")
    home_count: int
    homes_online: int
    held_by: str | None = Field(description="The server that negotiates for it.")


class HomePresence(BaseModel):
    id: str
    bus: str
    phase: str
    online: bool
    last_heard: dt.datetime | None = Field(description="Since this server started.")


class NegotiationSummary(BaseModel):
    id: str
    neighbourhood: str
    date: dt.date
    status: Status
    error: str | None = Field(description="Why it failed; 'cancelled' if it was cancelled.")
    in_force: bool = Field(
        description="Whether this is the newest commit for its day; of a renegotiation, the newest of those."
    )
    revises: str | None = Field(description="For a renegotiation, the negotiation of its day.")
    cause: Cause | None = Field(description="Of a renegotiation.")
    rounds: int
    rounds_pruned: bool
    created_at: dt.datetime
    finished_at: dt.datetime | None
    balancing_cost: float | None
    uncoordinated_balancing_cost: float | None
    missing_homes: int | None = Field(description="How many are absent or unconfirmed.")


class NegotiationResult(Result, NegotiationSummary):  # type: ignore[misc]  # the result narrows two fields
    """A negotiation that has been committed."""


class NegotiatedDay(PlannedDay):
    limits_set: bool = Field(description="False if there is no limit, so that a round's within_limits says little.")


class Renegotiation(BaseModel):
    id: str
    created_at: dt.datetime
    cause: Cause
    not_holding: list[str] = Field(description=f"The first {MOST_NAMES} of the homes that could not hold their power.")
    not_holding_count: int
    rounds: int
    status: Status


class Today(Outlook):
    """Without a plan for the day, the lists other than `slots` are empty."""

    negotiation: str | None = Field(default=None, description="The day's own that is in force.")
    renegotiations: list[Renegotiation] = Field(
        default=[], description=f"Its newest {MOST_RENEGOTIATIONS}, newest first."
    )
    renegotiation_count: int = 0


class RoundSummary(BaseModel):
    """The feeder under the offers that the operator took or, in price rounds and the paper's method, the latest.

    Round 0 is the uncoordinated plans.
    """

    model_config = ConfigDict(from_attributes=True)
    number: int
    phase: Phase
    rho: float | None = Field(description="The median over the homes.")
    primal_residual_kw: float | None
    dual_residual: float | None
    balancing_cost: float
    bills: float = Field(description="At base prices.")
    objective: float
    within_limits: bool
    worst_overload: float = Field(description="The share by which a rating is exceeded; 0.01 is also about 0.5 V.")
    total_kw: PerSlot
    seconds: float


class HomeInRound(BaseModel):
    model_config = ConfigDict(from_attributes=True)
    home: str
    round: int
    present: bool
    answered: bool = Field(description="If not, offer_kw is the schedule at which the home counted.")
    offer_kw: PerSlot
    target_kw: PerSlot | None
    dual_price: PerSlot | None = Field(description="rho times the scaled dual u.")
    rho: float | None
    least_costs: PerSlot | None = Field(default=None, description="Its bound for each of the round's probes.")


class RoundDetail(RoundSummary):
    homes: Page[HomeInRound]

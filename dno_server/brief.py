"""Everything that a negotiation starts from. It is stored, so that any server can resume from it."""

from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import AwareDatetime, BaseModel

from dno_server.feeder.layout import Layout
from dno_server.feeder.limits import Limits
from dno_server.feeder.network import Network
from dno_server.market import Market
from dno_server.result import PlannedDay
from dno_server.settings import IncentiveSettings, Method, NegotiationSettings, Scheme
from interval_data.arrays import Flags, Floats
from interval_data.days.day import Day
from protocol.calendar import Calendar
from protocol.tariff import Tariff

Cause = Literal["timetable", "cannot_hold"]


class Revision(BaseModel):
    """How a renegotiation differs from the negotiation of its day."""

    of: str
    at: AwareDatetime
    cause: Cause
    not_holding: list[str]
    first_slot: int
    homes: list[str]
    """Those that take part. All others count as customers that cannot move."""
    expected_kw: dict[str, list[float]]
    margins_now: list[float]
    """On each limit in the first slot. Empty means none."""
    surprises_now: list[float] = []
    """What the present forecast errors add to each limit."""


class Brief(BaseModel):
    neighbourhood: str
    calendar: Calendar
    layout: Layout
    negotiation: NegotiationSettings
    incentives: IncentiveSettings
    purchased_kw: list[float]
    import_price: list[float]
    feed_in_price: list[float]
    shortfall_price: list[float]
    surplus_price: list[float]
    purchase_cost: float | None
    forecast_kw: dict[str, list[float]]
    """What a home counts at if it is never heard: its history, or its plan from an earlier negotiation of the day.

    A customer without an agent always counts at this.
    """
    standing_kw: dict[str, list[list[float]]] = {}
    """The earlier commits for this day that each home may be following until a new one reaches it."""
    source_voltage_v: list[float] = []
    """In each slot. Empty means the layout's nominal voltage."""
    loss_price: list[float] = []
    """In each slot. Empty means none, as in the first release, whose briefs must replay as they ran."""
    phase_left_out: list[str] = []
    """The homes that count as three-phase only because their phase was not given."""
    first_slot: int = 0
    """The slots before it are over, and no limit counts there."""
    margins: list[list[float]] = []
    """By limit and slot, as an overload. Empty takes the day as known."""
    error_kw: list[float] = []
    """The usual size of the whole street's forecast error in each slot."""
    reports_wanted: bool = False
    claims_wanted: bool = False
    left_alone: list[str] = []
    """The homes that keep their own plan, if the feeder can bear it."""
    revision: Revision | None = None
    warnings: list[str] = []

    @cached_property
    def day(self) -> Day:
        return self.calendar.day()

    @cached_property
    def home_ids(self) -> list[str]:
        """Every customer, with or without an agent, in the order of all arrays' rows."""
        return [home.id for home in self.layout.homes]

    @cached_property
    def has_agent(self) -> Flags:
        """In a renegotiation, only the homes that take part."""
        return np.array([home in self.position_of for home in self.home_ids])

    @cached_property
    def agent_ids(self) -> list[str]:
        return list(self.position_of)

    @cached_property
    def position_of(self) -> dict[str, int]:
        """The row of each home with an agent."""
        agents = set(self.revision.homes if self.revision else (home.id for home in self.layout.homes if home.agent))
        return {home: position for position, home in enumerate(self.home_ids) if home in agents}

    @cached_property
    def limits(self) -> Limits:
        return Limits(self.network())

    @cached_property
    def day_margins(self) -> Floats:
        """By limit and slot."""
        shape = (len(self.limits.rows), self.day.slot_count)
        return np.array(self.margins) if len(self.margins) == shape[0] and self.margins else np.zeros(shape)

    @property
    def revises(self) -> str | None:
        return self.revision.of if self.revision else None

    def revised(self, revision: Revision) -> "Brief":
        """A renegotiation moves no money, and waits for nobody for long."""
        wait_s = self.negotiation.round_timeout_s
        timeouts = {"opening_timeout_s": wait_s, "outage_timeout_s": 2 * wait_s}
        changes: dict[str, Any] = {
            "negotiation": self.negotiation.model_copy(update=timeouts),
            "incentives": self.incentives.model_copy(update={"scheme": "none"}),
            "forecast_kw": revision.expected_kw,
            "first_slot": revision.first_slot,
            "revision": revision,
            "standing_kw": {},
            "left_alone": [],
            "warnings": [],
        }
        brief = Brief.model_construct(**{key: getattr(self, key) for key in Brief.model_fields} | changes)
        vars(brief).update(limits=self.limits, day_margins=self.day_margins)  # the same, and slow to work out
        return brief

    def expected_kw(self) -> Floats:
        """Each home's forecast or, without a history, an equal share of what is purchased for homes with an agent."""
        others_kw = np.sum([self.forecast_kw[home.id] for home in self.layout.homes if not home.agent], axis=0)
        # A purchase that forgets a shop must not turn the homes into generators, which would hide its load.
        left_kw = np.maximum(np.array(self.purchased_kw) - others_kw, np.minimum(self.purchased_kw, 0))
        share_kw = left_kw / max(len(self.agent_ids), 1)
        return np.array([self.forecast_kw.get(home, share_kw) for home in self.home_ids])

    def planned_day(self) -> PlannedDay:
        return PlannedDay(
            time_zone=self.day.time_zone,
            slot_minutes=self.day.slot_minutes,
            slots=self.day.labels,
            purchased_kw=self.purchased_kw,
            import_price=self.import_price,
            feed_in_price=self.feed_in_price,
        )

    def network(self) -> Network:
        return Network(self.layout, self.source_voltage_v)

    def market(self) -> Market:
        return Market(
            Tariff(np.array(self.import_price), np.array(self.feed_in_price), self.day.slot_hours),
            np.array(self.purchased_kw),
            np.array(self.shortfall_price),
            np.array(self.surplus_price),
            self.purchase_cost,
        )

    def with_options(
        self, scheme: Scheme | None = None, method: Method | None = None, loss_price: float | None = None
    ) -> "Brief":
        incentives = self.incentives.model_copy(update={"scheme": scheme or self.incentives.scheme})
        negotiation = self.negotiation.model_copy(update={"method": method or self.negotiation.method})
        by_slot = self.loss_price if loss_price is None else [loss_price] * self.day.slot_count
        return self.model_copy(update={"incentives": incentives, "negotiation": negotiation, "loss_price": by_slot})

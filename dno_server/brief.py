"""Everything that a negotiation starts from. It is stored, so that any server can resume from it."""

from functools import cached_property

import numpy as np
from pydantic import BaseModel

from dno_server.feeder.layout import Layout
from dno_server.market import Market
from dno_server.result import PlannedDay
from dno_server.settings import IncentiveSettings, Method, NegotiationSettings, Scheme
from interval_data.arrays import Floats
from interval_data.days.day import Day
from protocol.calendar import Calendar
from protocol.tariff import Tariff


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
    """What a home counts at if it is never heard: its history, or its plan from an earlier negotiation of the day."""
    standing_kw: dict[str, list[list[float]]] = {}
    """The earlier commits for this day that each home may be following until a new one reaches it."""
    warnings: list[str] = []

    @cached_property
    def day(self) -> Day:
        return self.calendar.day()

    @cached_property
    def home_ids(self) -> list[str]:
        return [home.id for home in self.layout.homes]

    @cached_property
    def position_of(self) -> dict[str, int]:
        return {home: position for position, home in enumerate(self.home_ids)}

    def expected_kw(self) -> Floats:
        """Each home's forecast or, without a history, an equal share of what is purchased."""
        share_kw = np.array(self.purchased_kw) / len(self.home_ids)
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

    def market(self) -> Market:
        return Market(
            Tariff(np.array(self.import_price), np.array(self.feed_in_price), self.day.slot_hours),
            np.array(self.purchased_kw),
            np.array(self.shortfall_price),
            np.array(self.surplus_price),
            self.purchase_cost,
        )

    def with_options(self, scheme: Scheme | None = None, method: Method | None = None) -> "Brief":
        incentives = self.incentives.model_copy(update={"scheme": scheme or self.incentives.scheme})
        negotiation = self.negotiation.model_copy(update={"method": method or self.negotiation.method})
        return self.model_copy(update={"incentives": incentives, "negotiation": negotiation})

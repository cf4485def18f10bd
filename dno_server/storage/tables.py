"""The tables. A change here needs a migration. Times are seconds since 1970, UTC."""

import datetime as dt
from typing import Any

import numpy as np
from sqlalchemy import BigInteger, Dialect, Double, ForeignKey, Index, LargeBinary, Text, TypeDecorator, text
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from interval_data.arrays import Floats


class PerSlot(TypeDecorator[Floats]):
    """One little-endian double for each slot."""

    impl = LargeBinary
    cache_ok = True

    def process_bind_param(self, value: Floats | None, dialect: Dialect) -> bytes | None:
        return None if value is None else value.astype("<f8").tobytes()

    def process_result_value(self, value: Any, dialect: Dialect) -> Floats | None:
        return None if value is None else np.frombuffer(value, "<f8")


class Base(DeclarativeBase):
    type_annotation_map = {float: Double, str: Text}  # noqa: RUF012


class LeaseRow(Base):
    """Which server holds a neighbourhood, and until when."""

    __tablename__ = "leases"
    neighbourhood: Mapped[str] = mapped_column(primary_key=True)
    holder: Mapped[str]
    expires_at: Mapped[float]


_RUNNING = text("status = 'running'")


class NegotiationRow(Base):
    __tablename__ = "negotiations"
    __table_args__ = (
        Index("one_running", "neighbourhood", unique=True, sqlite_where=_RUNNING, postgresql_where=_RUNNING),
        Index("by_day", "neighbourhood", "date"),
        Index("by_revised", "revises"),
    )
    id: Mapped[str] = mapped_column(primary_key=True)
    neighbourhood: Mapped[str]
    date: Mapped[dt.date]
    sequence: Mapped[int] = mapped_column(BigInteger, index=True)
    status: Mapped[str]
    error: Mapped[str | None]
    cancelled: Mapped[bool] = mapped_column(default=False)
    created_at: Mapped[float]
    committed_at: Mapped[float | None]
    finished_at: Mapped[float | None]
    rounds: Mapped[int] = mapped_column(default=0)
    rounds_pruned: Mapped[bool] = mapped_column(default=False)
    revises: Mapped[str | None]
    """For a renegotiation, the negotiation of its day."""
    cause: Mapped[str | None]
    # Copied from the result, so that a list need not read it.
    balancing_cost: Mapped[float | None]
    uncoordinated_balancing_cost: Mapped[float | None]
    missing_homes: Mapped[int | None]
    undelivered_homes: Mapped[int | None]


class DocumentRow(Base):
    """A negotiation's large parts as JSON, apart from the row that changes every round."""

    __tablename__ = "documents"
    negotiation_id: Mapped[str] = mapped_column(ForeignKey("negotiations.id"), primary_key=True)
    brief: Mapped[str]
    """For a renegotiation, only how it differs from the brief of its day."""
    result: Mapped[str | None]


class RoundRow(Base):
    __tablename__ = "rounds"
    negotiation_id: Mapped[str] = mapped_column(ForeignKey("negotiations.id"), primary_key=True)
    number: Mapped[int] = mapped_column(primary_key=True)
    phase: Mapped[str]
    rho: Mapped[float | None]
    primal_residual_kw: Mapped[float | None]
    dual_residual: Mapped[float | None]
    balancing_cost: Mapped[float]
    bills: Mapped[float]
    objective: Mapped[float]
    within_limits: Mapped[bool]
    worst_overload: Mapped[float]
    total_kw: Mapped[Floats] = mapped_column(PerSlot)
    seconds: Mapped[float]


class OfferRow(Base):
    """One home in one round."""

    __tablename__ = "offers"
    negotiation_id: Mapped[str] = mapped_column(ForeignKey("negotiations.id"), primary_key=True)
    round: Mapped[int] = mapped_column(primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    home: Mapped[str]
    answered: Mapped[bool]
    uncoordinated: Mapped[bool]
    present: Mapped[bool]
    offer_kw: Mapped[Floats] = mapped_column(PerSlot)
    target_kw: Mapped[Floats | None] = mapped_column(PerSlot)
    dual_price: Mapped[Floats | None] = mapped_column(PerSlot)
    rho: Mapped[float | None]
    least_costs: Mapped[Floats | None] = mapped_column(PerSlot)
    """One for each of the round's probes."""


class ReportRow(Base):
    """A home's latest report of a day, as JSON."""

    __tablename__ = "reports"
    neighbourhood: Mapped[str] = mapped_column(primary_key=True)
    date: Mapped[dt.date] = mapped_column(primary_key=True)
    home: Mapped[str] = mapped_column(primary_key=True)
    heard_at: Mapped[float]
    report: Mapped[str]


class _OfADay:
    neighbourhood: Mapped[str] = mapped_column(primary_key=True, sort_order=-2)
    date: Mapped[dt.date] = mapped_column(primary_key=True, sort_order=-1)


class ClaimRow(_OfADay, Base):
    """A home's first claim for a day, as JSON."""

    __tablename__ = "claims"
    home: Mapped[str] = mapped_column(primary_key=True)
    claim: Mapped[str]


class MeterDayRow(_OfADay, Base):
    """The latest meter data, with NaN in its gaps. What it replaced lives on in the earlier statements."""

    __tablename__ = "meter_days"
    home: Mapped[str] = mapped_column(primary_key=True)
    net_kw: Mapped[Floats] = mapped_column(PerSlot)


class MeterLoadRow(Base):
    """Data that has been loaded once, so that loading it again cannot undo a later correction."""

    __tablename__ = "meter_loads"
    neighbourhood: Mapped[str] = mapped_column(primary_key=True)
    digest: Mapped[str] = mapped_column(primary_key=True)
    loaded_at: Mapped[float]


class UnsettledDayRow(_OfADay, Base):
    """A day with news since its last statement. The mark changes with each piece of news."""

    __tablename__ = "unsettled_days"
    mark: Mapped[str]


class StatementRow(_OfADay, Base):
    """Never changed or deleted. The JSON has no homes."""

    __tablename__ = "statements"
    __table_args__ = (Index("by_serial", "neighbourhood", "serial"),)
    version: Mapped[int] = mapped_column(primary_key=True)
    serial: Mapped[int] = mapped_column(BigInteger)
    issued_at: Mapped[float]
    negotiation_id: Mapped[str] = mapped_column(ForeignKey("negotiations.id"))
    statement: Mapped[str]


class HomeStatementRow(_OfADay, Base):
    """One home of a statement, as JSON in parts, so that a long period need not read the slots."""

    __tablename__ = "home_statements"
    version: Mapped[int] = mapped_column(primary_key=True)
    home: Mapped[str] = mapped_column(primary_key=True)
    position: Mapped[int]
    line: Mapped[str]
    evidence: Mapped[str | None]
    slots: Mapped[str]

"""The tables of operator.toml."""

import datetime as dt
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Discriminator, Field, Tag, ValidationInfo, field_validator

from interval_data.series.values import Series, SeriesFile
from interval_data.settings.fields import (
    MAX_HOME_KW,
    MAX_PRICE,
    MAX_ROUNDS,
    ClockTime,
    Fraction,
    Name,
    Settings,
    TimeZone,
)

MAX_HOMES = 5000
MAX_LINES = 20_000
Method = Literal["annealed", "paper"]
Scheme = Literal["global", "individual", "none"]
Ohm = Annotated[float, Field(ge=0, le=100)]
PowerFactor = Annotated[Fraction, Field(ge=0.5)]
_SOURCE_RANGE_V = (50, 50_000)


def _lower(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _phases(value: object) -> object:
    """Two phases may be named in either order."""
    return {"ba": "ab", "cb": "bc", "ac": "ca"}.get(name, name) if isinstance(name := _lower(value), str) else value


def _as_name(value: object) -> object:
    """Meters have numbers, which people leave unquoted."""
    return str(value) if type(value) is int else value


def check_source_voltage(volts: float) -> None:
    lowest_v, highest_v = _SOURCE_RANGE_V
    if volts < lowest_v:
        raise ValueError(f"{volts:g} V is too low" + f"; if that is kV, write {volts * 1000:g}" * (volts > 0))
    if volts > highest_v:
        raise ValueError(f"{volts:g} V is more than the {highest_v} allowed")


class MarketSettings(Settings):
    cost_quadratic: float | None = Field(default=None, ge=0, le=1e6)
    cost_linear: float | None = Field(default=None, ge=-1e6, le=1e6)
    cost_fixed: float = Field(default=0, ge=-1e9, le=1e9)
    markup: float | None = Field(default=None, gt=0, le=1000)
    import_price: Series | None = None
    feed_in_price: Series
    shortfall_price: Series
    surplus_price: Series
    purchased_kw: Series | None = None
    own_generation_kw: Series = 0.0


class NegotiationSettings(Settings):
    bill_weight: float = Field(default=0.1, ge=0, le=1000)
    loss_price: float | None = Field(default=None, ge=0, le=MAX_PRICE)
    caution: Fraction = 0.8
    method: Annotated[Method, BeforeValidator(_lower)] = "annealed"
    max_rounds: int | None = Field(default=None, ge=1, le=MAX_ROUNDS)
    opening_timeout_s: float = Field(default=30, gt=0, le=3600)
    round_timeout_s: float = Field(default=5, gt=0, le=3600)
    outage_timeout_s: float = Field(default=300, gt=0, le=86400)

    @property
    def round_limit(self) -> int:
        return self.max_rounds or (300 if self.method == "paper" else 100)


class IncentiveSettings(Settings):
    scheme: Annotated[Scheme, BeforeValidator(_lower)] = "global"
    strictness: Fraction = 0.5
    rebate_share: Annotated[
        Annotated[Fraction, Tag("number")] | Annotated[Literal["unlimited"], Tag("word")],
        Discriminator(lambda value: "word" if isinstance(value, str) else "number"),
    ] = 0.7
    fairness_tolerance: Fraction | None = None
    left_alone_share: Annotated[Fraction, Field(le=0.5)] = 0

    @field_validator("strictness")
    @classmethod
    def _positive(cls, strictness: float) -> float:
        if strictness <= 0:
            raise ValueError("must be above 0")
        return strictness

    @property
    def tolerance(self) -> float | None:
        """The fairness tolerance in force, if any."""
        if self.fairness_tolerance is None and self.scheme == "global":
            return 0.005
        return self.fairness_tolerance


class ScheduleSettings(Settings):
    negotiate_at: ClockTime | None = None
    renegotiate_minutes: int | None = Field(default=None, ge=0, le=1440)
    keep_rounds_days: float = Field(default=30, gt=0, le=36500)


class Line(Settings):
    model_config = ConfigDict(serialize_by_alias=True)
    from_bus: Name = Field(alias="from")
    to_bus: Name = Field(alias="to")
    r_ohm: Ohm
    x_ohm: Ohm
    r0_ohm: Ohm | None = None
    x0_ohm: Ohm | None = None
    limit_a: float | None = Field(default=None, gt=0)
    neutral_limit_a: float | None = Field(default=None, gt=0)


def _file_or_list(value: Any) -> str:
    return "file" if isinstance(value, str) else "list"


class FeederSettings(Settings):
    source_bus: Name
    source_voltage_v: Series
    min_voltage_v: float | None = Field(default=None, gt=0)
    max_voltage_v: float | None = Field(default=None, gt=0)
    lines: Annotated[
        Annotated[str, Tag("file")] | Annotated[list[Line], Tag("list"), Field(max_length=MAX_LINES)],
        Discriminator(_file_or_list),
    ]

    @field_validator("source_voltage_v")
    @classmethod
    def _in_volts(cls, series: Series) -> Series:
        if series == []:
            raise ValueError("the list is empty")
        if not isinstance(series, SeriesFile):
            for volts in series if isinstance(series, list) else [series]:
                check_source_voltage(volts)
        return series


class Connection(Settings):
    """Where a home meets the feeder. This is all that the operator knows of it."""

    id: Name
    bus: Name
    phase: Annotated[Literal["a", "b", "c", "ab", "bc", "ca", "abc"], BeforeValidator(_phases)] = "abc"
    between_phases: bool = False
    power_factor: PowerFactor = 1.0
    export_power_factor: PowerFactor = 1.0
    max_kw: float = Field(default=60, gt=0, le=MAX_HOME_KW)
    agent: bool = True
    load_kw: Series | None = None
    history_kw: Series | None = None
    battery_kwh: float = Field(default=15, ge=1, le=100_000)
    pv_kw: float | None = Field(default=None, ge=0, le=MAX_HOME_KW)
    meter: Annotated[Name | None, BeforeValidator(_as_name)] = None

    @field_validator("between_phases")
    @classmethod
    def _on_two_phases(cls, between: bool, others: ValidationInfo) -> bool:
        if between and len(others.data.get("phase", "ab")) != 2:
            raise ValueError('needs a phase of "ab", "bc" or "ca"')
        return between

    @field_validator("load_kw")
    @classmethod
    def _without_agent(cls, series: Series | None, others: ValidationInfo) -> Series | None:
        if series is not None and others.data.get("agent"):
            raise ValueError("goes with agent = false; a home with an agent has its load in its own file")
        return series


class OperatorSettings(Settings):
    name: Name
    time_zone: TimeZone
    slot_minutes: Literal[5, 15, 30, 60] = 60
    day_starts_at: ClockTime = dt.time(0)
    # Optional in the model only so that a mistake in one table does not hide those in the others.
    market: MarketSettings | None = None
    feeder: FeederSettings | None = None
    homes: list[Connection] = Field(default=[], max_length=MAX_HOMES)
    negotiation: NegotiationSettings = NegotiationSettings()
    incentives: IncentiveSettings = IncentiveSettings()
    schedule: ScheduleSettings = ScheduleSettings()

    @property
    def agents(self) -> list[Connection]:
        """The homes that have one."""
        return [home for home in self.homes if home.agent]

    @property
    def renegotiate_every_s(self) -> int:
        """Zero means never."""
        minutes = self.schedule.renegotiate_minutes
        return 60 * (max(self.slot_minutes, 30) if minutes is None else minutes)

"""The messages of protocol version 1, and their one parser.

Operator to home: `announcement`, `request`, `commit`, `statement`. Home to operator: `offer`,
`confirmation`, `refusal`, `presence`. A home sends net power per slot and nothing about its devices.
Every message may be lost, repeated or late. Unknown fields are ignored, so that later releases can add some.
"""

import datetime as dt
import json
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from interval_data.arrays import Floats
from interval_data.settings.fields import MAX_HOME_KW, MAX_PRICE, MAX_PROBES, MAX_ROUNDS
from protocol.calendar import Calendar
from protocol.tariff import Basis

VERSION = 1
MAX_MESSAGE_BYTES = 256 * 1024
MAX_HOME_MESSAGE_BYTES = 16 * 1024
MAX_SLOTS = 312
REPORT_EVERY_S = 300
CLAIM_DAYS = 7
"""A claim counts until so many days after its date."""

PerSlot = Field(min_length=1, max_length=MAX_SLOTS)
HomeKw = Annotated[list[Annotated[float, Field(ge=-MAX_HOME_KW, le=MAX_HOME_KW)]], PerSlot]
Prices = Annotated[list[Annotated[float, Field(ge=-MAX_PRICE, le=MAX_PRICE)]], PerSlot]
Numbers = Annotated[list[Annotated[float, Field(ge=-1e15, le=1e15)]], PerSlot]
Slopes = Annotated[list[Annotated[float, Field(ge=0, le=1e15)]], PerSlot]
Round = Annotated[int, Field(ge=0, le=MAX_ROUNDS)]
Slot = Annotated[int, Field(ge=0, lt=MAX_SLOTS)]
NegotiationId = Annotated[str, Field(pattern=r"^[0-9A-Za-z-]{1,64}$")]
RefusalReason = Literal["unknown_negotiation", "cannot_plan", "unknown_offer", "wrong_terms", "too_late"]
Scheme = Literal["global", "individual", "none"]
Cents = Annotated[float, Field(ge=-1e15, le=1e15)]


class BadMessage(Exception):
    """The peer sent something that we cannot use. `reason` is one word, fit for counting."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(f"{reason}: {detail}")
        self.reason = reason


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False)


class _Message(_Part):
    version: Literal[1] = 1


class _InNegotiation(_Message):
    negotiation: NegotiationId
    round: Round


class Announcement(_InNegotiation):
    """The day and its base prices. The home answers with the plan that it would follow alone."""

    type: Literal["announcement"] = "announcement"
    sequence: int = Field(ge=0, description="Larger for a later negotiation of the same neighbourhood.")
    calendar: Calendar
    import_price: Prices
    feed_in_price: Prices
    bill_weight: float = Field(ge=0, le=1e6)
    first_slot: Slot = Field(default=0, description="The slots before it are over, and do not count.")
    revises: NegotiationId | None = Field(
        default=None, description="Renegotiates the rest of that negotiation's day. Answer with your plan in force."
    )
    reports_wanted: bool = Field(default=False, description="During the day, add a report to your presence.")
    claims_wanted: bool = Field(default=False, description="After the day, add a claim, and ask for statements.")


class Band(_Part):
    """Each kWh above `high_kw` costs `above_price` more, and each kWh short of `low_kw` costs `below_price`."""

    low_kw: Numbers
    high_kw: Numbers
    below_price: Slopes
    above_price: Slopes


class Probe(_Part):
    """Asks for a number that no plan is below: bill_weight·bill, plus the plan's energy at these prices."""

    import_price: Numbers
    feed_in_price: Numbers
    with_bill: bool = Field(description="If not, leave the bill out.")
    thorough: bool = Field(description="The street is small, so a closer bound is worth some time.")


class Request(_InNegotiation):
    """Asks for the plan L that minimises bill_weight·bill + dual_price·L + rho/2·(L − target_kw)² + bands."""

    type: Literal["request"] = "request"
    from_offer: Round = Field(description="The round of an earlier offer, from which the search should start.")
    target_kw: Numbers
    dual_price: Numbers
    rho: float = Field(ge=0, le=1e15)
    bands: list[Band] = Field(default=[], max_length=4)
    probes: list[Probe] = Field(default=[], max_length=MAX_PROBES, description="A home may leave them unanswered.")


class Terms(_Part):
    """What the home pays: its energy at these prices, less the credit."""

    incentives: Scheme
    net_kw: HomeKw
    import_price: Numbers
    feed_in_price: Numbers
    credit: float
    bill: float


class Commit(_InNegotiation):
    """Follow your offer of `round`. Without terms, follow your own plan."""

    type: Literal["commit"] = "commit"
    sequence: int = Field(ge=0)
    date: dt.date
    terms: Terms | None
    revises: NegotiationId | None = Field(
        default=None, description="The power changes, and that negotiation's terms stay."
    )


class Statement(_Message):
    """What a day that is over costs, by the meter. It is sent only to a home that asks for it."""

    type: Literal["statement"] = "statement"
    serial: int = Field(ge=1, description="Larger for a later statement. Of two for a date, the later one stands.")
    date: dt.date
    slot_minutes: Literal[5, 15, 30, 60]
    provisional: bool = Field(description="Some meter data is still missing.")
    claimed: bool = Field(description="Your claim was heard.")
    basis: Basis
    incentives: Scheme
    metered_kw: Numbers
    import_price: Numbers
    feed_in_price: Numbers
    credit: Cents
    bill: Cents
    alone_bill: Cents
    wear: Cents = Field(description="The part of your claim's wear that is made good.")


class Offer(_InNegotiation):
    """A schedule that the home can keep. Its `round` names it from then on."""

    type: Literal["offer"] = "offer"
    uncoordinated: bool = Field(default=False, description="Answers an announcement; voids the home's earlier offers.")
    net_kw: HomeKw
    keeps_past: bool = Field(default=False, description="It plans only what is left of a day that has begun.")
    least_costs: list[Cents] = Field(default=[], max_length=MAX_PROBES, description="One for each probe, or none.")


class Confirmation(_InNegotiation):
    """The commit is stored and will be followed."""

    type: Literal["confirmation"] = "confirmation"


class Refusal(_InNegotiation):
    """The home cannot do what was asked. There is no free text, which could give a device away."""

    type: Literal["refusal"] = "refusal"
    reason: RefusalReason


class Report(_Part):
    """How the home's day is going."""

    date: dt.date
    slot: Slot = Field(description="The present one.")
    seconds: int = Field(
        default=3600, ge=0, le=3600, description="How far into it. A report is stale after 11 minutes."
    )
    net_kw: HomeKw = Field(description="As it was in the slots that are over, and as it is now expected in the others.")
    surprise_kw: Annotated[list[Annotated[float, Field(ge=-MAX_HOME_KW, le=MAX_HOME_KW)] | None], PerSlot] = Field(
        description="Up to the present slot: the power that it does not steer, less its forecast. Null if not measured."
    )
    measured: bool = Field(description="Whether the present power rests on a fresh reading.")
    holding: bool = Field(description="False if it cannot hold the agreed power in the present slot.")
    holds_export: bool = Field(default=False, description="It can keep its export to what is agreed, whatever comes.")

    def surprises_kw(self) -> Floats:
        """For the whole day, with NaN where there is none."""
        unknown = [None] * (len(self.net_kw) - len(self.surprise_kw))
        return np.array([*self.surprise_kw, *unknown][: len(self.net_kw)], dtype=float)


class Claim(_Part):
    """What the home drew on a day that is over, and what it would have drawn alone. Only the difference counts."""

    date: dt.date
    net_kw: HomeKw
    alone_kw: HomeKw
    wear: float = Field(default=0, ge=0, le=1e15, description="What the day cost it beyond energy, more than alone.")


class Presence(_Message):
    """All else travels here so that brokers which list the allowed topics need no change."""

    type: Literal["presence"] = "presence"
    online: bool
    report: Report | None = None
    claim: Claim | None = None
    next_statement: int = Field(default=0, ge=0, lt=2**63, description="Asks for the first with this serial or more.")


ToHome = Announcement | Request | Commit | Statement
ToOperator = Offer | Confirmation | Refusal | Presence
Message = ToHome | ToOperator
_PARSER: TypeAdapter[Message] = TypeAdapter(Annotated[Message, Field(discriminator="type")])
_ADDED_FIELDS = (
    "first_slot",
    "revises",
    "reports_wanted",
    "keeps_past",
    "report",
    "claims_wanted",
    "claim",
    "next_statement",
    "probes",
    "least_costs",
)


def encode(message: Message) -> bytes:
    """A field that the first release did not have is left out where it says nothing."""
    unsaid = {field for field in _ADDED_FIELDS if not vars(message).get(field, True)}
    return message.model_dump_json(exclude=unsaid or None).encode()


def decode(payload: bytes) -> Message:
    if len(payload) > MAX_MESSAGE_BYTES:
        raise BadMessage("oversized", f"{len(payload)} bytes, and the limit is {MAX_MESSAGE_BYTES}")
    try:
        message = _PARSER.validate_json(payload)
    except ValidationError as error:
        raise _explain(payload, error) from None
    if "version" not in message.model_fields_set:
        raise BadMessage("version", "the message has no version")
    return message


def check_slot_count(message: Message, slot_count: int) -> None:
    parts: list[BaseModel] = [message]
    if isinstance(message, Request):
        parts += [*message.bands, *message.probes]
    if isinstance(message, Commit) and message.terms:
        parts.append(message.terms)
    for part in parts:
        for field, value in vars(part).items():
            if isinstance(value, list) and field not in ("bands", "probes", "least_costs") and len(value) != slot_count:
                raise BadMessage("length", f"{field} has {len(value)} values, and the day has {slot_count} slots")


def _explain(payload: bytes, error: ValidationError) -> BadMessage:
    try:
        version = json.loads(payload).get("version", VERSION)
    except (ValueError, AttributeError, RecursionError):
        return BadMessage("malformed", "not a JSON object")
    if version != VERSION:
        return BadMessage("version", f"protocol version {version!r:.20} is unknown; this end speaks {VERSION}")
    first = error.errors()[0]
    return BadMessage("malformed", f"{'.'.join(map(str, first['loc'])) or 'type'}: {first['msg']:.200}")

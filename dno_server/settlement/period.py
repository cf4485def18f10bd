"""Statements as they were issued, and their sums over a period, as JSON models and as CSV."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Sequence

from pydantic import BaseModel, Field

from dno_server.settlement.scrutiny import Finding
from dno_server.settlement.spreadsheet import as_csv
from dno_server.settlement.statement import DayLine, DayStatement, HomeLine, Money, Totals


class Issue(BaseModel):
    version: int = Field(description="From 1. A correction makes the next, and the earlier ones stay.")
    issued_at: dt.datetime
    negotiation: str


class IssuedLine(Issue, DayLine):
    pass


class IssuedStatement(Issue, DayStatement):
    pass


class DatedLine(HomeLine):
    date: dt.date
    version: int


class HomeTotal(Money):
    home: str
    days: int
    provisional_days: int
    days_without_share: int = Field(description="Those on which it paid base prices.")
    delivery: float | None = Field(description="The mean of the days that have one.")


class Period(Totals):
    """The latest version of each day's statement."""

    first: dt.date
    last: dt.date
    provisional: bool = Field(description="Some day is.")
    named: list[Finding] = Field(description="On any of its days, with the latest evidence.")
    days: list[IssuedLine] = Field(description="A day that was not negotiated, or is not over, has none.")
    homes: list[HomeTotal]


def period_of(first: dt.date, last: dt.date, days: Sequence[IssuedLine], lines: Iterable[DatedLine]) -> Period:
    sums: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for line in lines:
        counts = {
            "days": 1,
            "provisional_days": line.provisional,
            "days_without_share": line.basis not in ("claim", "commit"),
            "delivery": line.delivery or 0,
            "deliveries": line.delivery is not None,
        }
        for key, value in ({key: getattr(line, key) for key in Money.model_fields} | counts).items():
            sums[line.home][key] += value
    homes = [
        HomeTotal.model_validate(
            {**own, "home": home, "delivery": own["delivery"] / own["deliveries"] if own["deliveries"] else None}
        )
        for home, own in sums.items()
    ]
    return Period(
        **{key: sum(getattr(day, key) for day in days) for key in Totals.model_fields},
        first=first,
        last=last,
        provisional=any(day.provisional for day in days),
        named=list({(each.home, each.kind): each for day in days for each in day.named}.values()),
        days=list(days),
        homes=homes,
    )


def lines_csv(lines: Iterable[DatedLine]) -> str:
    """A row for each day and home."""
    columns = list(dict.fromkeys(["date", "home", "version", *DatedLine.model_fields]))
    return as_csv(columns, ([getattr(line, column) for column in columns] for line in lines))


def slots_csv(statement: DayStatement) -> str:
    """A row for each home and slot."""
    columns = ["metered_kw", "agreed_kw", "alone_kw", "import_price", "feed_in_price"]
    rows = (
        [home.home, *values]
        for home in statement.homes
        for values in zip(statement.slots, *(getattr(home, column) for column in columns), strict=True)
    )
    return as_csv(["home", "start", *columns], rows)

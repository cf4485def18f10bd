"""A result's money, which is the estimate for its day, home by home, as JSON models and as CSV."""

from pydantic import BaseModel, Field

from dno_server.result import Result
from dno_server.settlement.spreadsheet import as_csv


class HomeBill(BaseModel):
    home: str
    uncoordinated_bill: float
    energy_charge: float = Field(description="The agreed energy at the prices finally charged.")
    credit: float
    bill: float
    rebate: float = Field(description="The uncoordinated bill less the bill.")
    absent: bool
    confirmed: bool


class Statement(BaseModel):
    homes: list[HomeBill]
    uncoordinated_profit: float | None = Field(description="The operator's. Null without a day-ahead cost function.")
    profit: float | None


def statement_of(result: Result) -> Statement:
    absent, undelivered = set(result.absent), set(result.undelivered)
    homes = [
        HomeBill(
            home=name,
            uncoordinated_bill=home.uncoordinated_bill,
            energy_charge=home.bill + home.credit,
            credit=home.credit,
            bill=home.bill,
            rebate=home.uncoordinated_bill - home.bill,
            absent=name in absent,
            confirmed=name not in undelivered,
        )
        for name, home in result.homes.items()
    ]
    return Statement(homes=homes, uncoordinated_profit=result.uncoordinated.profit, profit=result.agreed.profit)


def bills_csv(result: Result) -> str:
    """A row a home. The operator's profit has columns of its own, the same in every row."""
    statement = statement_of(result)
    profits = [statement.uncoordinated_profit, statement.profit]
    header = [*HomeBill.model_fields, "operator_uncoordinated_profit", "operator_profit"]
    return as_csv(header, ([*vars(home).values(), *profits] for home in statement.homes))


def schedules_csv(result: Result) -> str:
    """A row for each home and slot."""
    columns = ["uncoordinated_kw", "agreed_kw", "import_price", "feed_in_price"]
    rows = (
        [name, *values]
        for name, home in result.homes.items()
        for values in zip(result.slots, *(getattr(home, column) for column in columns), strict=True)
    )
    return as_csv(["home", "start", *columns], rows)

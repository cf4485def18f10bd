"""`load-meters` and `statements`. They work on the database, whether or not a server is running."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.table import Table

from dno_server.accounts.bookkeeper import Bookkeeper
from dno_server.accounts.meter_data import load_meter_data
from dno_server.commands.options import Config, DatabaseUrl, database_url
from dno_server.neighbourhood import Neighbourhood
from dno_server.settlement.period import Period, lines_csv, period_of
from dno_server.storage.archive import Archive
from dno_server.storage.books import Books
from dno_server.storage.database import Database, StorageError
from dno_server.wording import counted, first_few
from interval_data.days.clock import real_time, simulated_clock
from interval_data.days.day import parse_date
from interval_data.problems import InputError, Problems
from interval_data.series.meters import series_file
from interval_data.terminal import EXIT_FAILED, print_warnings

_COLUMNS = {"Alone": "alone_bill", "Estimate": "estimated_bill", "Bill": "bill", "Rebate": "rebate"}


def load_meters(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Series files, such as NEM12, oldest first.")],
    config: Config,
    database: DatabaseUrl = None,
    home: Annotated[str | None, typer.Option(metavar="ID", help="For files of this home alone.")] = None,
    keys: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A key of a series, such as unit=kWh.")
    ] = None,
) -> None:
    """Load the operator's meter data, and settle the days that it changes."""
    given, problems = {key: value for key, _, value in (each.partition("=") for each in keys or [])}, Problems()
    with _bookkeeper(config, database) as bookkeeper:
        for file in files:
            with problems.at():
                now = (simulated_clock() or real_time)()
                loaded = load_meter_data(bookkeeper, series_file(str(file), given), Path(), home, now)
                print_warnings(loaded.warnings)
                found = f"{file}: {counted(len(loaded.homes), 'home')} on {counted(len(loaded.days), 'day')}"
                issued = first_few([str(date) for date in loaded.issued_days])
                print(f"{found}; " + (f"new statements for {issued}." if issued else "no statement has changed."))
    problems.raise_any()


def statements(
    config: Config,
    database: DatabaseUrl = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="D", help="By default the first of that month.")
    ] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="D", help="By default the last day settled.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print each day's and each home's totals.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print a row for each day and home.")] = False,
) -> None:
    """Show what each home pays for a period."""
    if as_json and as_csv:
        raise InputError("give --json or --csv, not both")
    with _bookkeeper(config, database) as bookkeeper:
        given = (parse_date(each) if each else None for each in (first, last))
        books, dates = bookkeeper.books, bookkeeper.dates(next(given), next(given), (simulated_clock() or real_time)())
        if as_csv:
            print(lines_csv(books.lines(*dates)), end="")
        elif as_json:
            print(period_of(*dates, books.days(*dates), books.lines(*dates)).model_dump_json(indent=2))
        else:
            _print_period(period_of(*dates, books.days(*dates), books.lines(*dates)))


@contextmanager
def _bookkeeper(config: Path, url: str | None) -> Iterator[Bookkeeper]:
    neighbourhood = Neighbourhood.load(config)
    try:
        with closing(Database(database_url(url), must_exist=True)) as database:
            yield Bookkeeper(neighbourhood, Archive(database), Books(database, neighbourhood.settings.name))
    except StorageError as error:
        print(f"error: {error}", file=sys.stderr)
        raise typer.Exit(EXIT_FAILED) from None


def _print_period(period: Period) -> None:
    provisional = sum(day.provisional for day in period.days)
    print(f"{period.first} to {period.last}: {counted(len(period.days), 'day')} settled, {provisional} provisionally.")
    if not period.days:
        return
    table = Table("Money in cents", box=None)
    for title in (*_COLUMNS, "Delivery"):
        table.add_column(title, justify="right")
    for home in period.homes:
        delivery = "-" if home.delivery is None else f"{home.delivery:z.0%}"
        table.add_row(home.home, *(f"{getattr(home, key):z.2f}" for key in _COLUMNS.values()), delivery)
    Console(markup=False, highlight=False, emoji=False).print(table)
    print(f"Rebates total {period.rebates:z.2f}, and the operator's margin is {period.margin:z.2f}.")
    for finding in period.named:
        print(f"Named: {finding.home}: {finding.evidence}.")

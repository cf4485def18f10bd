"""A run on the terminal: progress, then before and after."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.table import Table

from dno_server.result import Result
from dno_server.wording import describe_limits, describe_proof
from feeder_sim.run_record import OnRound

_MAX_HOMES_SHOWN = 12
_BAR_CELLS = 26
_FIGURES = (
    ("Balancing cost", "balancing_cost", "z.1f"),
    ("Objective", "objective", "z.1f"),
    ("Peak, kW", "peak_kw", "z.1f"),
    ("Peak-to-average ratio", "peak_to_average", ".2f"),
    ("Losses, kWh", "losses_kwh", ".2f"),
    ("Worst line loading", "worst_line_loading", ".0%"),
    ("Highest neutral current, A", "max_neutral_a", ".1f"),
    ("Lowest voltage, V", "min_voltage_v", ".1f"),
    ("Highest voltage, V", "max_voltage_v", ".1f"),
    ("Operator's profit", "profit", "z.1f"),
    ("All bills", "bills", "z.1f"),
)


def new_console(*, stderr: bool = False) -> Console:
    """Names come from users, so nothing in a line is read as markup."""
    return Console(markup=False, highlight=False, emoji=False, stderr=stderr)


@contextmanager
def round_progress(console: Console) -> Iterator[OnRound]:
    """A live line on a terminal; elsewhere a line for every tenth round."""
    with console.status("Each home plans alone") as status:

        def show(number: int, balancing_cost: float, within_limits: bool) -> None:
            limits = "within limits" if within_limits else "limits exceeded"
            text = f"Round {number:3}: balancing cost {balancing_cost:7.1f}, {limits}"
            status.update(text)
            if number % 10 == 0:
                console.print(text)

        yield show


def print_result(console: Console, result: Result) -> None:
    date, count = result.slots[0][:10], len(result.homes)
    ending = f"after {result.rounds} rounds" + ("" if result.converged else ", at the round limit")
    if result.status == "agreed" and not result.limits_set:
        console.print(
            f"\n{date}: {count} homes agreed {ending}, but no limits are set.\n", style="bold yellow", soft_wrap=True
        )
    elif result.status == "agreed":
        verdict = "within all limits" + " that were checked" * bool(result.unchecked)
        console.print(f"\n{date}: {count} homes agreed {ending}, {verdict}.\n", style="bold green", soft_wrap=True)
    else:
        console.print(f"\n{date}: limits exceeded. This is the least bad plan found {ending}.\n", style="bold red")
    if proof := describe_proof(result):
        console.print(proof, end="\n\n", soft_wrap=True)
    if result.unchecked:
        console.print("Not checked:", *result.unchecked, sep="\n  ", end="\n\n", soft_wrap=True)
    console.print(_comparison(result))
    for title, lines in (
        ("Limits exceeded", describe_limits(result.exceeded_limits)),
        ("Limits that bind (any room is a margin, or too little for a job)", describe_limits(result.binding_limits)),
        ("Absent", result.absent),
        ("Not confirmed", result.unconfirmed),
    ):
        if lines:
            console.print(f"\n{title}:", *lines, sep="\n  ", soft_wrap=True)


def _comparison(result: Result) -> Table:
    table = Table("Money in cents", box=None)
    for title in ("Alone", "Agreed", "Change"):
        table.add_column(title, justify="right")
    rows = [
        (title, getattr(result.uncoordinated, key), getattr(result.agreed, key), form) for title, key, form in _FIGURES
    ]
    if len(result.homes) <= _MAX_HOMES_SHOWN:
        rows += [(f"  {name}", home.uncoordinated_bill, home.bill, "z.1f") for name, home in result.homes.items()]
    for title, before, after, form in rows:
        if before is not None and after is not None:
            change = f"{(after - before) / abs(before):+z.1%}" if abs(before) > 1e-6 else ""
            table.add_row(title, format(before, form), format(after, form), change)
    return table


def print_load_chart(console: Console, result: Result) -> None:
    before_kw, after_kw = result.uncoordinated.total_kw, result.agreed.total_kw
    everything_kw = [0, *before_kw, *after_kw, *result.purchased_kw]
    lowest_kw, span_kw = min(everything_kw), (max(everything_kw) - min(everything_kw)) or 1
    block, mark = ("█", "┃") if console.encoding.startswith("utf") else ("#", "|")

    def bar(power_kw: float, purchased_kw: float) -> str:
        zero, end, bought = (round((kw - lowest_kw) / span_kw * _BAR_CELLS) for kw in (0, power_kw, purchased_kw))
        cells = [block if min(zero, end) <= cell < max(zero, end) else " " for cell in range(_BAR_CELLS + 1)]
        cells[bought] = mark
        return f"{power_kw:z5.1f} {''.join(cells)}"

    console.print(f"\nLoad on the feeder in kW; {mark} marks what the operator bought.")
    table = Table("", "Alone", "Agreed", box=None)
    for slot, before, after, bought in zip(result.slots, before_kw, after_kw, result.purchased_kw, strict=True):
        table.add_row(f"{dt.datetime.fromisoformat(slot):%H:%M}", bar(before, bought), bar(after, bought))
    console.print(table)

"""A lived day on the terminal, beside what the day-ahead plan would have made of it."""

import datetime as dt
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from rich.console import Console
from rich.table import Table

from dno_server.optimisation.objective import Objective
from dno_server.result import Result
from feeder_sim.folder import Street
from feeder_sim.living.backtest import Figures
from feeder_sim.living.plant import Plant
from feeder_sim.living.surprises import Surprise
from interval_data.arrays import Floats

_CAUSES = {"timetable": "timetable", "cannot_hold": "alarm"}
_ROWS = (
    ("Slots over a limit", "breach_slots", "d"),
    ("Highest line loading", "worst_line_loading", ".0%"),
    ("Lowest voltage, V", "min_voltage_v", ".1f"),
    ("Balancing cost", "balancing_cost", "z.1f"),
)


class Story:
    """For a street in which every customer has an agent, the lines have ratings, and no PV is curtailed."""

    def __init__(self, console: Console, street: Street, agreed: Result, surprises: Sequence[Surprise]) -> None:
        self._console, self._surprises, self._day = console, surprises, street.brief.day
        self._objective, self._told = Objective(street.brief), 0
        truths = [reduce(lambda home, surprise: surprise.upon(home), surprises, home) for home in street.homes]
        self.plants = [Plant(truth) for truth in truths]
        true_kw, forecast_kw = (np.array([h.load_kw - h.pv_kw for h in homes]) for homes in (truths, street.homes))
        # Every device does as was agreed, so each surprise goes straight to the meter.
        self._plan_only_kw = agreed.net_kw(street.brief.home_ids, agreed=True) + true_kw - forecast_kw

    def begin(self) -> None:
        self._console.print(
            "\nNow the day is lived, with surprises that nobody has forecast. An alarm is a home",
            "that cannot hold its power. Plan only is the day-ahead plan, followed blindly.\n",
            f"{'':7}{'Busiest line':>16}",
            f"{'':7}Plan only  Lived  {'Renegotiation':24}What happens",
            sep="\n",
            soft_wrap=True,
        )

    def tell(self, slot: int, renegotiations: list[dict[str, Any]]) -> None:
        """`renegotiations` are all so far, oldest first."""
        new, self._told = list(enumerate(renegotiations, 1))[self._told :], len(renegotiations)
        answers = ", ".join(
            f"{n} {_CAUSES[each['cause']]}" + " (failed)" * (each["status"] == "failed") for n, each in new
        )
        news = "; ".join(
            text
            for each in self._surprises
            for at, text in zip((each.slots.start, each.slots.stop), each.news, strict=True)
            if at == slot
        )
        plan_only, lived = (self._loading(kw, slot) for kw in (self._plan_only_kw, self._lived_kw()))
        start = dt.datetime.fromisoformat(self._day.labels[slot])
        self._console.print(
            f"{start:%H:%M}  {plan_only:9.0%}  {lived:5.0%}  {answers or '-':22}  {news}".rstrip(),
            style="bold red" if lived > 1 else "bold" if news or plan_only > 1 else None,
            soft_wrap=True,
        )

    def end(self) -> None:
        plan_only, lived = (Figures.of(self._objective, kw) for kw in (self._plan_only_kw, self._lived_kw()))
        verdict = "went over a limit" if lived.breach_slots else "held"
        self._console.print(
            f"\nThe street {verdict}, with {self._told} renegotiations. All figures are of a slot's mean power.\n",
            style="bold red" if lived.breach_slots else "bold green",
            soft_wrap=True,
        )
        table = Table("Money in cents", box=None)
        for title in ("Plan only", "Lived"):
            table.add_column(title, justify="right")
        for title, key, form in _ROWS:
            table.add_row(title, *(format(getattr(figures, key), form) for figures in (plan_only, lived)))
        self._console.print(table)

    def _lived_kw(self) -> Floats:
        return np.array([plant.lived.net_kw for plant in self.plants])

    def _loading(self, net_kw: Floats, slot: int) -> float:
        return float(1 + self._objective.assess(net_kw).overload[self._objective.limits.is_current, slot].max())

"""Lives a range of days, measures them on the full load flow beside the homes' lives alone, and settles them."""

import datetime as dt
import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from dno_server.neighbourhood import Neighbourhood
from dno_server.optimisation.objective import Objective
from dno_server.settlement.facts import Facts
from dno_server.settlement.statement import DayStatement, Totals, draw_statements
from feeder_sim.folder import Street, home_file_count, load_street
from feeder_sim.living.home import Homes
from feeder_sim.living.street import LivingStreet, slot_by_slot
from feeder_sim.transports.agent_pool import deal
from feeder_sim.transports.cores import core_count
from feeder_sim.transports.spread import Processes
from hems_agent.home.forecast import Hindsight
from hems_agent.planner.household import Plan
from hems_agent.state.schedule import NamedPlan
from interval_data.arrays import Floats
from interval_data.problems import InputError
from interval_data.series.values import values_on
from interval_data.terminal import logging_from

# Beyond these a slot counts as a breach.
_BREACH_SHARE, _BREACH_V = 0.01, 0.5
# With less, starting a process and waiting for it cost more than it saves.
_HOMES_A_PROCESS, _HOME_DAYS_A_PROCESS = 2, 10
_SETTLED = {"bill", "alone_bill", "credit", "rebate", "basis", "delivery", "left_alone"}
Lives = dict[str, Plan]


@dataclass(frozen=True)
class Figures:
    breach_slots: int
    worst_line_loading: float | None
    min_voltage_v: float
    max_voltage_v: float
    balancing_cost: float
    bills_at_base_prices: float

    @classmethod
    def of(cls, objective: Objective, net_kw: Floats) -> "Figures":
        at, limits = objective.assess(net_kw), objective.limits
        allowed = np.where(limits.is_current, _BREACH_SHARE, _BREACH_V / limits.unit)
        currents, volts = at.overload[limits.is_current], np.abs(at.flow.node_v)
        return cls(
            int(((at.overload > allowed[:, None]).any(0) | ~at.flow.solved).sum()),
            float(1 + currents.max()) if currents.size else None,
            float(volts.min()),
            float(volts.max()),
            at.balancing_cost,
            objective.bills(net_kw),
        )


@dataclass(frozen=True)
class LivedDay:
    facts: Facts
    """With the simulated meters' data."""
    status: str
    renegotiations: list[dict[str, Any]]
    together: Lives
    alone: Lives
    warnings: list[str]

    def as_json(self, statement: DayStatement | None) -> dict[str, Any]:
        facts, brief = self.facts, self.facts.brief
        day, alone_kw, homes = brief.day, facts.meter_kw.copy(), {}
        for home, h in brief.position_of.items():
            alone_kw[h] = self.alone[home].net_kw
            homes[home] = {
                "metered_kw": facts.meter_kw[h].tolist(),
                "plan": NamedPlan.name(self.together[home], day).model_dump(exclude={"net_kw"}),
                "alone_kw": alone_kw[h].tolist(),
                "alone_plan": NamedPlan.name(self.alone[home], day).model_dump(exclude={"net_kw"}),
                "agreed_kw": facts.agreed_kw[h].tolist(),
                "estimated_bill": facts.estimated_bills[h],
            }
        for line in statement.homes if statement else []:
            homes[line.home] |= line.model_dump(include=_SETTLED)
        objective = Objective(brief)
        return {
            "date": str(day.date),
            "slots": day.labels,
            **vars(Figures.of(objective, facts.meter_kw)),
            "alone": vars(Figures.of(objective, alone_kw)),
            "status": self.status,
            "renegotiations": self.renegotiations,
            "settlement": statement and statement.model_dump(mode="json", include=set(Totals.model_fields)),
            "homes": homes,
            "others": {home: facts.meter_kw[h].tolist() for h, home in enumerate(brief.home_ids) if home not in homes},
        }


@dataclass(frozen=True)
class Backtest:
    days: list[LivedDay]
    is_settled: bool

    @cached_property
    def statements(self) -> list[DayStatement]:
        return draw_statements([day.facts for day in self.days]) if self.is_settled else []

    @property
    def warnings(self) -> list[str]:
        return [warning for day in self.days for warning in day.warnings]

    def as_json(self) -> dict[str, Any]:
        return {"days": [day.as_json(statement) for day, statement in zip_longest(self.days, self.statements)]}


def backtest(
    folder: Path,
    dates: list[dt.date],
    *,
    day_ahead_only: bool = False,
    cores: int | None = None,
    on_slot: Callable[[float], None] = lambda _: None,
) -> Backtest:
    """`on_slot` is told each slot's share of a day."""
    home_count = home_file_count(folder)
    count = min(cores or core_count(), home_count // _HOMES_A_PROCESS, home_count * len(dates) // _HOME_DAYS_A_PROCESS)
    # The days hold the agents' warnings, so they need not log them too.
    with logging_from(logging.ERROR, "hems_agent"), Processes(count, Homes.__module__) as processes:
        # Files that begin too late or end too soon are found before the work.
        load_street(folder, dates[0], Hindsight(files_end_at_the_day=True))
        for date in (dates[0], dates[-1]):
            _others_kw(folder, street := load_street(folder, date))
        part_of, pace = deal(street.homes, processes.count), slot_by_slot(street.brief.day.slot_minutes)
        shares = ([home for home in part_of if part_of[home] == part] for part in range(processes.count))
        parts = processes.spread([partial(Homes, street.brief.neighbourhood, folder, ids, pace) for ids in shares])
        living = LivingStreet(Neighbourhood.load(folder / "operator.toml"), parts)
        days = [_live(living, folder, date, day_ahead_only, on_slot) for date in dates]
        claims = {} if day_ahead_only else living.claims(street.brief.day.end)
    days = [replace(day, facts=replace(day.facts, claims=claims.get(day.facts.brief.day.date, {}))) for day in days]
    return Backtest(days, is_settled=not day_ahead_only)


def _live(
    living: LivingStreet, folder: Path, date: dt.date, day_ahead_only: bool, on_slot: Callable[[float], None]
) -> LivedDay:
    street = load_street(folder, date)
    negotiations, brief, day = living.begin(street, as_known=day_ahead_only), street.brief, street.brief.day
    for now in day.slot_starts:
        living.step(now, 60 * day.slot_minutes, readings=not day_ahead_only)
        on_slot(1 / day.slot_count)
    together, later = living.lived(), negotiations.later
    meter_kw = _others_kw(folder, street) | {home: plan.net_kw for home, plan in together.items()}
    facts = Facts.of(brief, negotiations.day_ahead, [(each.first_slot, result) for each, result in later if result])
    return LivedDay(
        replace(facts, meter_kw=np.array([meter_kw[home] for home in brief.home_ids])),
        negotiations.day_ahead.status,
        [
            {"slot": day.labels[each.first_slot], "cause": each.revision.cause, "rounds": result and result.rounds}
            for each, result in later
            if each.revision
        ],
        together,
        living.lived(alone=True),
        street.warnings + living.warnings(day.date),
    )


def _others_kw(folder: Path, street: Street) -> dict[str, Floats]:
    """What the customers without an agent really drew."""
    found = {}
    for other in Neighbourhood.load(folder / "operator.toml").settings.homes:
        if not other.agent:
            key = "history_kw" if other.load_kw is None else "load_kw"
            try:
                found[other.id] = values_on(getattr(other, key), street.brief.day, folder, "power").values
            except InputError as error:
                raise InputError(f"{folder / 'operator.toml'}: homes[{other.id}].{key}: {error}") from None
    return found

"""Lives a range of days twice, with the operator and without, and measures both on the full load flow."""

import datetime as dt
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dno_server.neighbourhood import Neighbourhood
from dno_server.optimisation.objective import Objective
from feeder_sim.folder import Street, load_street
from feeder_sim.living.home import Homes
from feeder_sim.living.street import JUST_BEFORE, LivingStreet, Negotiations, slot_by_slot
from feeder_sim.transports.spread import core_count, spread, worker
from hems_agent.home.forecast import Hindsight
from hems_agent.planner.household import Plan
from hems_agent.state.schedule import NamedPlan
from interval_data.arrays import Floats
from interval_data.problems import InputError
from interval_data.series.values import values_on
from protocol import topics
from protocol.messages import Announcement

# Beyond these a slot counts as a breach.
_BREACH_SHARE, _BREACH_V = 0.01, 0.5
_HOMES_A_PROCESS = 10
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
    street: Street
    negotiations: Negotiations
    together: Lives
    alone: Lives
    others_kw: dict[str, Floats]

    def figures(self, lives: Lives) -> Figures:
        brief = self.street.brief
        net_kw = [lives[home].net_kw if home in lives else self.others_kw[home] for home in brief.home_ids]
        return Figures.of(Objective(brief), np.array(net_kw))

    def as_json(self) -> dict[str, Any]:
        day, agreed = self.street.brief.day, self.negotiations.day_ahead
        return {
            "date": str(day.date),
            "slots": day.labels,
            **vars(self.figures(self.together)),
            "alone": vars(self.figures(self.alone)),
            "status": agreed.status,
            "renegotiations": [
                {
                    "slot": day.labels[brief.first_slot],
                    "cause": brief.revision.cause,
                    "rounds": result and result.rounds,
                }
                for brief, result in self.negotiations.later
                if brief.revision
            ],
            "homes": {
                home: {
                    "metered_kw": plan.net_kw.tolist(),
                    "plan": NamedPlan.name(plan, day).model_dump(exclude={"net_kw"}),
                    "alone_kw": self.alone[home].net_kw.tolist(),
                    "alone_plan": NamedPlan.name(self.alone[home], day).model_dump(exclude={"net_kw"}),
                    "agreed_kw": agreed.homes[home].agreed_kw,
                    "estimated_bill": agreed.homes[home].bill,
                }
                for home, plan in self.together.items()
            },
            "others": {home: power_kw.tolist() for home, power_kw in self.others_kw.items()},
        }


def backtest(
    folder: Path,
    dates: list[dt.date],
    *,
    day_ahead_only: bool = False,
    on_slot: Callable[[float], None] = lambda _: None,
) -> Iterator[LivedDay]:
    """`on_slot` is told each slot's share of a day."""
    # Files that begin too late or end too soon are found before the work.
    load_street(folder, dates[0], Hindsight(files_end_at_the_day=True))
    for date in (dates[0], dates[-1]):
        _others_kw(folder, street := load_street(folder, date))
    neighbourhood, ids = Neighbourhood.load(folder / "operator.toml"), street.brief.agent_ids
    homes = partial(Homes, street.brief.neighbourhood, folder, pace=slot_by_slot(street.brief.day.slot_minutes))
    count = max(min(core_count(), len(ids) // _HOMES_A_PROCESS), 1)
    with (
        worker(partial(homes, ids), in_spare_time=True) as alone,
        spread([partial(homes, ids[n::count]) for n in range(count)]) as parts,
    ):
        living = LivingStreet(neighbourhood, parts)
        alone.ask(partial(_live_alone, folder=folder, date=dates[0]))
        for date, following in zip(dates, [*dates[1:], None], strict=True):
            others_kw = _others_kw(folder, street := load_street(folder, date))
            if following:  # so that it never waits for work
                alone.ask(partial(_live_alone, folder=folder, date=following))
            negotiations, day = living.begin(street, as_known=day_ahead_only), street.brief.day
            for now in day.slot_starts:
                living.step(now, 60 * day.slot_minutes, readings=not day_ahead_only)
                on_slot(1 / day.slot_count)
            yield LivedDay(street, negotiations, living.lived(), alone.answer(), others_kw)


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


def _live_alone(homes: Homes, folder: Path, date: dt.date) -> Lives:
    """Each agent hears the prices, and nothing more."""
    street = load_street(folder, date)
    brief, day = street.brief, street.brief.day
    announcement = Announcement(
        negotiation=f"alone-{day.date}",
        round=0,
        sequence=day.date.toordinal(),
        calendar=brief.calendar,
        import_price=brief.import_price,
        feed_in_price=brief.feed_in_price,
        bill_weight=1,
    )
    homes.answer(
        [topics.pack(brief.neighbourhood, home, announcement) for home in homes.by_id], day.start - JUST_BEFORE
    )
    homes.begin(street.homes)
    for now in day.slot_starts:
        homes.sense(now)
        homes.run(now, 60 * day.slot_minutes)
    return homes.lived()

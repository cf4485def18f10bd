"""Negotiates the day, and gathers what the report draws. The keys are those of the REST API where it has them."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dno_server.feeder.view import view_feeder
from dno_server.optimisation.engine import RoundRecord
from dno_server.rest.models import RoundSummary
from dno_server.result import Result
from feeder_sim.folder import Street
from feeder_sim.report.incentives import Schedules
from feeder_sim.report.selection import representative_homes, representative_sections
from feeder_sim.run_record import OnRound, Run
from feeder_sim.short_jobs import naming_short_jobs
from feeder_sim.transports.memory import run_in_memory
from hems_agent.devices.battery import Battery
from hems_agent.planner.household import Household
from hems_agent.state.schedule import Schedule


@dataclass(frozen=True)
class _Round:
    """Far smaller than its record. All homes are kept, since only the end shows which to draw."""

    summary: RoundSummary
    offer_kw: NDArray[np.float32]
    target_kw: NDArray[np.float32] | None

    @classmethod
    def of(cls, record: RoundRecord) -> "_Round":
        asked = record.questions
        target_kw = asked.target_kw.astype(np.float32) if asked and asked.phase == "admm" else None
        return cls(RoundSummary.model_validate(record), record.answers.offer_kw.astype(np.float32), target_kw)

    def of_home(self, position: int) -> dict[str, list[float] | None]:
        rows = {"offer_kw": self.offer_kw, "target_kw": self.target_kw}
        return {key: None if kw is None else kw[position].astype(float).round(4).tolist() for key, kw in rows.items()}


def gather(street: Street, on_round: OnRound) -> tuple[Run, dict[str, Any]]:
    """The run under global incentives, and the report's data."""
    street = street.with_options(scheme="global")
    brief, rounds = street.brief, list[_Round]()

    def show(record: RoundRecord) -> None:
        on_round(record.number, record.balancing_cost, record.within_limits)

    def keep(record: RoundRecord) -> None:
        rounds.append(_Round.of(record))
        show(record)

    run = naming_short_jobs(run_in_memory(street, keep), street.homes)
    schedules = Schedules(brief, run.result)
    if brief.negotiation.method == "paper":  # its incentives steer the schedules
        individual = run_in_memory(street.with_options(scheme="individual"), show).result
    else:
        individual = schedules.with_individual_incentives()
    homes = representative_homes(street.homes, run.result)
    return run, {
        "neighbourhood": brief.neighbourhood,
        "date": str(brief.day.date),
        "settings": brief.incentives.model_dump(),
        "warnings": list(dict.fromkeys(run.warnings)),
        "global": _without_homes(run.result),
        "individual": _without_homes(individual),
        "rounds": [each.summary.model_dump(exclude={"total_kw", "seconds"}) for each in rounds],
        "sections": [each.model_dump() for each in representative_sections(view_feeder(brief, run.result).sections)],
        "sweep": [asdict(point) for point in schedules.sweep()],
        "bills": [
            {
                "home": name,
                "alone": home.uncoordinated_bill,
                "global": home.bill,
                "individual": individual.homes[name].bill,
            }
            for name, home in run.result.homes.items()
        ],
        "homes": [
            {
                "id": home.id,
                "global": run.result.homes[home.id].model_dump(),
                "individual": individual.homes[home.id].model_dump(),
                "battery": _battery(home, run.schedules[home.id]),
                "course": [each.of_home(brief.position_of[home.id]) for each in rounds],
            }
            for home in homes
        ],
    }


def _without_homes(result: Result) -> dict[str, Any]:
    return result.model_dump(exclude={"homes", "others"})


def _battery(home: Household, schedule: Schedule) -> dict[str, list[float]] | None:
    """Energy is at the edges of the slots, from the start of the day."""
    if not (battery := next(iter(home.of(Battery)), None)):
        return None
    series: dict[str, list[float]] = {}
    for side, plan in (("uncoordinated", schedule.uncoordinated_plan), ("agreed", schedule.plan)):
        energy_kwh = battery.energy_kwh(np.array(plan.of(Battery)), home.slot_hours)
        series |= {f"{side}_kw": plan.of(Battery), f"{side}_kwh": [battery.initial_kwh, *energy_kwh.tolist()]}
    return series

"""What a whole-neighbourhood run leaves behind."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dno_server.result import Result
from hems_agent.state.schedule import Schedule

OnRound = Callable[[int, float, bool], None]
"""Told each round's number, balancing cost, and whether it is within the limits."""


class RunFailed(Exception):
    pass


@dataclass(frozen=True)
class Run:
    result: Result
    schedules: dict[str, Schedule]
    """From the agents themselves, never through the server."""

    @property
    def warnings(self) -> list[str]:
        return [*self.result.warnings, *(text for schedule in self.schedules.values() for text in schedule.warnings)]

    def as_json(self) -> dict[str, Any]:
        document: dict[str, Any] = self.result.model_dump(mode="json") | {"warnings": self.warnings}
        for home, schedule in self.schedules.items():
            for key, plan in (("plan", schedule.plan), ("uncoordinated_plan", schedule.uncoordinated_plan)):
                document["homes"][home][key] = plan.model_dump(exclude={"net_kw"})
        return document


def json_text(document: dict[str, Any]) -> str:
    return json.dumps(document, allow_nan=False) + "\n"


def write_json(path: Path, document: dict[str, Any]) -> None:
    path.write_text(json_text(document), encoding="utf-8")

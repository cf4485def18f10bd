"""A neighbourhood folder on one day. Only a simulation sees both sides' files."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path

from dno_server.brief import Brief
from dno_server.neighbourhood import day_of, load_brief
from dno_server.settings import Method, OperatorSettings, Scheme
from hems_agent.household import load_household
from hems_agent.planner.devices import Household
from interval_data.problems import InputError, Problems
from interval_data.settings import read_settings


@dataclass(frozen=True)
class Street:
    brief: Brief
    homes: list[Household]

    def with_options(self, scheme: Scheme | None = None, method: Method | None = None) -> "Street":
        return Street(self.brief.with_options(scheme, method), self.homes)


def home_file(folder: Path, home_id: str) -> Path:
    return folder / "homes" / f"{home_id}.toml"


def load_street(folder: Path, date: dt.date) -> Street:
    """Read every file, and report the mistakes of all of them at once."""
    operator_file = folder / "operator.toml"
    if not operator_file.exists():
        raise InputError(f"{folder}: there is no operator.toml here; `feeder-sim make` writes a neighbourhood folder")
    problems = Problems()
    brief = None
    with problems.at():
        brief = load_brief(operator_file, date)
    homes = []
    if settings := read_settings(operator_file, OperatorSettings, Problems()):
        day = day_of(settings, date)
        for connection in settings.homes:
            path = home_file(folder, connection.id)
            with problems.at():
                homes.append(home := load_household(path, day))
                if home.id != connection.id:
                    raise InputError(f"{path}: id: is {home.id!r}, but operator.toml calls this home {connection.id!r}")
    problems.raise_any()
    assert brief
    return Street(brief, homes)

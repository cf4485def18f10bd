"""A neighbourhood folder on one day. Only a simulation sees both sides' files."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from dno_server.brief import Brief
from dno_server.neighbourhood import day_of, load_brief, require_an_agent
from dno_server.settings import Method, OperatorSettings, Scheme
from feeder_sim.transports.spread import Processes
from hems_agent.home.forecast import Hindsight
from hems_agent.home.loading import load_household
from hems_agent.planner.household import Household
from interval_data.problems import InputError, Problems
from interval_data.settings.toml_file import read_settings

# Fewer are read before a worker has loaded the operator's code.
_HOMES_TO_READ_ASIDE = 400


@dataclass(frozen=True)
class Street:
    brief: Brief
    homes: list[Household]
    """Those with an agent."""

    @property
    def warnings(self) -> list[str]:
        return [*self.brief.warnings, *(text for home in self.homes for text in home.warnings)]

    def with_options(
        self, scheme: Scheme | None = None, method: Method | None = None, loss_price: float | None = None
    ) -> "Street":
        return Street(self.brief.with_options(scheme, method, loss_price), self.homes)


def home_file(folder: Path, home_id: str) -> Path:
    return folder / "homes" / f"{home_id}.toml"


def home_file_count(folder: Path) -> int:
    """A guess at a street's size, from before anything is read."""
    return len(list(folder.glob("homes/*.toml"))) if folder.is_dir() else 0


def load_street(
    folder: Path, date: dt.date, hindsight: Hindsight | None = None, processes: Processes | None = None
) -> Street:
    """Read every file, and report the mistakes of all of them at once. With `hindsight` the homes are forecast."""
    operator_file = folder / "operator.toml"
    if not operator_file.exists():
        raise InputError(f"{folder}: there is no operator.toml here; `feeder-sim make` writes a neighbourhood folder")
    read_brief: Callable[[], Brief] = partial(load_brief, operator_file, date)
    if processes and home_file_count(folder) >= _HOMES_TO_READ_ASIDE:
        read_brief = processes.aside(read_brief)
    homes, of_homes = _read_homes(folder, date, hindsight)
    brief, problems = None, Problems()
    with problems.at():
        brief = read_brief()
        require_an_agent(brief, operator_file)
    if errors := problems.errors + of_homes:
        raise InputError(*_once_a_series_file(errors))
    assert brief
    return Street(brief, homes)


def _read_homes(folder: Path, date: dt.date, hindsight: Hindsight | None) -> tuple[list[Household], list[str]]:
    """Those that can be read, and the mistakes of the others."""
    homes, problems = [], Problems()
    if settings := read_settings(folder / "operator.toml", OperatorSettings, Problems()):
        day = day_of(settings, date)
        missing = [each.id for each in settings.agents if not home_file(folder, each.id).exists()]
        for connection in (each for each in settings.agents if each.id not in missing):
            path = home_file(folder, connection.id)
            with problems.at():
                homes.append(home := load_household(path, day, hindsight))
                if home.id != connection.id:
                    raise InputError(f"{path}: id: is {home.id!r}, but operator.toml calls this home {connection.id!r}")
        if missing:
            others = f", nor for {len(missing) - 1} more of the homes" if missing[1:] else ""
            advice = "`hems-agent init --config FILE --id ID` writes one, and `feeder-sim make --feeder` a whole street"
            problems.add(str(home_file(folder, missing[0])), f"no such file{others}; {advice}")
    return homes, problems.errors


def _once_a_series_file(errors: list[str]) -> list[str]:
    """A file that misses the day does so for every home that reads it, and one line says that."""
    groups: dict[str, list[str]] = {}
    for error in dict.fromkeys(errors):
        file_and_cause = error.split(": ", 2)[-1]
        groups.setdefault(file_and_cause if "its data runs from" in error else error, []).append(error)
    return [first + (f"; the same for {len(rest)} more" if rest else "") for first, *rest in groups.values()]

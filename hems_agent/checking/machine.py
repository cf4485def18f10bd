"""Tests that need no network: the home's file, the state folder and the clock."""

import datetime as dt
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hems_agent.checking.finding import Finding
from hems_agent.home.forecast import Hindsight
from hems_agent.home.loading import load_household
from hems_agent.planner.exact import plan_alone
from hems_agent.state.store import AgentState
from interval_data.days.day import Day
from interval_data.problems import InputError
from protocol.tariff import Tariff

_SLOT_MINUTES = (30, 60, 15, 5)


def check_settings(config: Path, folder: Path, now: dt.datetime) -> list[Finding]:
    """Plans the next day. Until an operator has named its slots, any length will do."""
    errors = []
    for day in _next_days(folder, now):
        flat = np.zeros(day.slot_count)
        try:
            home, _ = plan_alone(load_household(config, day, Hindsight()), Tariff(flat + 1, flat, day.slot_hours))
        except InputError as error:
            errors.append(error.problems)
            continue
        planned = Finding("ok", "settings", f"{config} gives a plan for {day.date} in {day.slot_minutes}-minute slots")
        return [planned, *(Finding("warning", "settings", warning) for warning in home.warnings)]
    return [Finding("failed", "settings", problem) for problem in min(errors, key=len)]


def check_state_folder(folder: Path) -> Finding:
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as file:
            file.write(b"room for a plan")
    except OSError as error:
        remedy = "run as the agent's user, make room, or choose another --state-dir"
        return Finding("failed", "state", f"cannot write in {folder} ({error.strerror}); {remedy}")
    return Finding("ok", "state", f"plans can be kept in {folder}")


def check_clock(now: dt.datetime) -> Finding:
    reading, remedy = f"{now:%Y-%m-%d %H:%M} UTC", "run `timedatectl set-ntp true`, and let NTP through the firewall"
    installed = dt.datetime.fromtimestamp(Path(__file__).stat().st_mtime, dt.UTC)
    if now < installed - dt.timedelta(days=1):
        return Finding("failed", "clock", f"it says {reading}, before this program was installed; {remedy}")
    match _synchronised():
        case "yes":
            return Finding("ok", "clock", f"{reading}, and synchronised")
        case "no":
            return Finding("warning", "clock", f"it says {reading}, but is not synchronised; {remedy}")
    return Finding("ok", "clock", f"{reading}; this system does not say whether that is synchronised")


def _next_days(folder: Path, now: dt.datetime) -> Iterator[Day]:
    try:
        schedules = AgentState(folder).schedules
    except OSError:  # check_state_folder reports it
        schedules = {}
    if schedules:
        yield schedules[max(schedules)].calendar.day().around(now).shifted(1)
    else:
        yield from (Day(now.date() + dt.timedelta(1), "UTC", minutes) for minutes in _SLOT_MINUTES)


def _synchronised() -> str:
    question = ["timedatectl", "show", "--property=NTPSynchronized", "--value"]
    try:
        return subprocess.run(question, capture_output=True, text=True, timeout=5).stdout.strip()
    except (OSError, subprocess.TimeoutExpired):
        return ""

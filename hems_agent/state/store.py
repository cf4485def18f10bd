"""What the agent must remember: the schedule in force for each day, the offers that it has made, and what happened.

    schedules/<date>.json          replaced atomically: at the announcement, at each commit, and as the day goes by
    offers/<negotiation>.jsonl     a header, then one short line for each new plan, synced before it is offered
    journals/<date>.json           replaced atomically: when a job starts, and every few minutes
    accounts/<date>.json           the claim for a day that is over, and its latest statement
    alone/                         the schedules and journals of the life that it would have had alone
    pv_forecast.json               the latest that was sent
    recorded.json                  the history that Home Assistant last gave

A line torn by a power cut was never offered, so it is skipped. Only what is promised to someone must be
stored. If the disk is full, the rest is kept in memory, so that the home is still steered.
"""

import datetime as dt
import logging
import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from hems_agent.planner.household import Plan
from hems_agent.state.account import Account
from hems_agent.state.journal import Journal, PvForecast, Recorded
from hems_agent.state.schedule import NamedPlan, Schedule

log = logging.getLogger(__name__)
# Beyond these, those of the earliest dates go.
KEPT_DAYS = 31
KEPT_NEGOTIATIONS = 8
KEPT_ACCOUNTS = 70
Stored = TypeVar("Stored", bound=BaseModel)


class Opening(BaseModel):
    format: Literal[1] = 1
    negotiation: str
    sequence: int
    bill_weight: float
    household_digest: str
    alone: Schedule
    revises: str | None = None
    """For a renegotiation, the day's negotiation. `alone` is then the plan that was in force."""


class _OfferLine(BaseModel):
    round: int
    plan: NamedPlan


@dataclass
class OfferLog:
    opening: Opening
    plans: dict[int, Plan] = field(default_factory=dict)


class BestEffort:
    """Writes files if it can, and says once that it cannot."""

    def __init__(self) -> None:
        self._is_failing = False

    def write(self, path: Path, stored: BaseModel) -> bool:
        was_failing = self._is_failing
        try:
            write_atomically(path, stored.model_dump_json())
            self._is_failing = False
        except OSError as error:
            self._is_failing = True
            if not was_failing:
                log.error("cannot write %s, so the agent carries on from memory: %s", path, error)
        return not self._is_failing


class AgentState:
    def __init__(self, folder: Path | None = None, kept_days: int = KEPT_DAYS) -> None:
        """Without a folder nothing is written, which suits a simulation."""
        self.folder, self._kept_days = folder, kept_days
        self._disk = BestEffort()
        self.schedules: dict[dt.date, Schedule] = {}
        self.offer_logs: dict[str, OfferLog] = {}
        self.journals: dict[dt.date, Journal] = {}
        self.accounts: dict[dt.date, Account] = {}
        self.pv_forecast: PvForecast | None = None
        self.recorded: Recorded | None = None
        if folder:
            self.reread_schedules()
            for path in _oldest_first(folder / "offers", "*.jsonl"):
                self._read_offers(path)
            journals = (_read(path, Journal) for path in _oldest_first(folder / "journals", "*.json"))
            self.journals = {each.calendar.date: each for each in journals if each}
            accounts = (_read(path, Account) for path in _oldest_first(folder / "accounts", "*.json"))
            self.accounts = {each.date: each for each in accounts if each}
            self.pv_forecast = _read(folder / "pv_forecast.json", PvForecast)
            self.recorded = _read(folder / "recorded.json", Recorded)

    def reread_schedules(self) -> None:
        """Take in those that another program has written."""
        for path in _oldest_first(self.folder / "schedules", "*.json") if self.folder else []:
            if schedule := _read(path, Schedule):
                known = self.schedules.get(schedule.date)
                if not known or known.uncoordinated_plan != schedule.uncoordinated_plan:
                    self.schedules.pop(schedule.date, None)
                    self.schedules[schedule.date] = schedule

    def schedule_at(self, moment: dt.datetime) -> Schedule | None:
        at_s = moment.timestamp()
        for schedule in reversed(self.schedules.values()):
            if (day := schedule.calendar.day()).start_s <= at_s < day.end_s:
                return schedule
        return None

    def keep_journal(self, journal: Journal) -> bool:
        """Says whether it will outlast a restart."""
        today = journal.calendar.date
        self.journals[today] = journal
        if len(self.journals) > self._kept_days:
            self.forget_journal(min(self.journals.keys() - {today}))
        return self._try_to_write(f"journals/{today}.json", journal)

    def forget_journal(self, date: dt.date) -> None:
        del self.journals[date]
        self._delete(f"journals/{date}.json")

    def keep_account(self, account: Account) -> None:
        self._try_to_write(f"accounts/{account.date}.json", account)
        self.accounts[account.date] = account
        for date in sorted(self.accounts.keys() - {account.date})[: 1 - KEPT_ACCOUNTS]:
            del self.accounts[date]
            self._delete(f"accounts/{date}.json")

    def keep_pv_forecast(self, forecast: PvForecast) -> None:
        if forecast != self.pv_forecast:
            self._try_to_write("pv_forecast.json", forecast)
        self.pv_forecast = forecast

    def keep_recorded(self, recorded: Recorded) -> None:
        self._try_to_write("recorded.json", recorded)
        self.recorded = recorded

    def keep_schedule(self, schedule: Schedule, *, or_in_memory: bool = False) -> None:
        name = f"schedules/{schedule.date}.json"
        if or_in_memory:
            self._try_to_write(name, schedule)
        elif self.folder:
            write_atomically(self.folder / name, schedule.model_dump_json())
        self.schedules.pop(schedule.date, None)
        self.schedules[schedule.date] = schedule
        for date in sorted(self.schedules.keys() - {schedule.date})[: 1 - self._kept_days]:
            self.forget_schedule(date)

    def forget_schedule(self, date: dt.date) -> None:
        del self.schedules[date]
        self._delete(f"schedules/{date}.json")

    def open_offers(self, opening: Opening) -> OfferLog:
        if self.folder:
            write_atomically(self.folder / "offers" / f"{opening.negotiation}.jsonl", opening.model_dump_json())
        self.offer_logs[opening.negotiation] = offers = OfferLog(opening)
        others = {key: kept.opening.alone.date for key, kept in self.offer_logs.items() if kept is not offers}
        for negotiation in sorted(others, key=others.__getitem__)[: 1 - KEPT_NEGOTIATIONS]:
            del self.offer_logs[negotiation]
            self._delete(f"offers/{negotiation}.jsonl")
        return offers

    def keep_offer(self, offers: OfferLog, round_: int, plan: Plan) -> None:
        if self.folder and not any(np.array_equal(plan.net_kw, kept.net_kw) for kept in offers.plans.values()):
            line = _OfferLine(
                round=round_, plan=NamedPlan.name(plan, offers.opening.alone.calendar.day())
            ).model_dump_json()
            with (self.folder / "offers" / f"{offers.opening.negotiation}.jsonl").open("ab") as file:
                file.write(b"\n" + line.encode())  # a newline first, to get clear of a torn line
                file.flush()
                os.fsync(file.fileno())
        offers.plans[round_] = plan

    def _try_to_write(self, name: str, stored: BaseModel) -> bool:
        return not self.folder or self._disk.write(self.folder / name, stored)

    def _read_offers(self, path: Path) -> None:
        header, *lines = path.read_bytes().split(b"\n")
        try:
            offers = OfferLog(Opening.model_validate_json(header))
        except ValidationError:
            log.warning("%s is damaged or from a later release, and is left unread", path)
            return
        day = offers.opening.alone.calendar.day()
        for text in lines:
            try:
                line = _OfferLine.model_validate_json(text)
                offers.plans[line.round] = line.plan.unname(day)
            except (ValueError, KeyError):
                log.info("%s: skipped an unfinished line", path)
        self.offer_logs[offers.opening.negotiation] = offers

    def _delete(self, name: str) -> None:
        if self.folder:
            with suppress(OSError):
                (self.folder / name).unlink()


def _read(path: Path, model: type[Stored]) -> Stored | None:
    try:
        return model.model_validate_json(path.read_bytes()) if path.exists() else None
    except ValidationError:
        log.warning("%s is damaged or from a later release, and is left unread", path)
        return None


def write_atomically(path: Path, text: str) -> None:
    """After a power cut the file is wholly old or wholly new."""
    path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    draft = path.with_name(path.name + ".new")
    with draft.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    if os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _oldest_first(folder: Path, pattern: str) -> list[Path]:
    return sorted(folder.glob(pattern), key=lambda path: (path.stat().st_mtime_ns, path.name))

"""Lives each negotiated day a second time, as if there were no operator, to know what the home would have drawn alone.

That life is a second pilot, whose commands go nowhere. It starts from the uncoordinated plan, sees the same load
and PV, and has devices of its own: its battery goes from day to day with its own charge. Whatever a reading shows
about a real device, such as a car that needs more, holds for that device's shadow too.
"""

import datetime as dt
from copy import deepcopy

import numpy as np

from hems_agent.live.moment import Pace, Progress, Readings
from hems_agent.live.pilot import HouseholdOn, Pilot
from hems_agent.live.today import Today
from hems_agent.planner.household import Household, Plan
from hems_agent.state.account import Account
from hems_agent.state.journal import key_of
from hems_agent.state.store import AgentState
from interval_data.days.day import Day
from interval_data.problems import InputError
from protocol.messages import Claim, Statement

_KEPT_DAYS = 2


class ShadowedPilot(Pilot):
    def __init__(self, household_on: HouseholdOn, state: AgentState, pace: Pace) -> None:
        super().__init__(household_on, state, pace)
        self.alone_state = AgentState(state.folder and state.folder / "alone", kept_days=_KEPT_DAYS)
        self._alone = Pilot(self._same_home, self.alone_state, pace, shadow_of=self)

    def advance(self, now: dt.datetime) -> None:
        lived, alone = self.today, self._alone.today
        super().advance(now)
        if self.today and self.today.schedule.claims_wanted:
            self._begin_alone(self.today)
        if self.today or alone:
            self._alone.advance(now)
        if lived and alone and _is_over(lived) and _is_over(alone):
            known = self._state.accounts.get(lived.day.date)
            self._state.keep_account(_account(lived, alone, known.statement if known else None))

    def read(self, readings: Readings, now: dt.datetime) -> None:
        self.advance(now)
        lived, alone = self.today, self._alone.today
        before = deepcopy(lived.recorder.journal.progress) if lived and alone else {}
        super().read(readings, now)
        if lived and alone:
            alone.is_surprised |= lived.is_surprised
            for key, own in alone.recorder.journal.progress.items():
                _change_alike(own, before.get(key, {}), lived.recorder.journal.progress.get(key, {}))

    def steer(self, now: dt.datetime) -> None:
        super().steer(now)
        if self._alone.today:
            self._alone.today.replan_if_due()

    def reload(self) -> None:
        super().reload()
        self._alone.reload()

    def clock_was_set(self, by_s: float, now: dt.datetime) -> None:
        super().clock_was_set(by_s, now)
        self._alone.clock_was_set(by_s, now)

    def _begin_alone(self, lived: Today) -> None:
        known = self.alone_state.schedules.get(lived.day.date)
        if known and known.calendar == lived.schedule.calendar:
            return
        if lived.recorder.moment.slot:  # until now the two lives were one
            self.alone_state.keep_journal(lived.recorder.journal.model_copy(update={"opened": None}, deep=True))
        own = {"plan": lived.schedule.uncoordinated_plan, "terms": None, "revised_kw": None}
        self.alone_state.keep_schedule(lived.schedule.model_copy(update=own), or_in_memory=True)

    def _same_home(self, day: Day, _negotiation: str | None) -> Household:
        if not self.today or self.today.day != day:
            raise InputError("the home is not living that day")
        return self.today.recorder.home


def _is_over(today: Today) -> bool:
    return today.recorder.journal.until_s >= today.day.end_s


def _change_alike(own: Progress, before: Progress, after: Progress) -> None:
    for key in before.keys() - after.keys():
        own.pop(key, None)
    for key, value in after.items():
        if value != before.get(key):
            own[key] = own[key] + value - before[key] if key in own and key in before else value


def _account(lived: Today, alone: Today, statement: Statement | None) -> Account:
    journal = lived.recorder.journal
    net_kw, alone_kw = (np.round(each.recorder.journal.net_kw, 4).tolist() for each in (lived, alone))
    wear, alone_wear = (each.recorder.home.wear_cost(_as_lived(each)) for each in (lived, alone))
    return Account(
        date=lived.day.date,
        claim=Claim(date=lived.day.date, net_kw=net_kw, alone_kw=alone_kw, wear=max(wear - alone_wear, 0)),
        measured=(~np.isnan(journal.load.known_kw())).tolist(),
        import_price=lived.schedule.import_price,
        feed_in_price=lived.schedule.feed_in_price,
        statement=statement,
    )


def _as_lived(today: Today) -> Plan:
    journal, devices = today.recorder.journal, today.recorder.home.devices
    return Plan({each.id: np.array(journal.controls[key_of(each.id)]) for each in devices}, np.array(journal.net_kw))

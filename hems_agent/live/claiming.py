"""The home's end of settlement. It repeats a claim until a statement shows that it was heard, and asks for statements.

Each presence says which statement the home wants next, and so confirms those before it.
"""

import datetime as dt
import logging
import math

from hems_agent.state.account import Account
from hems_agent.state.store import AgentState
from protocol.messages import CLAIM_DAYS, Claim, Presence, Report, Statement

log = logging.getLogger(__name__)
_REPEAT_S = 3600


class Claimant:
    def __init__(self, state: AgentState) -> None:
        self._state = state
        self._told_at_s = -math.inf
        self._told_of: dt.date | None = None

    def again(self) -> None:
        self._told_at_s = -math.inf

    def presence(self, report: Report | None = None, claim: Claim | None = None) -> Presence:
        serials = [each.statement.serial for each in self._state.accounts.values() if each.statement]
        is_settled = serials or any(each.claims_wanted for each in self._state.schedules.values())
        next_statement = max(serials, default=0) + 1 if is_settled else 0
        return Presence(online=True, report=report, claim=claim, next_statement=next_statement)

    def due(self, now: dt.datetime) -> list[Presence]:
        accounts = self._state.accounts
        newest = max(accounts, default=None)
        if newest == self._told_of and abs(now.timestamp() - self._told_at_s) < _REPEAT_S:
            return []
        self._told_at_s, self._told_of = now.timestamp(), newest
        unheard = [
            self.presence(claim=each.claim)
            for date, each in sorted(accounts.items())
            if each.claim and (now.date() - date).days <= CLAIM_DAYS and not (each.statement and each.statement.claimed)
        ]
        return unheard or [each for each in [self.presence()] if each.next_statement]

    def on_statement(self, statement: Statement) -> Presence:
        account = self._state.accounts.get(statement.date) or Account(date=statement.date)
        if not account.statement or account.statement.serial < statement.serial:
            self._state.keep_account(account := account.model_copy(update={"statement": statement}))
            log.info("statement for %s: bill %.2f, saving %.2f", account.date, statement.bill, account.saving)
            for difference in account.differences():
                log.warning("the statement for %s: %s", account.date, difference)
        return self.presence()

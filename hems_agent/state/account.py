"""A day that is over: what the home claimed, the operator's statement, and whether the two agree."""

import datetime as dt
from collections.abc import Iterable
from typing import Literal

import numpy as np
from pydantic import BaseModel

from protocol.messages import Claim, Statement
from protocol.tariff import Tariff

_CENTS = 0.05
# A clamp on a cable is no billing meter.
_METER_SHARE, _METER_KWH = 0.05, 0.5
_NO_SHARE = {
    "claim_refused": "the operator refused the claim, which does not fit its meter",
    "not_delivered": "the operator's meter shows that the commit was not followed; check that the devices obey",
    "named": "the operator finds this home's claims out of line; ask it for the evidence",
}


class Account(BaseModel):
    format: Literal[3] = 3
    date: dt.date
    claim: Claim | None = None
    """None unless the agent lived the day to its end."""
    measured: list[bool] = []
    """The slots that readings cover."""
    import_price: list[float] = []
    feed_in_price: list[float] = []
    statement: Statement | None = None
    """The latest version."""

    @property
    def saving(self) -> float | None:
        return self.statement.alone_bill - self.statement.wear - self.statement.bill if self.statement else None

    def differences(self) -> list[str]:
        """Where the statement does not agree with itself, or with what the home knows."""
        if not (stated := self.statement):
            return []
        metered_kw, hours, found = np.array(stated.metered_kw), stated.slot_minutes / 60, []
        charged = Tariff(np.array(stated.import_price), np.array(stated.feed_in_price), hours)
        if abs((bill := charged.bill(metered_kw) - stated.credit) - stated.bill) > _CENTS:
            found.append(f"the bill is {stated.bill:.2f} c, but its prices and credit give {bill:.2f} c")
        if stated.basis in _NO_SHARE:
            found.append(f"there is no rebate: {_NO_SHARE[stated.basis]}")
        if not self.claim or len(self.claim.net_kw) != len(metered_kw):
            return found
        off_kw = metered_kw - self.claim.net_kw
        off_kwh, used_kwh = (np.abs(kw[self.measured]).sum() * hours for kw in (off_kw, metered_kw))
        if off_kwh > _METER_SHARE * used_kwh + _METER_KWH:
            found.append(f"the meter differs from the home's own readings by {off_kwh:.1f} of {used_kwh:.1f} kWh")
        base = Tariff(np.array(self.import_price), np.array(self.feed_in_price), hours)
        alone_bill = base.bill(self.claim.alone_kw + off_kw)
        if stated.basis == "claim" and abs(alone_bill - stated.alone_bill) > _CENTS:
            found.append(f"alone it would have paid {alone_bill:.2f} c, and not {stated.alone_bill:.2f} c")
        if stated.basis == "claim" and stated.incentives != "none" and stated.bill > alone_bill + _CENTS:
            found.append(f"the bill of {stated.bill:.2f} c is above the {alone_bill:.2f} c of the day alone")
        return found


def savings(accounts: Iterable[Account]) -> tuple[float, float] | None:
    """Of the last day that has a statement, and of that day's month."""
    by_date = {each.date: saving for each in accounts if (saving := each.saving) is not None}
    if not by_date:
        return None
    last = max(by_date)
    return by_date[last], sum(saving for date, saving in by_date.items() if date >= last.replace(day=1))

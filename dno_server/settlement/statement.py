"""A day's statement: the rules of the commit's bills, applied to the meter and to each home's day alone."""

import datetime as dt
from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import BaseModel, Field

from dno_server.settings import Scheme
from dno_server.settlement.bills import settle
from dno_server.settlement.evidence import Evidence, evidence_of
from dno_server.settlement.facts import Facts
from dno_server.settlement.scrutiny import Finding, findings_by_date
from protocol.tariff import Basis

# Nothing can check wear, so a kWh that was moved counts for at most this share of the mean import price.
_MOST_WEAR = 0.5


class Money(BaseModel):
    """A home's. Days add up."""

    imported_kwh: float
    exported_kwh: float
    energy_charge: float = Field(description="The metered energy at the final prices.")
    credit: float
    bill: float
    alone_bill: float = Field(description="What it would have paid alone on the same real day.")
    wear: float = Field(description="What its battery wore beyond that day's, which is made good.")
    rebate: float = Field(description="The bill alone, less the wear and the bill.")
    estimated_bill: float = Field(description="That of the commit.")


class HomeLine(Money):
    home: str
    basis: Basis = Field(
        description="Where its day alone comes from. With all but claim and commit it pays base prices."
    )
    provisional: bool = Field(description="Its meter data has gaps, so what it reported or agreed stands in.")
    claimed: bool
    left_alone: bool
    delivery: float | None = Field(
        description="The share of the agreed change that the meter shows; null if too small."
    )


class HomeStatement(HomeLine):
    metered_kw: list[float]
    agreed_kw: list[float] = Field(description="As last agreed before each slot was measured.")
    alone_kw: list[float]
    import_price: list[float]
    feed_in_price: list[float]


class Totals(BaseModel):
    """The operator's. Days add up."""

    bills: float
    alone_bills: float
    rebates: float
    balancing_cost: float
    alone_balancing_cost: float
    margin: float = Field(description="What the operator has gained: the balancing cost saved, less the bills' fall.")


class DayLine(Totals):
    date: dt.date
    provisional: bool = Field(description="Some home with an agent has gaps in its meter data.")
    incentives: Scheme
    slot_minutes: int
    named: list[Finding] = Field(description="Homes whose claims are out of line. They pay base prices.")


class DayStatement(DayLine):
    slots: list[str]
    purchased_kw: list[float]
    metered_kw: list[float] = Field(description="The street's, with its losses by load flow, as are the next two.")
    agreed_kw: list[float]
    alone_kw: list[float]
    unmetered_others: list[str] = Field(description="Customers without an agent that count at their forecast.")
    homes: list[HomeStatement]


def draw_statement(facts: Facts, evidence: Mapping[str, Evidence], named: Sequence[Finding]) -> DayStatement:
    brief, market, network = facts.brief, facts.brief.market(), facts.brief.limits.network
    hours, suspects = market.tariff.slot_hours, {finding.home for finding in named}
    bases = {
        h: _basis(evidence.get(home), home in suspects, h in facts.usable_claims)
        for home, h in brief.position_of.items()
    }
    shares = np.array([bases.get(h) in ("claim", "commit") for h in range(len(brief.home_ids))])
    shifted_kw, wear = facts.shifted_kw * shares[:, None], np.zeros(len(shares))
    for h, claim in facts.usable_claims.items():
        most = _MOST_WEAR * np.abs(market.tariff.import_price).mean() * np.maximum(-shifted_kw[h], 0).sum() * hours
        wear[h] = min(claim.wear, most) * (brief.incentives.scheme != "none")
    metered, alone = network.solve(facts.metered_kw), network.solve(facts.metered_kw - shifted_kw)
    settled = settle(market, brief.incentives, alone, metered, shares, wear)
    homes = [
        HomeStatement(
            home=home,
            basis=bases[h],
            provisional=not facts.is_metered[h],
            claimed=home in facts.claims,
            left_alone=facts.left_alone[h],
            delivery=evidence[home].delivery.share if home in evidence else None,
            imported_kwh=np.maximum(metered.net_kw[h], 0).sum() * hours,
            exported_kwh=np.maximum(-metered.net_kw[h], 0).sum() * hours,
            energy_charge=settled.bills[h] + settled.credits[h],
            credit=settled.credits[h],
            bill=settled.bills[h],
            alone_bill=settled.uncoordinated_bills[h],
            wear=wear[h],
            rebate=settled.uncoordinated_bills[h] - wear[h] - settled.bills[h],
            estimated_bill=facts.estimated_bills[h],
            metered_kw=metered.net_kw[h].tolist(),
            agreed_kw=facts.agreed_kw[h].round(3).tolist(),
            alone_kw=alone.net_kw[h].round(4).tolist(),
            import_price=settled.charged.import_price[h].tolist(),
            feed_in_price=settled.charged.feed_in_price[h].tolist(),
        )
        for home, h in brief.position_of.items()
    ]
    cost, alone_cost = (float(market.balancing_cost(flow.total_kw)) for flow in (metered, alone))
    bills, alone_bills = sum(home.bill for home in homes), sum(home.alone_bill for home in homes)
    return DayStatement(
        date=brief.day.date,
        provisional=any(home.provisional for home in homes),
        incentives=brief.incentives.scheme,
        slot_minutes=brief.day.slot_minutes,
        named=list(named),
        bills=bills,
        alone_bills=alone_bills,
        rebates=sum(home.rebate for home in homes),
        balancing_cost=cost,
        alone_balancing_cost=alone_cost,
        margin=alone_cost - cost + bills - alone_bills,
        slots=brief.day.labels,
        purchased_kw=brief.purchased_kw,
        metered_kw=metered.total_kw.round(3).tolist(),
        agreed_kw=network.solve(facts.agreed_kw).total_kw.round(3).tolist(),
        alone_kw=alone.total_kw.round(3).tolist(),
        unmetered_others=[home for h, home in enumerate(brief.home_ids) if h not in bases and not facts.is_metered[h]],
        homes=homes,
    )


def draw_statements(days: Sequence[Facts]) -> list[DayStatement]:
    """As they stand once the last is settled."""
    evidence = {facts.brief.day.date: evidence_of(facts) for facts in days}
    findings_on = findings_by_date(evidence)
    return [draw_statement(facts, evidence[date := facts.brief.day.date], findings_on(date)) for facts in days]


def _basis(evidence: Evidence | None, is_named: bool, has_claim: bool) -> Basis:
    if not evidence:
        return "absent"
    if is_named:
        return "named"
    if evidence.is_refused:
        return "claim_refused"
    if evidence.delivery.is_ignored:
        return "not_delivered"
    return "claim" if has_claim else "commit"

"""What one day's meter says about each home's claim and delivery. Only totals go into it."""

import numpy as np
from pydantic import BaseModel

from dno_server.settlement.facts import Facts
from interval_data.arrays import Floats
from protocol.tariff import Tariff

# Of the energy that is moved: a battery's round trip.
_LOSS_SHARE = 0.2
_DAYTIME = range(5, 21)
_SUNNY_HOURS, _UNSEEN_PV_KWH = 8, 5
# Of the turnover: forecasts miss, and a battery that spares itself buys dearer.
_DEARER_SHARE = 0.25
_PEAK_MINUTES = 120
# A fit to a few slots takes up their own errors, so the rest can understate them.
_LEAST_NOISE_KW = 0.25
_DELIVERED_SHARE, _STANDARD_ERRORS = 0.2, 6


class Shape(BaseModel):
    timing_cost: float
    """What its imports cost, less what they would at the day's mean price."""
    both_ways_kwh: float
    """What it both exports and imports, and so does not use itself."""
    gross_kwh: float
    peak_kw: float
    """How far the highest two hours lie above the day's mean."""


class Delivery(BaseModel):
    """The meter's departure from the uncoordinated plan, regressed on the agreed one. Days can be added up."""

    asked: float = 0
    delivered: float = 0
    variance: float = 0

    @property
    def share(self) -> float | None:
        """None where too little was asked to stand out from the home's forecast error."""
        return self.delivered / self.asked if self.asked > 2 * self.variance**0.5 else None

    @property
    def is_ignored(self) -> bool:
        is_beyond_chance = self.asked - max(self.delivered, 0) > _STANDARD_ERRORS * self.variance**0.5
        return is_beyond_chance and self.delivered < _DELIVERED_SHARE * self.asked


class Explained(BaseModel):
    """The most energy that each cause can put between a claim and the meter."""

    lost_kwh: float
    """In a battery, on either side."""
    curtailed_kwh: float
    """Whatever more it drew in the daytime may be PV that the operator had curtailed."""
    curtailed_alone_kwh: float
    """Alone, a home curtails only where exporting does not pay."""

    def leaves_kwh(self, missing_kwh: float, most_curtailed_kwh: float = np.inf) -> tuple[float, float]:
        """The least and the most that a battery must then have gained."""
        return (
            missing_kwh - self.lost_kwh - min(self.curtailed_kwh, most_curtailed_kwh),
            missing_kwh + self.lost_kwh + self.curtailed_alone_kwh,
        )


class Evidence(BaseModel):
    left_alone: bool
    is_metered: bool
    is_refused: bool
    """The claim is beyond the home's connection or battery, or far dearer than a cheapest plan could be."""
    missing_kwh: float
    """How much less energy the claim has than the meter."""
    explained: Explained
    export_kw: float
    """The most on the meter, or the size of its PV if the operator knows it to be more."""
    battery_kwh: float
    delivery: Delivery
    claimed: Shape
    metered: Shape
    turnover: float
    """Of the meter, in either direction."""


def evidence_of(facts: Facts) -> dict[str, Evidence]:
    """For each home that took part."""
    brief, tariff = facts.brief, facts.brief.market().tariff
    is_daytime = np.array([start.astimezone(brief.day.zone).hour in _DAYTIME for start in brief.day.slot_starts])
    found = {}
    for home, h in brief.position_of.items():
        if not facts.took_part[h]:
            continue
        connection, metered_kw = brief.layout.homes[h], facts.metered_kw[h]
        alone_kw = metered_kw - facts.shifted_kw[h]
        missing_kwh = float(facts.shifted_kw[h].sum()) * tariff.slot_hours
        most_pv_kw = np.where(is_daytime, np.inf if connection.pv_kw is None else connection.pv_kw, 0)
        explained = _explained(tariff, metered_kw, alone_kw, most_pv_kw)
        least_kwh, most_kwh = explained.leaves_kwh(missing_kwh)
        is_explained = max(least_kwh, -most_kwh) <= connection.battery_kwh
        turnover = np.abs(tariff.price_for(metered_kw) * metered_kw).sum() * tariff.slot_hours
        # Alone, the home could have done just what it did, but for what its battery held.
        dearer = tariff.bill(alone_kw) - tariff.bill(metered_kw)
        most_dearer = _DEARER_SHARE * turnover + np.abs(tariff.import_price).max() * (max(-missing_kwh, 0) + 1)
        is_possible = dearer <= most_dearer and np.abs(alone_kw).max() <= max(connection.max_kw, *np.abs(metered_kw))
        found[home] = Evidence(
            left_alone=facts.left_alone[h],
            is_metered=facts.is_metered[h],
            is_refused=not (is_explained and is_possible),
            missing_kwh=missing_kwh,
            explained=explained,
            export_kw=max(-metered_kw.min(), connection.pv_kw or 0),
            battery_kwh=connection.battery_kwh,
            delivery=_delivery(facts.agreed_kw[h] - facts.uncoordinated_kw[h], metered_kw - facts.uncoordinated_kw[h]),
            claimed=_shape(tariff, alone_kw),
            metered=_shape(tariff, metered_kw),
            turnover=turnover,
        )
    return found


def most_pv_kwh(export_kw: float) -> float:
    """A day's PV, judged by the highest export. A small array never shows."""
    return _UNSEEN_PV_KWH + _SUNNY_HOURS * export_kw


def _explained(tariff: Tariff, metered_kw: Floats, alone_kw: Floats, most_pv_kw: Floats) -> Explained:
    more_kwh, less_kwh = (np.maximum(sign * (metered_kw - alone_kw), 0) * tariff.slot_hours for sign in (1, -1))
    export_kw = max(-min(metered_kw.min(), alone_kw.min()), np.nan_to_num(most_pv_kw, posinf=0).max())
    return Explained(
        lost_kwh=_LOSS_SHARE * min(more_kwh.sum(), less_kwh.sum()),
        curtailed_kwh=min(np.minimum(more_kwh, most_pv_kw * tariff.slot_hours).sum(), most_pv_kwh(export_kw)),
        curtailed_alone_kwh=less_kwh[np.minimum(tariff.feed_in_price, tariff.import_price) <= 0].sum(),
    )


def _delivery(asked_kw: Floats, moved_kw: Floats) -> Delivery:
    asked, delivered = float(asked_kw @ asked_kw), float(asked_kw @ moved_kw)
    noise_kw = moved_kw - asked_kw * (delivered / asked if asked else 0)
    # Neighbouring slots err alike, the more so the shorter they are.
    alike = max(len(asked_kw) / 48, 1)
    return Delivery(
        asked=asked, delivered=delivered, variance=asked * alike * max(noise_kw.std(), _LEAST_NOISE_KW) ** 2
    )


def _shape(tariff: Tariff, net_kw: Floats) -> Shape:
    slots = round(_PEAK_MINUTES / 60 / tariff.slot_hours)
    return Shape(
        timing_cost=(tariff.import_price - tariff.import_price.mean()) @ np.maximum(net_kw, 0) * tariff.slot_hours,
        both_ways_kwh=min(np.maximum(net_kw, 0).sum(), np.maximum(-net_kw, 0).sum()) * tariff.slot_hours,
        gross_kwh=np.abs(net_kw).sum() * tariff.slot_hours,
        peak_kw=np.convolve(net_kw, np.ones(slots) / slots, "valid").max() - net_kw.mean(),
    )

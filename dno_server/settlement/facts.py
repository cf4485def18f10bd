"""What is known of a day that is over. Each array has a row for each customer, and NaN where nothing is known."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from dno_server.brief import Brief
from dno_server.result import Result
from interval_data.arrays import Flags, Floats

_CHANGE_KW = 0.1


class Claim(Protocol):
    @property
    def net_kw(self) -> list[float]: ...
    @property
    def alone_kw(self) -> list[float]: ...
    @property
    def wear(self) -> float: ...


@dataclass(frozen=True)
class Facts:
    brief: Brief
    took_part: Flags
    left_alone: Flags
    uncoordinated_kw: Floats
    committed_kw: Floats
    """A day ahead."""
    agreed_kw: Floats
    """As last agreed before each slot was measured."""
    estimated_bills: Floats
    claims: Mapping[str, Claim]
    meter_kw: Floats

    @classmethod
    def of(cls, brief: Brief, result: Result, renegotiations: Iterable[tuple[int, Result]]) -> Self:
        """Before any claim or meter data. Each renegotiation comes with its first slot, oldest first."""
        ids, absent, left_alone = brief.home_ids, set(result.absent), set(result.left_alone)
        committed_kw = result.net_kw(ids, agreed=True)
        agreed_kw = committed_kw.copy()
        for slot, later in renegotiations:
            for home in later.homes.keys() - {*later.undelivered, *later.absent}:
                own, h = later.homes[home], brief.position_of[home]
                # A home's offers follow what it is drawing, so only a change that it made is an agreement.
                if np.abs(change_kw := np.subtract(own.agreed_kw, own.uncoordinated_kw)).max() > _CHANGE_KW:
                    # A change that only undoes the home's own drift must not carry it past both agreements.
                    low_kw, high_kw = sorted([agreed_kw[h, slot], own.agreed_kw[slot]])
                    agreed_kw[h, slot] = np.clip(agreed_kw[h, slot] + change_kw[slot], low_kw, high_kw)
                    agreed_kw[h, slot + 1 :] = own.agreed_kw[slot + 1 :]
        return cls(
            brief,
            took_part=np.array([home in result.homes and home not in absent for home in ids]),
            left_alone=np.array([home in left_alone for home in ids]),
            uncoordinated_kw=result.net_kw(ids, agreed=False),
            committed_kw=committed_kw,
            agreed_kw=agreed_kw,
            estimated_bills=np.array([result.homes[home].bill if home in result.homes else 0 for home in ids]),
            claims={},
            meter_kw=np.full(agreed_kw.shape, np.nan),
        )

    @cached_property
    def usable_claims(self) -> dict[int, Claim]:
        """By row."""
        slot_count, position_of = self.brief.day.slot_count, self.brief.position_of
        return {
            position_of[home]: claim
            for home, claim in self.claims.items()
            if home in position_of and len(claim.net_kw) == len(claim.alone_kw) == slot_count
        }

    @cached_property
    def is_metered(self) -> Flags:
        return np.array(~np.isnan(self.meter_kw).any(1))

    @cached_property
    def metered_kw(self) -> Floats:
        """By the meter, else as the home reported, else as was agreed or forecast."""
        reported_kw = self.agreed_kw.copy()
        for h, claim in self.usable_claims.items():
            most_kw = self.brief.layout.homes[h].max_kw
            reported_kw[h] = np.clip(claim.net_kw, -most_kw, most_kw)
        return np.where(np.isnan(self.meter_kw), reported_kw, self.meter_kw)

    @cached_property
    def shifted_kw(self) -> Floats:
        """How much more each home drew than it would have alone: as it claims, or else as it committed.

        Taking only this difference keeps a home's own readings, false or missing, out of its bill.
        """
        shifted_kw = self.committed_kw - self.uncoordinated_kw
        for h, claim in self.usable_claims.items():
            shifted_kw[h] = np.subtract(claim.net_kw, claim.alone_kw)
        return shifted_kw * self.took_part[:, None]

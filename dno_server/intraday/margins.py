"""The room to keep on each limit, learnt from the street's own forecast errors.

Each past day's errors go through the load flow together, which keeps what the homes have in common, such
as the weather. A limit's margin in a slot is a high quantile of what they did to it there and in the two
slots beside. A home that holds its export needs no margin on that side. Margins are in the unit of an overload.
"""

import datetime as dt
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from dno_server.brief import Brief
from dno_server.feeder.limits import Limits
from dno_server.feeder.network import Network
from dno_server.neighbourhood import Neighbourhood
from interval_data.arrays import Flags, Floats, Ints
from interval_data.problems import InputError
from interval_data.series.history import HISTORY_DAYS, PastDays, past_days
from protocol.messages import Report

_LEAST_DAYS = 3
_STILL_TRUE_DAYS = 2
_MAX_MARGIN = 0.5
_DECIMALS = 3
# Where no renegotiation can follow, an error may pass its margin this many times more rarely.
_LAST_WORD = 4


@dataclass(frozen=True)
class Errors:
    kw: Floats
    """By past day, customer and slot."""
    holds_export: Flags


def forecast_errors(brief: Brief, neighbourhood: Neighbourhood, reports: Iterable[tuple[str, Report]]) -> Errors:
    """What a home has reported of a day replaces what its history_kw says of it."""
    day = brief.day
    errors: dict[str, PastDays] = {home: {} for home in brief.home_ids}
    for each in neighbourhood.settings.homes:
        with suppress(InputError):  # the brief reports it
            errors[each.id] = _about_their_mean(past_days(each.history_kw, day, neighbourhood.path.parent))
    holds_export = dict.fromkeys(brief.home_ids, False)
    for home, report in sorted(reports, key=lambda each: each[1].date):
        if home in holds_export:
            holds_export[home] = report.holds_export and (day.date - report.date).days <= _STILL_TRUE_DAYS
        if home in errors and 0 < (days_ago := (day.date - report.date).days) <= HISTORY_DAYS:
            then, surprises_kw = day.shifted(-days_ago), report.surprises_kw()
            if len(surprises_kw) == then.slot_count and np.isnan(surprises_kw).mean() < 0.5:
                errors[home][report.date] = surprises_kw[then.same_times(day)]
    by_home = [
        [np.nan_to_num(errors[home][date]) for date in sorted(errors[home], reverse=True)[:HISTORY_DAYS]]
        for home in brief.home_ids
    ]
    count, none = max(map(len, by_home)), [np.zeros(day.slot_count)]
    # A home with fewer days repeats them.
    rows = [[(days or none)[n % len(days or none)] for days in by_home] for n in range(count * (count >= _LEAST_DAYS))]
    return Errors(np.reshape(rows, (-1, len(by_home), day.slot_count)), np.array(list(holds_export.values())))


def _about_their_mean(days: PastDays) -> PastDays:
    if not days:
        return {}
    power_kw = np.array(list(days.values()))
    mean_kw = np.nansum(power_kw, 0) / np.maximum((~np.isnan(power_kw)).sum(0), 1)
    return dict(zip(days, power_kw - mean_kw, strict=True))


class Margins:
    def __init__(self, brief: Brief, errors: Errors) -> None:
        self._errors_kw, self._holds_export, self._caution = errors.kw, errors.holds_export, brief.negotiation.caution
        self._last_caution = 1 - (1 - self._caution) / _LAST_WORD
        self._network = Network(brief.layout)
        self._limits = Limits(self._network)
        self._of_export = np.array([row.kind in ("reverse_current", "max_voltage") for row in self._limits.rows])
        self._are_known = bool(len(errors.kw) and self._caution and self._limits.rows)

    def for_the_day(self, expected_kw: Floats, *, is_last_word: bool = False) -> list[list[float]]:
        """By limit and slot."""
        if not self._are_known:
            return []
        usual, around = self._overload(expected_kw), self._around(np.arange(expected_kw.shape[1]))

        def of(homes: Flags) -> Floats:
            moved = np.array([self._overload(expected_kw + kw * homes[:, None]) - usual for kw in self._errors_kw])
            return self._high(np.concatenate([moved[:, :, slots] for slots in around.T]), is_last_word)

        margins = of(np.ones(len(expected_kw), dtype=bool))
        if self._holds_export.any():
            margins[self._of_export] = of(~self._holds_export)[self._of_export]
        return [*margins.tolist()]

    def for_now(self, expected_kw: Floats, slot: int, unseen: Flags) -> list[float]:
        """By limit. Only the customers whose present power is not known can surprise."""
        if not self._are_known or not unseen.any():
            return []
        errors_kw = np.hstack([np.zeros((len(unseen), 1)), *self._errors_kw[:, :, self._around(np.array(slot))]])
        overload = self._overload(expected_kw[:, [slot]] + errors_kw * unseen[:, None])
        return [*self._high((overload[:, 1:] - overload[:, :1]).T, is_last_word=True).tolist()]

    def of_surprises(self, expected_kw: Floats, slot: int, surprise_kw: Floats) -> list[float]:
        """By limit: what the present surprises do to it."""
        if not self._are_known:
            return []
        surprises_kw = np.column_stack(
            [0 * surprise_kw, np.maximum(surprise_kw, 0), np.minimum(surprise_kw, 0) * ~self._holds_export]
        )
        overload = self._overload(expected_kw[:, [slot]] - surprises_kw)
        moved = overload[:, 0] - np.where(self._of_export, overload[:, 2], overload[:, 1])
        return [*np.clip(moved, 0, 1).round(_DECIMALS).tolist()]

    def _around(self, slots: Ints) -> Ints:
        around: Ints = (slots[..., None] + np.array([-1, 0, 1])) % self._errors_kw.shape[2]
        return around

    def _overload(self, net_kw: Floats) -> Floats:
        return self._limits.overload(self._network.solve(net_kw))

    def _high(self, samples: Floats, is_last_word: bool) -> Floats:
        caution = self._last_caution if is_last_word else self._caution
        high: Floats = np.clip(np.quantile(samples, caution, axis=0), 0, _MAX_MARGIN).round(_DECIMALS)
        return high


def for_a_real_day(brief: Brief, errors: Errors, now: dt.datetime, *, reports_wanted: bool) -> Brief:
    """With margins, and without the slots that are over."""
    margins = Margins(brief, errors).for_the_day(brief.expected_kw(), is_last_word=not reports_wanted)
    error_kw = errors.kw.sum(1).std(0).round(_DECIMALS).tolist() if len(errors.kw) else []
    warnings = list(brief.warnings)
    if brief.negotiation.caution and not len(errors.kw):
        warnings.append(
            "no margin is kept on the limits: that needs a few days of history_kw, or of the homes' reports"
        )
    if first_slot := brief.day.slot_at(now) or 0:
        warnings.append(f"{brief.day.date} has begun, so only the slots from {brief.day.labels[first_slot]} on count")
    return brief.model_copy(
        update={
            "margins": margins,
            "error_kw": error_kw,
            "first_slot": first_slot,
            "reports_wanted": reports_wanted,
            "claims_wanted": True,
            "warnings": warnings,
        }
    )

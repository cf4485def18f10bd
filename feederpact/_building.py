"""Builds each result from the JSON that its command writes, so that the two cannot differ."""

import datetime as dt
import json
from collections.abc import Iterable
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from dno_server.brief import Brief
from feeder_sim import central
from feeder_sim.folder import Street
from feeder_sim.living.backtest import Backtest
from feeder_sim.run_record import Run, json_text
from feederpact._results import BacktestResult, CentralResult, DayResult, Figures, Limit, LivedFigures

Json = dict[str, Any]
Built = TypeVar("Built", DayResult, CentralResult, Figures, Limit)


def day_result(run: Run) -> DayResult:
    day = json.loads(text := json_text(run.as_json()))
    return _filled(
        DayResult,
        day,
        **_shared([day], day["warnings"], text),
        date=dt.datetime.fromisoformat(day["slots"][0]).date(),
        unchecked=tuple(day["unchecked"]),
        **{
            key: _filled(Figures, day[key], total_kw=_array(day[key]["total_kw"]))
            for key in ("agreed", "uncoordinated")
        },
        **{key: _power_kw([day], key) for key in ("agreed_kw", "uncoordinated_kw")},
        **{f"{key}s": _array([home[key] for home in day["homes"].values()]) for key in ("bill", "uncoordinated_bill")},
        **{key: _array(day[key]) for key in ("purchased_kw", "import_price", "feed_in_price")},
        **{key: tuple(map(_limit, day[key])) for key in ("exceeded_limits", "binding_limits")},
    )


def central_result(found: central.CentralResult, street: Street) -> CentralResult:
    day = json.loads(text := json_text(found.as_json(street)))
    return _filled(
        CentralResult,
        day,
        **_shared([day], street.warnings, text),
        **_clock(street.brief),
        date=street.brief.day.date,
        agreed_kw=_power_kw([day], "agreed_kw"),
    )


def backtest_result(lived: Backtest) -> BacktestResult:
    days = json.loads(text := json_text(lived.as_json()))["days"]

    def by_home_and_day(key: str) -> NDArray[np.float64]:
        return _array([[day["homes"][home].get(key) for day in days] for home in days[0]["homes"]])

    return BacktestResult(
        **_shared(days, lived.warnings, text),
        **_clock(lived.days[0].facts.brief),
        dates=tuple(dt.date.fromisoformat(day["date"]) for day in days),
        statuses=tuple(day["status"] for day in days),
        renegotiations=_array([len(day["renegotiations"]) for day in days], np.int64),
        together=_lived_figures(days),
        alone=_lived_figures([day["alone"] for day in days]),
        metered_kw=_power_kw(days, "metered_kw"),
        alone_kw=_power_kw(days, "alone_kw"),
        agreed_kw=_power_kw(days, "agreed_kw"),
        bills=by_home_and_day("bill"),
        alone_bills=by_home_and_day("alone_bill"),
    )


def _filled(kind: type[Built], document: Json, /, **given: Any) -> Built:
    """A field that is not given is the document's key of that name."""
    return kind(**{each.name: document[each.name] for each in fields(kind) if each.name not in given}, **given)


def _shared(days: list[Json], warnings: Iterable[str], text: str) -> Json:
    slots, others = _instants(label for day in days for label in day["slots"]), tuple(days[0]["others"])
    others_kw = _array([[kw for day in days for kw in day["others"][name]] for name in others])
    return {
        "slots": slots,
        "homes": tuple(days[0]["homes"]),
        "others": others,
        "others_kw": others_kw.reshape(len(others), len(slots)),
        "warnings": tuple(dict.fromkeys(warnings)),
        "_json": text,
    }


def _clock(brief: Brief) -> Json:
    return {"time_zone": brief.day.time_zone, "slot_minutes": brief.day.slot_minutes}


def _limit(report: Json) -> Limit:
    return _filled(Limit, report, slots=_instants(report["slots"]))


def _lived_figures(days: list[Json]) -> LivedFigures:
    kinds = {each.name: np.float64 for each in fields(LivedFigures)} | {"breach_slots": np.int64}
    return LivedFigures(**{key: _array([day[key] for day in days], kind) for key, kind in kinds.items()})


def _power_kw(days: list[Json], key: str) -> NDArray[np.float64]:
    return _array([[kw for day in days for kw in day["homes"][home][key]] for home in days[0]["homes"]])


def _instants(labels: Iterable[str]) -> tuple[dt.datetime, ...]:
    """With fixed offsets: inside one named zone, Python takes the two passes of a repeated hour as equal."""
    return tuple(map(dt.datetime.fromisoformat, labels))


def _array(values: list[Any], kind: type = np.float64) -> NDArray[Any]:
    """None becomes NaN."""
    array: NDArray[Any] = np.array(values, dtype=kind)
    array.flags.writeable = False
    return array

"""The brief for a new negotiation: the operator's files, read afresh, and what homes may already be following."""

import datetime as dt
import logging
import random
from functools import partial

from dno_server.brief import Brief
from dno_server.intraday.margins import Errors, for_a_real_day, forecast_errors
from dno_server.negotiation.left_alone import with_homes_left_alone
from dno_server.neighbourhood import Neighbourhood, load_brief, require_an_agent
from dno_server.storage.archive import Archive
from dno_server.storage.ledger import Conflict
from interval_data.problems import InputError
from interval_data.series.history import HISTORY_DAYS

log = logging.getLogger(__name__)


def draw_up(neighbourhood: Neighbourhood, date: dt.date, archive: Archive, now: dt.datetime) -> Brief:
    name = neighbourhood.settings.name
    if running := archive.running(name):
        raise Conflict(f"the negotiation {running.id} is still running for {name}; wait for it, or cancel it")
    brief = load_brief(neighbourhood.path, date)
    require_an_agent(brief, neighbourhood.path)
    if brief.neighbourhood != name:
        raise InputError(f"{neighbourhood.path}: name: has changed since the server started; restart it")
    brief = with_earlier_results(brief, archive)
    if now < brief.day.end:  # a day that has ended is a study, and is taken as known
        errors = errors_for(brief, Neighbourhood.load(neighbourhood.path), archive)
        brief = for_a_real_day(brief, errors, now, reports_wanted=bool(neighbourhood.settings.renegotiate_every_s))
        brief = with_homes_left_alone(brief, partial(_left_alone_on, archive, name), random.SystemRandom())
    for warning in brief.warnings:
        log.warning("%s", warning)
    return brief


def _left_alone_on(archive: Archive, neighbourhood: str, date: dt.date) -> list[str] | None:
    row = archive.in_force_on(neighbourhood, date)
    return result.left_alone if row and (result := archive.result(row.id)) else None


def errors_for(brief: Brief, neighbourhood: Neighbourhood, archive: Archive) -> Errors:
    date = brief.day.date
    return forecast_errors(
        brief, neighbourhood, archive.reports(brief.neighbourhood, date - dt.timedelta(HISTORY_DAYS), date)
    )


def with_earlier_results(brief: Brief, archive: Archive) -> Brief:
    """Adds each home's commits for the day, back to the last that it confirmed, and the plan that it last had alone."""
    standing_kw: dict[str, list[list[float]]] = {}
    alone_kw: dict[str, list[float]] = {}
    unsettled = set(brief.agent_ids)
    for row in archive.negotiations(brief.neighbourhood, brief.day.date).rows:
        if unsettled and (result := archive.result(row.id)) and result.slots == brief.day.labels:
            for home in sorted(unsettled & result.homes.keys()):
                standing_kw.setdefault(home, []).append(result.homes[home].agreed_kw)
                if result.homes[home].offer_round is not None:
                    alone_kw.setdefault(home, result.homes[home].uncoordinated_kw)
            unsettled &= set(result.undelivered)
    return brief.model_copy(update={"standing_kw": standing_kw, "forecast_kw": brief.forecast_kw | alone_kw})

"""The brief for a new negotiation: the operator's files, read afresh, and what homes may already be following."""

import datetime as dt
import logging

from dno_server.brief import Brief
from dno_server.neighbourhood import Neighbourhood, load_brief
from dno_server.storage.archive import Archive
from dno_server.storage.ledger import Conflict
from interval_data.problems import InputError

log = logging.getLogger(__name__)


def draw_up(neighbourhood: Neighbourhood, date: dt.date, archive: Archive) -> Brief:
    name = neighbourhood.settings.name
    if running := archive.running(name):
        raise Conflict(f"the negotiation {running.id} is still running for {name}; wait for it, or cancel it")
    brief = load_brief(neighbourhood.path, date)
    if brief.neighbourhood != name:
        raise InputError(f"{neighbourhood.path}: name: has changed since the server started; restart it")
    for warning in brief.warnings:
        log.warning("%s", warning)
    return brief.model_copy(update={"standing_kw": _standing_kw(brief, archive)})


def _standing_kw(brief: Brief, archive: Archive) -> dict[str, list[list[float]]]:
    """For each home, the day's earlier commits back to the last one that it confirmed."""
    standing: dict[str, list[list[float]]] = {}
    unsettled = set(brief.home_ids)
    for row in archive.negotiations(brief.neighbourhood, brief.day.date).rows:
        if unsettled and (result := archive.result(row.id)) and result.slots == brief.day.labels:
            for home in sorted(unsettled & result.homes.keys()):
                standing.setdefault(home, []).append(result.homes[home].agreed_kw)
            unsettled &= set(result.undelivered)
    return standing

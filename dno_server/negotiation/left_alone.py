"""Draws the homes that are left to their own plan on a day, so that their claims can be measured.

The calendar is cut into runs of 1 / share days, and each home is left alone once in each, on a day drawn by lot.
Where the feeder could not bear that, the home is owed its day until the end of the next run.
"""

import datetime as dt
import math
import random
from collections.abc import Callable, Collection

from dno_server.brief import Brief

LeftOn = Callable[[dt.date], Collection[str] | None]
"""None for a day that was not negotiated."""


def with_homes_left_alone(brief: Brief, left_on: LeftOn, lot: random.Random) -> Brief:
    if not (share := brief.incentives.left_alone_share):
        return brief
    date, run_days = brief.day.date, round(1 / share)
    into_run = date.toordinal() % run_days
    earlier = [left_on(date - dt.timedelta(back)) for back in range(1, into_run + run_days + 1)]
    this_run, last_run = (
        [set(day) for day in run if day is not None] for run in (earlier[:into_run], earlier[into_run:])
    )

    def days_owed(home: str) -> int:
        missed = bool(last_run) and not any(home in day for day in last_run)
        return 1 + missed - sum(home in day for day in this_run)

    days_left = max(run_days - run_days // 3 - into_run, 1)  # the last third is for those that had to wait
    drawn = [home for home in brief.agent_ids if lot.randrange(days_left) < days_owed(home)]
    # Many at once would be too much for the feeder, and then none is left alone.
    most = math.ceil(1.4 * share * len(brief.agent_ids))
    return brief.model_copy(update={"left_alone": lot.sample(drawn, min(len(drawn), most))})

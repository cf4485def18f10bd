"""A job in Home Assistant."""

import datetime as dt
from collections.abc import Callable
from functools import partial

from hems_agent.home_assistant.entity import Entity, Present, read_switch
from hems_agent.live.moment import Progress
from hems_agent.wishes.model import Wishes

Run = tuple[dt.datetime, dt.datetime]


def begun_run(progress: Progress, date: dt.date, present: Present) -> list[Run]:
    """The run that really began last on that date, unless it is over and its day is too."""
    schedule = present.schedules.get(date)
    zone = schedule.calendar.day().zone if schedule else dt.UTC
    start, end = (dt.datetime.fromtimestamp(progress[key], zone) for key in ("starts_at_s", "ends_at_s"))
    return [(start.replace(microsecond=0), end.astimezone(dt.UTC))] if schedule or end > present.now else []


def job_entities(name: str, runs: Callable[[Present], list[Run]]) -> list[Entity]:
    def next_start(present: Present) -> str | None:
        """Today's start stays on show until there is a next one."""
        coming = [start for start, end in runs(present) if end > present.now] or [start for start, _ in runs(present)]
        return coming[0].isoformat() if coming else None

    entity = partial(Entity.of_device, "appliance", name)
    return [
        entity("start", "sensor", next_start, {"device_class": "timestamp"}),
        entity(
            "run",
            "binary_sensor",
            lambda present: any(start <= present.now < end for start, end in runs(present)),
            {"device_class": "running"},
        ),
        entity(
            "skip",
            "switch",
            lambda present: present.waiting.skip.get(name, False),
            {},
            lambda text, _now: Wishes(skip={name: read_switch(text)}),
        ),
    ]

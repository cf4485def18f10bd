"""Names a planned day, in a message or in what is stored."""

import datetime as dt
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from interval_data.days.day import FIRST_YEAR, LAST_YEAR, Day, shared_day
from interval_data.settings.fields import ClockTime, TimeZone


class Calendar(BaseModel):
    """The planned day. It lasts until the same local time on the next date."""

    model_config = ConfigDict(frozen=True, strict=True)
    date: dt.date = Field(ge=dt.date(FIRST_YEAR, 1, 1), le=dt.date(LAST_YEAR, 12, 31))
    time_zone: TimeZone
    slot_minutes: Literal[5, 15, 30, 60]
    starts_at: ClockTime

    @classmethod
    def of(cls, day: Day) -> "Calendar":
        return cls.model_validate(
            {"date": day.date, "time_zone": day.time_zone, "slot_minutes": day.slot_minutes, "starts_at": day.starts_at}
        )

    def day(self) -> Day:
        return shared_day(self.date, self.time_zone, self.slot_minutes, self.starts_at)

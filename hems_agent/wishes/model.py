"""What a household can ask of one day's plan."""

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field


class Reading(BaseModel):
    """The battery's real charge, as a fraction, at one moment."""

    model_config = ConfigDict(frozen=True)
    soc: float = Field(ge=0, le=1)
    at: AwareDatetime


class Wishes(BaseModel):
    """Devices go by name. A name that the home's file no longer has is passed over."""

    model_config = ConfigDict(frozen=True)
    reading: Reading | None = None
    need_kwh: dict[str, float] = {}
    skip: dict[str, bool] = {}
    """False takes back an earlier skip of the same day."""

    def updated(self, newer: "Wishes") -> "Wishes":
        return Wishes(
            reading=newer.reading or self.reading, need_kwh=self.need_kwh | newer.need_kwh, skip=self.skip | newer.skip
        )

"""What really happened on one day. The journals of the last weeks are also the history that forecasts come from."""

from typing import Literal, Self

import numpy as np
from pydantic import BaseModel

from hems_agent.devices.device import DeviceId
from hems_agent.live.moment import Progress
from hems_agent.state.schedule import NamedPlan
from interval_data.arrays import Floats
from interval_data.days.day import Day
from protocol.calendar import Calendar

_MEASURED_SHARE = 0.5


class Track(BaseModel):
    """A power as it was read: the share of each slot that readings cover, and the power times that share."""

    kw: list[float]
    measured: list[float]

    def known_kw(self) -> Floats:
        """NaN where too little was read."""
        measured = np.array(self.measured)
        known_kw: Floats = np.array(self.kw) / np.where(measured >= _MEASURED_SHARE, measured, np.nan)
        return known_kw


class Opened(BaseModel):
    """What it takes to undo a day that only a wrong clock has begun."""

    after_s: float
    """The last moment that had been lived before."""
    plan: NamedPlan
    warnings: list[str]


class Journal(BaseModel):
    format: Literal[2] = 2
    calendar: Calendar
    until_s: float
    net_kw: list[float]
    load: Track
    """The meter, less PV and the devices that the agent steers."""
    pv: Track
    controls: dict[str, list[float]] = {}
    """As carried out."""
    progress: dict[str, Progress] = {}
    opened: Opened | None = None
    unwatched_s: tuple[float, float] | None = None
    """From when to when the plan was followed as it is stored. That time is yet to be entered."""

    @classmethod
    def blank(cls, day: Day) -> Self:
        zeros = [0.0] * day.slot_count
        load, pv = Track(kw=zeros, measured=zeros), Track(kw=zeros, measured=zeros)
        return cls(calendar=Calendar.of(day), until_s=day.start_s, net_kw=zeros, load=load, pv=pv)

    def progress_of(self, device: DeviceId) -> Progress:
        return self.progress.get(key_of(device), {})

    def forget_from(self, slot: int, powers: list[DeviceId]) -> None:
        """The clock went back, so these slots are lived again."""
        tracks = [series for track in (self.load, self.pv) for series in (track.kw, track.measured)]
        for series in (self.net_kw, *tracks, *(self.controls.get(key_of(each), []) for each in powers)):
            series[slot:] = [0.0] * len(series[slot:])

    def instants(self) -> list[tuple[Progress, str]]:
        return [(progress, key) for progress in self.progress.values() for key in progress if key.endswith("_at_s")]

    def shift_instants(self, by_s: float) -> None:
        for progress, key in self.instants():
            progress[key] += by_s

    @property
    def devices(self) -> list[DeviceId]:
        """Those with any progress come first."""
        return [key.partition("/")[::2] for key in sorted(self.progress, key=lambda key: not self.progress[key])]

    def rename(self, old: DeviceId, new: DeviceId) -> None:
        self.progress[key_of(new)] = self.progress.pop(key_of(old))
        self.controls[key_of(new)] = self.controls.pop(key_of(old))


def key_of(device: DeviceId) -> str:
    return "/".join(device)


class PvForecast(BaseModel):
    """Sent to the agent. Each value holds from its instant to the next, and the last as long as the one before."""

    format: Literal[2] = 2
    starts_s: list[float]
    pv_kw: list[float]


class Recorded(BaseModel):
    """The fixed load and the PV that Home Assistant has recorded: each hour's mean, or None where it has a gap."""

    format: Literal[2] = 2
    start_s: float
    load_kw: list[float | None]
    pv_kw: list[float | None]

"""What the kinds of job share: when they may run, and what they wait for."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from hems_agent.devices.device import Device
from hems_agent.live.moment import Moment, Progress
from interval_data.arrays import Floats

GRACE_S = 240
"""A run that starts this late, after a restart say, still counts as on time."""
OVERRUN_S = 60
"""But it must end less than this after its window. No start is quite on the second."""


@dataclass(frozen=True)
class Job(Device):
    IS_JOB = True
    after: tuple[str, ...]
    """The job that must have ended first, the one before that, and so on. Not all need to run on this day."""
    slot_minutes: int

    @abstractmethod
    def span(self, control: Floats) -> tuple[int, int]:
        """Its first slot, and the one after its last."""

    @abstractmethod
    def between(self, first: int, end: int) -> Self | None:
        """Held to these slots, if it fits them."""

    @property
    @abstractmethod
    def earliest_end(self) -> int: ...

    @property
    @abstractmethod
    def latest_start(self) -> int: ...

    @abstractmethod
    def start_if_due(self, progress: Progress, control: Floats, moment: Moment, free_at_s: float) -> bool:
        """`free_at_s` is when the jobs before it are over."""

    @abstractmethod
    def means_kw(self, progress: Progress, edges_s: Floats) -> Floats:
        """Of what it has been told to do so far."""

    @property
    def left_out_warning(self) -> str:
        return f"{self.name} is left out: what is left of its window is too short"

    def is_pending(self, progress: Progress, control: Floats) -> bool:
        """Whether it has yet to be started."""
        return not progress and bool(control.any())

    def over_at_s(self, progress: Progress, control: Floats) -> float:
        return np.inf if self.is_pending(progress, control) else progress.get("ends_at_s", -np.inf)


def soonest_slot(moment: Moment) -> int:
    """The first that a job may still take."""
    return moment.slot + (not moment.first_plan or moment.into_slot_s > GRACE_S / 2)

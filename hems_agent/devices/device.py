"""What a kind of device tells the rest of the agent. Nothing outside its module knows how it works.

A device on one day is an immutable value whose arrays have one entry a slot. Its part of a plan is
its *control*, which has too: a power, or a 1 where a job starts.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from hems_agent.live.moment import Moment, Progress, Readings
from hems_agent.wishes.model import Wishes
from interval_data.arrays import Floats, Ints
from interval_data.days.day import Day
from interval_data.problems import Problems
from interval_data.series.history import PastDays
from interval_data.settings.fields import Settings

if TYPE_CHECKING:
    from hems_agent.home_assistant.entity import Entity
    from hems_agent.planner.household import Household
    from hems_agent.planner.model import HomeModel
    from hems_agent.planner.site import Draft

DeviceId = tuple[str, str]
"""Its kind's field in a stored plan, and its name."""
Turn = Callable[["Draft"], bool]
"""Improves some controls of a draft with the others held fixed, and says whether it changed any."""


class PvClaim(NamedTuple):
    """What a device's control asks of the PV."""

    needed_kw: Floats | float = 0.0
    """So much must not be curtailed."""
    shed_kw: Floats | float = 0.0
    """So much must be."""


class DeviceKeys(Settings):
    """A kind's keys in the home's file."""

    kind: ClassVar[type[Device]]


@dataclass(frozen=True)
class DayFacts:
    """What a device is built from, beside its keys."""

    day: Day
    wishes: Wishes
    start_soc: float | None
    problems: Problems


@dataclass(frozen=True)
class Device(ABC):
    name: str
    """Empty for a kind of which a home has one."""
    FIELD: ClassVar[str]
    IS_JOB: ClassVar[bool] = False
    """Its control marks the slots in which it is started, which cannot be taken back. Any other control is a power."""
    IS_ONE_CHOICE: ClassVar[bool] = False
    """It enters the exact model as one of `Program.choices`, and not with a decision in each slot."""
    IS_VEHICLE: ClassVar[bool] = False
    BREAKS_TIES: ClassVar[bool] = True
    """Its turn prefers some plans to others of equal cost."""
    IS_ALWAYS_STORED: ClassVar[bool] = True
    """A stored plan has its field even for a home that has none."""
    CURTAILS: ClassVar[bool] = False
    """Its control is PV that is given up. The step sets that to suit the others, and it binds no later slot."""

    @cached_property
    def id(self) -> DeviceId:
        return self.FIELD, self.name

    @classmethod
    @abstractmethod
    def build(cls, keys: Any, facts: DayFacts) -> Sequence[Self]:
        """The home's devices of this kind. Mistakes go to `facts.problems`."""

    # Planning

    def power_kw(self, control: Floats) -> Floats:
        return control

    def wear_cost(self, control: Floats, slot_hours: Floats) -> float:
        """The cents that this control costs the home beside its bill."""
        return 0.0

    @abstractmethod
    def add_to(self, model: HomeModel) -> Callable[[Floats], Floats]:
        """Enter the exact model. Returns how to read the control from a solution."""

    @classmethod
    def turns(cls, home: Household) -> list[Turn]:
        """This kind's turns in the step."""
        return []

    def rounded(self, control: Floats, home: Household) -> Floats:
        """A control that it can carry out, in place of one that was read from a relaxed solution."""
        return self.fitted(control, home)

    def pinned(self, control: Floats) -> Self:
        """Held to the slots that this control takes, where those are a whole-number choice."""
        return self

    @property
    def swing_minutes(self) -> frozenset[int]:
        """The minutes of a slot at which its power may be new. There are none if it is steady through each slot."""
        return frozenset()

    def swing_kw(self, control: Floats, minutes: Ints) -> tuple[Floats | float, Floats | float]:
        """The least and the most by which its power lies above the slot's mean at those minutes, a row a minute."""
        return 0.0, 0.0

    @property
    def inverter_kw(self) -> float | None:
        """What it and the PV can give together, if they share an inverter."""
        return None

    @property
    def claims_pv(self) -> bool:
        return False

    def pv_claim(self, control: Floats, home: Household) -> PvClaim:
        return PvClaim()

    @property
    def may_feed_vehicles(self) -> bool:
        """If not, then while a vehicle charges it gives no more than the rest of the home consumes."""
        return True

    @property
    def has_open_end(self) -> bool:
        """Whether the planner is yet to choose what it holds at the end of the day."""
        return False

    def ending_at(self, final_kwh: float | None) -> Self:
        """With that chosen. None leaves it at its default."""
        return self

    @property
    def may_export(self) -> bool:
        """If not, the home exports no more than its PV gives."""
        return True

    def widened(self, control: Floats, home: Household) -> tuple[Self, list[str]]:
        """With bounds that allow this control, and a warning for each wish that had to give way."""
        return self, []

    # Living the day. These change `progress`, which the journal keeps for the device.

    def begin(self, day_before: Progress) -> Progress:
        return {}

    def power_over(self, progress: Progress, control: Floats, moment: Moment, seconds: float) -> float:
        """The mean kW that it draws under this control from now on, within the slot."""
        return float(control[moment.slot])

    def carry_out(self, progress: Progress, power_kw: float, seconds: float) -> None:
        return None

    def reading_ranges(self) -> dict[str, tuple[float, float]]:
        """The readings that it takes, and their plausible values."""
        return {}

    def observe(
        self, progress: Progress, readings: Readings, control: Floats, moment: Moment
    ) -> tuple[float | None, bool]:
        """Its power if that was read, and whether it is far from where the plan took it to be."""
        return None, False

    def drew(self, progress: Progress, told_kw: float, read_kw: float) -> bool:
        """`told_kw` is 0 until it has had time to follow. Says whether this changes what can be planned for it."""
        return False

    @abstractmethod
    def rest(self, progress: Progress, moment: Moment, warnings: list[str]) -> Self | Floats | None:
        """What is left of it from the present slot on: a shorter device, a power that is now fixed, or nothing."""

    def within_reach(self, home: Household) -> Self:
        """With bounds that it can still meet in the rest of this home's day."""
        return self

    @abstractmethod
    def fitted(self, control: Floats, home: Household) -> Floats:
        """The nearest control that it can carry out."""

    def eased(self, control: Floats, excess_kw: Floats, home: Household, warnings: list[str]) -> Floats:
        """With up to this much less drawn for the import cap's sake, though it then falls short of its aim."""
        return control

    def taken_out_of(self, load: PastDays, warnings: list[str]) -> PastDays:
        """A meter's history without this device, where it can be told apart, so that it does not count twice."""
        return load

    # Storing and showing

    @classmethod
    def store(cls, controls: dict[str, Floats], day: Day) -> Any:
        """This kind's field of a stored plan, from its devices' controls by name."""
        return controls[""].tolist() if controls else [0.0] * day.slot_count

    @classmethod
    @abstractmethod
    def restore(cls, stored: Any, day: Day) -> dict[str, Floats]: ...

    @classmethod
    def describe(cls, home: Household) -> dict[str, Any]:
        """What is needed to follow a stored plan once the home's file may have changed."""
        return {}

    @classmethod
    @abstractmethod
    def columns(cls, stored: Any, day: Day) -> dict[str, list[float] | list[str]]:
        """For the plan's table on a terminal."""

    @classmethod
    @abstractmethod
    def entities(cls, keys: Any) -> list[Entity]:
        """For Home Assistant."""

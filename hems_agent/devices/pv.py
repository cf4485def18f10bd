"""PV is part of the home's fixed power. One that may be turned down is a device, whose control is the kW given up."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from hems_agent.devices.device import DayFacts, Device, DeviceKeys
from hems_agent.home_assistant.entity import POWER, Entity
from hems_agent.live.moment import Moment, Progress
from hems_agent.planner.household import Household
from hems_agent.planner.model import HomeModel
from hems_agent.planner.ties import TIE_PRICE
from interval_data.arrays import Floats
from interval_data.days.day import Day
from interval_data.series.values import SolarSeries


@dataclass(frozen=True)
class CurtailablePv(Device):
    FIELD = "curtailed_kw"
    CURTAILS = True

    @classmethod
    def build(cls, keys: "Keys", facts: DayFacts) -> list[Self]:
        return [cls("")] * keys.pv_curtailable

    def add_to(self, model: HomeModel) -> Callable[[Floats], Floats]:
        # Only behind a cap can the jobs' places decide how much is cut for nothing.
        model.curtailed = curtailed = model.add_draw(model.home.pv_kw, TIE_PRICE * model.home.has_caps)
        return lambda values: values[curtailed]

    def rest(self, progress: Progress, moment: Moment, warnings: list[str]) -> Self:
        return self

    def fitted(self, control: Floats, home: Household) -> Floats:
        return np.minimum(control, home.pv_kw)

    @classmethod
    def restore(cls, stored: list[float], day: Day) -> dict[str, Floats]:
        return {"": np.array(stored)}

    @classmethod
    def columns(cls, stored: list[float], day: Day) -> dict[str, list[float] | list[str]]:
        return {"PV cut kW": stored} if any(stored) else {}

    @classmethod
    def entities(cls, keys: "Keys") -> list[Entity]:
        curtailment = Entity("pv_curtailment", "PV curtailment", "sensor", lambda present: present.control(cls), POWER)
        return [curtailment] * keys.pv_curtailable


class Keys(DeviceKeys):
    kind: ClassVar[type[Device]] = CurtailablePv
    pv_kw: SolarSeries = 0.0
    pv_curtailable: bool = False

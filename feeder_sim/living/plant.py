"""A simulated home's wiring and devices. It sees only what Home Assistant would, and shares no logic with the agent.

Commands are the entities' payloads by key, and readings are what an automation would send.
"""

from collections.abc import Mapping

import numpy as np

from hems_agent.devices.appliance import Appliance
from hems_agent.devices.battery import Battery
from hems_agent.devices.interruptible import Interruptible
from hems_agent.devices.pv import CurtailablePv
from hems_agent.devices.vehicle import Vehicle
from hems_agent.home_assistant.entity import slug
from hems_agent.live.moment import Readings
from hems_agent.planner.household import Controls, Household, Plan

Commands = Mapping[str, str]
_ROUNDING_KW = 0.001


class Plant:
    def __init__(self, home: Household, day_before: "Plant | None" = None) -> None:
        """`home` has the day's true load and PV."""
        self.home, self.at_s = home, home.day.start_s
        self._slot_s = 60 * home.day.slot_minutes
        self._jobs: dict[str, Appliance | Interruptible] = {
            f"appliance_{slug(each.name)}_run": each
            for each in home.devices
            if isinstance(each, Appliance | Interruptible)
        }
        self._cars = {f"vehicle_{slug(each.name)}": each for each in home.of(Vehicle)}
        self._battery = next(iter(home.of(Battery)), None)
        self.stored_kwh: float = (
            day_before.stored_kwh if day_before else self._battery.initial_kwh if self._battery else 0
        )
        self.needs_kwh = {key: car.energy_kwh for key, car in self._cars.items()}
        self.arrives_at_s = dict.fromkeys(self._cars, 0.0)
        self.runs: dict[str, list[list[float]]] = {key: [] for key in self._jobs}
        """From when to when each job was switched on."""
        self._controls: Controls = {device.id: np.zeros(home.slot_count) for device in home.devices}
        self._net_kw = np.zeros(home.slot_count)

    @property
    def command_keys(self) -> set[str]:
        return {*self._jobs, *(f"{car}_power" for car in self._cars), "battery_power", "pv_curtailment"}

    @property
    def lived(self) -> Plan:
        return Plan(self._controls, self._net_kw)

    def left_alone(self) -> Commands:
        """With no commands, a job that is under way runs out its own programme, and all else rests."""
        return {
            key: "ON"
            for key, job in self._jobs.items()
            if isinstance(job, Appliance)
            and self._is_running(key)
            and self.at_s < self.runs[key][-1][0] + 60 * job.minutes
        }

    def readings(self, commands: Commands) -> Readings:
        powers_kw = self._powers_kw(commands, 1)
        pv_kw = float(self.home.pv_kw[self._slot])
        readings = {
            "grid_kw": float(self.home.load_kw[self._slot]) - pv_kw + sum(powers_kw.values()),
            "pv_kw": pv_kw - powers_kw["pv"],
        }
        if battery := self._battery:
            percent = 100 * self.stored_kwh / battery.ratings.capacity_kwh
            readings |= {"battery_kw": powers_kw["battery"], "battery_percent": min(max(percent, 0), 100)}
        for car in self._cars:
            own = {"plugged": float(self._is_home(car)), "need_kwh": max(self.needs_kwh[car], 0), "kw": powers_kw[car]}
            readings |= {f"{car}_{key}": value for key, value in own.items()}
        return readings

    def run(self, commands: Commands, seconds: float) -> None:
        """Within one slot."""
        home, slot, share, hours = self.home, self._slot, seconds / self._slot_s, seconds / 3600
        powers_kw = self._powers_kw(commands, seconds)
        self._net_kw[slot] += (home.load_kw[slot] - home.pv_kw[slot] + sum(powers_kw.values())) * share
        for key, job in self._jobs.items():
            if commands.get(key) == "ON":
                if not self._is_running(key) or isinstance(job, Interruptible):
                    self._controls[job.id][slot] = 1
                if not self._is_running(key):
                    self.runs[key].append([self.at_s, self.at_s])
                self.runs[key][-1][1] = self.at_s + seconds
        for key, car in self._cars.items():
            self.needs_kwh[key] -= powers_kw[key] * hours
            self._controls[car.id][slot] += powers_kw[key] * share
        for pv in home.of(CurtailablePv):
            self._controls[pv.id][slot] += powers_kw["pv"] * share
        if self._battery:
            ratings, power_kw = self._battery.ratings, powers_kw["battery"]
            self.stored_kwh += (
                hours * power_kw * (ratings.charge_efficiency if power_kw > 0 else 1 / ratings.discharge_efficiency)
            )
            self._controls[self._battery.id][slot] += power_kw * share
        self.at_s += seconds

    @property
    def _slot(self) -> int:
        return int((self.at_s - self.home.day.start_s) // self._slot_s)

    def _is_running(self, job: str) -> bool:
        return bool(self.runs[job]) and self.runs[job][-1][1] == self.at_s

    def _is_home(self, car: str) -> bool:
        return self.at_s >= self.arrives_at_s[car] and self._cars[car].max_kw[self._slot] > 0

    def _powers_kw(self, commands: Commands, seconds: float) -> dict[str, float]:
        """Each device's mean over the time to come. It does as it is told, as far as it can."""

        def told_kw(key: str) -> float:
            return float(commands[key]) if commands.get(key, "None") != "None" else 0.0

        hours = seconds / 3600
        powers_kw = {"pv": min(max(told_kw("pv_curtailment"), 0), float(self.home.pv_kw[self._slot]))}
        for key, job in self._jobs.items():
            if commands.get(key) != "ON":
                continue
            if isinstance(job, Interruptible):  # its thermostat knows when it is done
                left_s = 60 * job.minutes - sum(end_s - start_s for start_s, end_s in self.runs[key])
                powers_kw[key] = job.rated_kw * min(max(left_s / seconds, 0), 1)
            else:
                first = int(self.at_s - self.runs[key][-1][0]) // 60 if self._is_running(key) else 0
                minutes = max(round(seconds / 60), 1)
                powers_kw[key] = float(job.by_minute_kw[first : first + minutes].sum()) / minutes
        for key, car in self._cars.items():
            most_kw = min(float(car.max_kw[self._slot]), self.needs_kwh[key] / hours) * self._is_home(key)
            is_enough = told_kw(f"{key}_power") > car.min_kw - _ROUNDING_KW
            powers_kw[key] = max(min(told_kw(f"{key}_power"), most_kw), 0) * is_enough
        if self._battery:
            ratings = self._battery.ratings
            room_kwh = max(ratings.max_soc * ratings.capacity_kwh - self.stored_kwh, 0) / ratings.charge_efficiency
            left_kwh = max(self.stored_kwh - ratings.min_soc * ratings.capacity_kwh, 0) * ratings.discharge_efficiency
            least_kw, most_kw = -min(ratings.discharge_kw, left_kwh / hours), min(ratings.charge_kw, room_kwh / hours)
            if inverter_kw := ratings.shared_inverter_kw:
                powers_kw["pv"] = max(powers_kw["pv"], (pv_kw := float(self.home.pv_kw[self._slot])) - inverter_kw)
                least_kw = max(least_kw, min(pv_kw - powers_kw["pv"] - inverter_kw, 0))
            powers_kw["battery"] = min(max(told_kw("battery_power"), least_kw), most_kw)
        return powers_kw

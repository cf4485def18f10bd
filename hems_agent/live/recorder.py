"""Carries a plan out through time, and writes what happens into the day's journal."""

from dataclasses import replace

import numpy as np

from hems_agent.devices.device import DeviceId
from hems_agent.devices.jobs.job import Job
from hems_agent.live.moment import Moment, Pace, Readings
from hems_agent.live.outlook import Outlook
from hems_agent.live.rest import Rest
from hems_agent.live.screening import GRID, PV, ZERO_KW, Ranges
from hems_agent.live.succession import successors
from hems_agent.planner.household import Controls, Household
from hems_agent.state.journal import Journal, key_of

# Beyond this, and five times its forecast peak, a home's load or PV is taken for a mistake.
_PLAUSIBLE_KW = 30
_STANDBY_KW = 0.2


class Recorder:
    def __init__(self, home: Household, journal: Journal, before: Journal | None, outlook: Outlook, pace: Pace) -> None:
        """`before` is the journal of the day before."""
        self.home, self.journal, self._outlook, self._pace = home, journal, outlook, pace
        for gone, successor in successors(journal.devices, home).items():
            if successor:
                journal.rename(gone, successor)
        self._devices = []
        for device in home.devices:
            if (key := key_of(device.id)) not in journal.progress:
                journal.progress[key] = device.begin(before.progress.get(key, {}) if before else {})
                journal.controls[key] = [0.0] * home.slot_count
            self._devices.append((device, journal.progress[key], journal.controls[key]))
        self._strays: dict[DeviceId, tuple[float, float, float]] = {}
        """Of each device that was read to draw otherwise than it was told: when, and those two powers."""
        self._idle = np.zeros(home.slot_count)
        load_kw, pv_kw = (max(_PLAUSIBLE_KW, 5 * float(kw.max())) for kw in (home.load_kw, home.pv_kw))
        self.ranges: Ranges = {key: span for device in home.devices for key, span in device.reading_ranges().items()}
        devices_kw = sum(highest for key, (_, highest) in self.ranges.items() if key.endswith("_kw"))
        self.ranges |= {GRID: (-pv_kw - devices_kw, load_kw + devices_kw), PV: (-_STANDBY_KW, pv_kw)}

    @property
    def moment(self) -> Moment:
        return Moment(self.home.day, self.journal.until_s, self._pace)

    def live_until(self, at_s: float, controls: Controls | None) -> None:
        """Without controls nothing was commanded: jobs that had started go on, and the other devices rest."""
        home, journal = self.home, self.journal
        if at_s < journal.until_s:
            slot = Moment(home.day, at_s, self._pace).slot
            journal.forget_from(slot, [device.id for device in home.devices if not device.IS_JOB])
            journal.until_s = self.moment.start_of(slot)
            controls = None
        while journal.until_s < at_s:
            moment = self.moment
            if controls:
                self.switch(controls)
            slot, until_s = moment.slot, min(at_s, moment.start_of(moment.slot + 1))
            seconds = until_s - moment.at_s
            share = seconds / moment.slot_s
            self._record_fixed(moment, share)
            for device, progress, done in self._devices:
                power_kw = device.power_over(progress, (controls or {}).get(device.id, self._idle), moment, seconds)
                if controls and device.id in self._strays:
                    power_kw = self._as_read_kw(device.id, self.commanded_kw(controls)[device.id], power_kw)
                device.carry_out(progress, power_kw, seconds)
                journal.net_kw[slot] += power_kw * share
                if not device.IS_JOB:
                    done[slot] += power_kw * share
            journal.until_s = until_s

    def _as_read_kw(self, device: DeviceId, told_kw: float, otherwise_kw: float) -> float:
        """A reading counts until it is stale, or the device is told something new."""
        at_s, then_kw, read_kw = self._strays.get(device, (-np.inf, 0, 0))
        holds = abs(self.journal.until_s - at_s) < self._pace.fresh_s and abs(told_kw - then_kw) < ZERO_KW
        return read_kw if holds else otherwise_kw

    def _record_fixed(self, moment: Moment, share: float) -> None:
        journal, slot, (load_kw, pv_kw) = self.journal, moment.slot, self.fixed_now_kw()
        load, pv = self._outlook.load, self._outlook.pv
        if self.home.net_metered:  # its history goes on as its file began, with the export in the load
            load_kw, pv_kw, pv = load_kw - pv_kw, 0, load
        for sign, track, error, power_kw in ((1, journal.load, load, load_kw), (-1, journal.pv, pv, pv_kw)):
            if error.is_fresh(moment) and error.is_sound:
                track.kw[slot] += power_kw * share
                track.measured[slot] += share
            journal.net_kw[slot] += sign * power_kw * share

    def switch(self, controls: Controls) -> bool:
        """Start the jobs that are due now, and say whether there were any."""
        moment, started = self.moment, False
        for device, progress, done in self._devices:
            if isinstance(device, Job) and device.id in controls:
                free_at_s = self._free_at_s(device, controls) if device.after else -np.inf
                if device.start_if_due(progress, controls[device.id], moment, free_at_s):
                    done[moment.slot], started = 1.0, True
        return started

    def _free_at_s(self, job: Job, controls: Controls) -> float:
        before = [(each, own) for each, own, _ in self._devices if isinstance(each, Job) and each.name in job.after]
        return max((each.over_at_s(own, controls.get(each.id, self._idle)) for each, own in before), default=-np.inf)

    def commanded_kw(self, controls: Controls) -> dict[DeviceId, float]:
        moment, idle = self.moment, self._idle
        return {each.id: each.power_over(own, controls.get(each.id, idle), moment, 0) for each, own, _ in self._devices}

    def observe(self, readings: Readings, controls: Controls) -> tuple[dict[DeviceId, float], bool]:
        """The devices' powers that were read, and whether any device is not where the plan took it to be."""
        moment = self.moment
        seen = {
            each.id: each.observe(own, readings, controls.get(each.id, self._idle), moment)
            for each, own, _ in self._devices
        }
        read_kw = {device: power_kw for device, (power_kw, _) in seen.items() if power_kw is not None}
        return read_kw, any(is_surprise for _, is_surprise in seen.values())

    def compare(self, read_kw: dict[DeviceId, float], controls: Controls, settled_kw: dict[DeviceId, float]) -> bool:
        """Hold the devices' powers against their commands. Says whether that changes what can be planned."""
        told_kw, is_surprise = self.commanded_kw(controls), False
        for device, progress, _ in self._devices:
            if (own_kw := read_kw.get(device.id)) is not None:
                self._strays.pop(device.id, None)
                if abs(own_kw - told_kw[device.id]) > ZERO_KW:
                    self._strays[device.id] = (self.journal.until_s, told_kw[device.id], own_kw)
                is_surprise |= device.drew(progress, settled_kw.get(device.id, 0), own_kw)
        return is_surprise

    @property
    def holds_export(self) -> bool:
        """Without a reading of its PV, a home can only turn that down by what it exports."""
        return self._outlook.pv.is_fresh(self.moment) and any(device.CURTAILS for device in self.home.devices)

    def fixed_now_kw(self) -> tuple[float, float]:
        moment = self.moment
        return self._outlook.load.now_kw(self.home.load_kw, moment), self._outlook.pv.now_kw(self.home.pv_kw, moment)

    def fed_kw(self, controls: Controls) -> float:
        """What the devices that a store may feed draw right now. Infinite if it may give more than the home uses."""
        home = self.home
        if not self._pace.hold_s or not (home.exports_only_pv or home.shields_vehicles):
            return np.inf
        drawn_kw = {key: self._as_read_kw(key, kw, kw) for key, kw in self.commanded_kw(controls).items()}
        jobs_kw = sum(drawn_kw[each.id] for each in home.devices if each.IS_JOB)
        cars_kw = sum(drawn_kw[each.id] for each in home.devices if each.IS_VEHICLE)
        if not home.shields_vehicles:
            return jobs_kw + cars_kw
        return jobs_kw if home.exports_only_pv or cars_kw > ZERO_KW else np.inf

    def rest(self, fed_kw: float = np.inf, *, first_plan: bool = False) -> Rest:
        moment, home = replace(self.moment, first_plan=first_plan), self.home
        return Rest(home, self.journal, moment, *self._outlook.ahead(moment, home.load_kw, home.pv_kw), fed_kw)

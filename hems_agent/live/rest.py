"""What is left of a day: a shorter household for the planner, and the way back to a plan for the whole day."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from hems_agent.devices.device import Device
from hems_agent.devices.jobs.job import GRACE_S, Job
from hems_agent.live.moment import Moment, Progress
from hems_agent.planner.cost import SlotCost
from hems_agent.planner.exact import plan_alone
from hems_agent.planner.household import Controls, Household, Plan
from hems_agent.planner.order import in_order, put_in_order
from hems_agent.planner.site import SLACK
from hems_agent.planner.step import Stepper
from hems_agent.state.journal import Journal, key_of
from interval_data.arrays import Floats
from protocol.tariff import Tariff


class Rest:
    """Plans that go in and out are for the whole day: the past as it was, and the present slot from now on."""

    def __init__(
        self, whole: Household, journal: Journal, moment: Moment, load_kw: Floats, pv_kw: Floats, fed_kw: float
    ) -> None:
        """`fed_kw` is as in `Recorder.fed_kw`."""
        self.moment, slot = moment, moment.slot
        self.warnings: list[str] = []
        self.may_pass_cap_kw = np.inf
        """Beyond this, what charges gives way to the import cap."""
        if whole.net_metered:
            load_kw, pv_kw = np.maximum(load_kw - pv_kw, 0), np.maximum(pv_kw - load_kw, 0)
        else:  # a present load below zero only says that a device draws less than it was told to
            load_kw[1:] = np.maximum(load_kw[1:], 0)
        most_given_now_kw = max(float(load_kw[0]) + fed_kw, 0)
        self._past_kw = np.round(journal.net_kw[:slot], 3)
        self._done: Controls = {}
        self._last: tuple[Plan, Plan] | None = None
        devices, running = [], []
        for device in whole.devices:
            done = self._done[device.id] = np.array(journal.controls[key_of(device.id)])
            if not device.IS_JOB:
                done[slot:] = 0
            left = device.rest(progress := journal.progress[key_of(device.id)], moment, self.warnings)
            if isinstance(left, Device):
                devices.append(left)
            elif left is not None:
                load_kw = load_kw + left
                running += [(device, progress)] if isinstance(device, Job) else []
        if whole.order:
            devices, left_out = in_order(devices, {job.name: _end_slot(own, moment) for job, own in running})
            self.warnings += [job.left_out_warning for job in left_out]
        down_kw, up_kw = _swing_kw(running, moment) if whole.has_caps and running else (0, 0)
        home = replace(
            whole,
            load_kw=load_kw,
            pv_kw=pv_kw,
            max_import_kw=whole.max_import_kw[slot:] - up_kw,
            max_export_kw=whole.max_export_kw[slot:] + down_kw,
            first_slot=slot,
            first_share=moment.share_left,
            most_given_now_kw=most_given_now_kw,
        )
        self._home = replace(home, devices=[device.within_reach(home) for device in devices])

    @property
    def has_powers(self) -> bool:
        """Whether any device that is not a job has a choice left."""
        return not all(device.IS_JOB for device in self._home.devices)

    def fitted(self, plan: Plan) -> Plan:
        """The nearest plan that the devices can still carry out."""
        return self._joined(self._cut(plan))

    def improve(self, plan: Plan, cost: SlotCost, *, jobs: bool = True) -> Plan:
        """It is quick, since the next slot carries on from it."""
        cost = cost.from_slot(self.moment.slot)
        return self._joined(self._eased(self._stepper.improve(self._cut(plan), cost, jobs=jobs, quick=True)))

    def cheapest(self, tariff: Tariff) -> tuple[Plan, list[str]]:
        slot = self.moment.slot
        home, plan = plan_alone(
            self._home, Tariff(tariff.import_price[slot:], tariff.feed_in_price[slot:], tariff.slot_hours)
        )
        return self._joined(plan), [*home.warnings, *(f"{home.id}: {warning}" for warning in self.warnings)]

    @cached_property
    def _stepper(self) -> Stepper:
        return Stepper(self._home)

    def _eased(self, plan: Plan) -> Plan:
        """A battery gives way before a car does."""
        home = self._home
        for device in sorted(home.devices, key=lambda each: each.IS_VEHICLE) if home.has_caps else []:
            excess_kw = np.maximum(home.caps.excess_kw(plan)[0] - self.may_pass_cap_kw, 0)
            if excess_kw.max() > SLACK:
                control = device.eased(plan.controls[device.id], excess_kw * (excess_kw > SLACK), home, self.warnings)
                plan = home.plan(plan.controls | {device.id: control})
        return plan

    def _cut(self, plan: Plan) -> Plan:
        home, slot = self._home, self.moment.slot
        if self._last and self._last[0] is plan:
            return self._last[1]
        ahead = {each.id: plan.controls.get(each.id, self._done[each.id])[slot:] for each in home.devices}
        controls = {device.id: device.fitted(ahead[device.id], home) for device in home.devices}
        put_in_order(home, controls)
        return home.plan(controls)

    def _joined(self, plan: Plan) -> Plan:
        slot = self.moment.slot
        ahead = {key: np.concatenate([self._done[key][:slot], control]) for key, control in plan.controls.items()}
        self._last = Plan(self._done | ahead, np.concatenate([self._past_kw, plan.net_kw.round(6)])), plan
        return self._last[0]


def _end_slot(progress: Progress, moment: Moment) -> int:
    """From the present one. The next job may start a little late to wait for this one."""
    return math.ceil((progress["ends_at_s"] - GRACE_S - moment.start_of(moment.slot)) / moment.slot_s)


def _swing_kw(running: list[tuple[Job, Progress]], moment: Moment) -> tuple[Floats, Floats]:
    """How far below and above its mean the running jobs' power lies, in what is left of each slot."""
    edges_s = np.arange(moment.start_of(moment.slot), moment.day.end_s + 1, 60)
    by_minute_kw = np.sum([job.means_kw(own, edges_s) for job, own in running], 0).reshape(-1, moment.day.slot_minutes)
    swing_kw, now = by_minute_kw - by_minute_kw.mean(1, keepdims=True), int(moment.into_slot_s // 60)
    swing_kw[0, :now] = swing_kw[0, now]
    return swing_kw.min(1), swing_kw.max(1)

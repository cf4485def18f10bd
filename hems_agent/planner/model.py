"""One home as part of a mixed-integer program: (A.2) and (A.3). Each device adds its own part.

    import − export = load − pv + Σ devices

A binary keeps import and export apart in slots where feed-in pays more than import costs. Another
keeps a store's charging and discharging apart where wasting energy may pay.
"""

from typing import Literal

import numpy as np

from hems_agent.devices.device import DeviceId
from hems_agent.planner.caps import Leeway
from hems_agent.planner.household import Household, Plan
from hems_agent.planner.program import Program
from interval_data.arrays import Flags, Floats, Ints
from protocol.tariff import Tariff

# In an elastic model the connection's caps give way last: behind them is a fuse. First comes the worst excess.
_WORST_WEIGHT, EXCESS_WEIGHT = 1e5, 1e3
_NOISE_KW = 1e-9
Purpose = Literal["plan", "nearest", "repeating"]
"""The nearest plan may pass caps and ranges, at a price. On a repeating day a store starts as it ends."""
Terms = tuple[Ints, Ints]
"""Slots, and for each a variable that counts there."""


class HomeModel:
    def __init__(
        self,
        program: Program,
        home: Household,
        tariff: Tariff,
        one_way_slots: Flags,
        *,
        weight: float = 1,
        purpose: Purpose = "plan",
    ) -> None:
        """Adds the home, with `weight` on its bill and wear."""
        self.program, self.home, self.purpose = program, home, purpose
        self.slot_count, self.weighted_hours = home.slot_count, weight * home.slot_hours
        fixed_kw = home.load_kw - home.pv_kw
        self.balance = program.constraints(self.slot_count, fixed_kw, fixed_kw)
        self.least_kw, self.most_kw = fixed_kw.copy(), fixed_kw.copy()
        """The range of the net power, which each device widens."""
        self.can_be_rounded = not (home.has_caps or home.exports_only_pv or home.shields_vehicles or home.order)
        """Whether the devices read a plan that keeps every rule from a relaxed solution."""
        self.curtailed: Ints | None = None
        self.final_kwh: int | None = None
        self.fed_by_pv: list[Ints] = []
        self.beside_pv: list[tuple[Ints, float]] = []
        """What shares an inverter with PV that can be curtailed, and its size."""
        self.stores: list[tuple[Ints, Ints]] = []
        self.vehicles: list[tuple[Ints, Floats]] = []
        self.begun: dict[DeviceId, Terms] = {}
        self.unfinished: dict[DeviceId, Terms] = {}
        """For a job that has an order, terms that sum to 1 in each slot in which it runs.

        Those of `begun` may do so in later slots too, and those of `unfinished` in earlier ones.
        """
        self._one_way_slots = np.flatnonzero(one_way_slots)
        self._cap_rows = self._add_cap_rows()
        self._readers = {device.id: device.add_to(self) for device in home.devices}
        self._add_connection(tariff)
        self._add_what_stores_may_feed()
        self._add_order()

    def plan(self, values: Floats) -> Plan:
        values = np.where(values > _NOISE_KW, values, 0)
        return self.home.plan({device: read(values) for device, read in self._readers.items()})

    def wastes_energy(self, values: Floats) -> bool:
        """Whether the solution charges and discharges a store at once, which none can."""
        return any(np.minimum(values[charge], values[discharge]).max() > 1e-6 for charge, discharge in self.stores)

    def add_draw(self, max_kw: Floats, price: float = 0) -> Ints:
        draw = self.program.variables(self.slot_count, upper=max_kw, cost=price * self.weighted_hours)
        self.program.add(self.balance, draw, -1)
        self.most_kw += max_kw
        return draw

    def add_one_way(self, charge: Ints, charge_kw: float, discharge: Ints, discharge_kw: float) -> None:
        self.stores.append((charge, discharge))
        self._add_either(charge[self._one_way_slots], charge_kw, discharge[self._one_way_slots], discharge_kw)

    def add_elastic_bound(self, variables: Ints, sign: int, upper: Floats, weight: float) -> None:
        bound = self.program.constraints(len(variables), upper=upper)
        self.program.add(bound, variables, sign)
        self.program.add(bound, self.program.variables(len(variables), cost=weight), -1)

    def add_swing(self, slots: Ints, variables: Ints, down_kw: Floats | float, up_kw: Floats | float) -> None:
        """What each variable adds to a swing in its slot. The first axis of an array is the caps' minutes."""
        if self._cap_rows is not None:
            self.program.add(self._cap_rows[0][:, slots], variables, up_kw)
            self.program.add(self._cap_rows[1][:, slots], variables, -down_kw)

    def _add_cap_rows(self) -> Ints | None:
        """By direction, minute and slot. Where bounds on the mean will do, there are none."""
        home = self.home
        if not (home.caps.feel_swings or home.leeway.total_kwh or self.purpose == "nearest"):
            return None
        caps_kw = np.array([home.max_import_kw, home.max_export_kw])[:, None].repeat(len(home.caps.minutes), 1)
        return self.program.constraints(caps_kw.size, upper=caps_kw.ravel()).reshape(caps_kw.shape)

    def _add_connection(self, tariff: Tariff) -> None:
        program, home, count = self.program, self.home, self.slot_count
        leeway = Leeway(np.inf, np.inf, np.inf) if self.purpose == "nearest" else home.leeway
        import_kw = np.minimum(np.maximum(self.most_kw, 0), home.max_import_kw + leeway.import_kw)
        export_kw = np.minimum(np.maximum(-self.least_kw, 0), home.max_export_kw + leeway.export_kw)
        self.imported = program.variables(count, upper=import_kw, cost=tariff.import_price * self.weighted_hours)
        self.exported = program.variables(count, upper=export_kw, cost=-tariff.feed_in_price * self.weighted_hours)
        self._add_net(self.balance)
        if self._cap_rows is not None:
            self._add_net(self._cap_rows, np.array([1.0, -1.0])[:, None, None])
            if leeway.total_kwh:
                self._add_excess(self._cap_rows, leeway)
        both_pay = (tariff.feed_in_price > tariff.import_price) & (import_kw > 0) & (export_kw > 0)
        self._add_either(self.imported[both_pay], import_kw[both_pay], self.exported[both_pay], export_kw[both_pay])

    def _add_net(self, rows: Ints, weight: Floats | float = 1.0) -> None:
        self.program.add(rows, self.imported, weight)
        self.program.add(rows, self.exported, -weight)

    def _add_excess(self, cap_rows: Ints, leeway: Leeway) -> None:
        program, hours, priced = self.program, self.home.slot_hours, self.purpose == "nearest"
        total = program.constraints(1, upper=leeway.total_kwh)
        for rows, most_kw in zip(cap_rows, (leeway.import_kw, leeway.export_kw), strict=True):
            excess = program.variables(self.slot_count, cost=priced * EXCESS_WEIGHT * hours)
            program.add(rows, excess, -1)
            program.add(total, excess, hours)
            within_worst = program.constraints(self.slot_count, upper=0)
            program.add(within_worst, excess)
            program.add(within_worst, program.variables(1, upper=most_kw, cost=priced * _WORST_WEIGHT), -1)

    def _add_what_stores_may_feed(self) -> None:
        program, home = self.program, self.home
        for draw in self.fed_by_pv:
            program.add(self._add_within_pv(), draw)
        for discharge, inverter_kw in self.beside_pv:
            assert self.curtailed is not None
            shared = program.constraints(self.slot_count, upper=inverter_kw - home.pv_kw)
            program.add(shared, discharge)
            program.add(shared, self.curtailed, -1)
        if not (home.exports_only_pv or home.shields_vehicles):
            return
        self._add_net(floor := self._add_within_pv(), -1)
        if not home.shields_vehicles:
            return
        for charging, _ in self.vehicles:
            program.add(floor, charging)
        if not home.exports_only_pv:  # the floor is lifted in each slot in which no vehicle charges
            may_charge = np.any([max_kw for _, max_kw in self.vehicles], axis=0)
            none_charges = program.variables(self.slot_count, ~may_charge, 1, integer=True)
            program.add(floor, none_charges, np.minimum(self.least_kw + home.pv_kw, 0))
            for charging, max_kw in self.vehicles:
                program.add(rests := program.constraints(self.slot_count, upper=max_kw), charging)
                program.add(rests, none_charges, max_kw)

    def _add_within_pv(self) -> Ints:
        within_pv = self.program.constraints(self.slot_count, upper=self.home.pv_kw)
        if self.curtailed is not None:
            self.program.add(within_pv, self.curtailed)
        return within_pv

    def _add_order(self) -> None:
        """A gate opens once. The first job runs only before that, and the second only after."""
        program, count = self.program, self.slot_count
        for first, then in self.home.order:
            is_open = program.variables(count, upper=1)
            program.add(stays_open := program.constraints(count - 1, upper=0), is_open[:-1])
            program.add(stays_open, is_open[1:], -1)
            for (slots, variables), sign in ((self.unfinished[first.id], 1), (self.begun[then.id], -1)):
                program.add(rows := program.constraints(count, upper=max(sign, 0)), is_open, sign)
                program.add(rows[slots], variables)

    def _add_either(self, one: Ints, one_kw: Floats | float, other: Ints, other_kw: Floats | float) -> None:
        program, count = self.program, len(one)
        takes_one = program.variables(count, upper=1, integer=True)
        only_one, only_other = program.constraints(count, upper=0), program.constraints(count, upper=other_kw)
        program.add(only_one, one)
        program.add(only_one, takes_one, -one_kw)
        program.add(only_other, other)
        program.add(only_other, takes_one, other_kw)

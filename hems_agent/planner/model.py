"""One home as part of a mixed-integer program: (A.2) and (A.3). Each device adds its own part.

    import − export = load − pv + Σ devices

A binary keeps import and export apart in slots where feed-in pays more than import costs. Another
keeps a store's charging and discharging apart where wasting energy may pay.
"""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from hems_agent.devices.device import DeviceId
from hems_agent.planner.caps import Leeway
from hems_agent.planner.household import NOTICEABLE, Household, Plan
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
Power = tuple[Ints, Ints, Floats | float]
"""Slots, variables and the kW of each there, which broadcast."""


class Sides(NamedTuple):
    pairs: Ints
    """Two rows of variables. In each column, one must be zero."""
    leaning: Callable[[Plan], Floats]
    """For each column, positive if a plan needs the first and negative if it needs the second."""


def waste_pays(tariff: Tariff) -> Flags:
    return np.less(np.minimum(tariff.import_price, tariff.feed_in_price), 0)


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
        self.sides: list[Sides] = []
        self.side_binaries: list[Ints] = []
        """Those that do nothing but keep sides apart."""
        self._loads: list[tuple[Floats, tuple[Power, ...]]] = []
        self._supplies: list[tuple[Floats, Ints]] = []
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

    def unused_sides(self, plan: Plan) -> Ints:
        """The variables that must be zero in any plan that leans as this one does."""
        leanings = [(sides.pairs, sides.leaning(plan)) for sides in self.sides]
        return np.concatenate([pairs[np.array([-kw, kw]) > NOTICEABLE] for pairs, kw in leanings])

    def add_draw(self, max_kw: Floats, price: float = 0) -> Ints:
        draw = self.program.variables(self.slot_count, upper=max_kw, cost=price * self.weighted_hours)
        self.add_load(max_kw, (np.arange(self.slot_count), draw, 1.0))
        return draw

    def add_load(self, max_kw: Floats, *parts: Power) -> None:
        """A power between nothing and `max_kw`, which is the sum of these parts."""
        for slots, variables, kw in parts:
            self.program.add(self.balance[slots], variables, -kw)
        self.most_kw += max_kw
        self._loads.append((max_kw, parts))

    def add_supply(self, max_kw: Floats, cost: Floats) -> Ints:
        supply = self.program.variables(self.slot_count, upper=max_kw, cost=cost)
        self.program.add(self.balance, supply)
        self.least_kw -= max_kw
        self._supplies.append((max_kw, supply))
        return supply

    def add_one_way(
        self, store: DeviceId, charge: Ints, charge_kw: float, discharge: Ints, discharge_kw: float
    ) -> None:
        self.stores.append((charge, discharge))
        self.sides.append(Sides(np.array([charge, discharge]), lambda plan: plan.controls[store]))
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
        for _, inverter_kw in self.beside_pv:
            export_kw = np.minimum(export_kw, np.maximum(inverter_kw - home.load_kw, 0))
        if home.exports_only_pv:
            export_kw = np.minimum(export_kw, home.pv_kw)
        self.imported = program.variables(count, upper=import_kw, cost=tariff.import_price * self.weighted_hours)
        self.exported = program.variables(count, upper=export_kw, cost=-tariff.feed_in_price * self.weighted_hours)
        self._add_net(self.balance)
        if self._cap_rows is not None:
            self._add_net(self._cap_rows, np.array([1.0, -1.0])[:, None, None])
            if leeway.total_kwh:
                self._add_excess(self._cap_rows, leeway)
        self.both_pay = both_pay = (tariff.feed_in_price > tariff.import_price) & (import_kw > 0) & (export_kw > 0)
        imported, exported = pairs = np.array([self.imported, self.exported])[:, both_pay]
        self.sides.append(Sides(pairs, lambda plan: plan.net_kw[both_pay]))
        imports = self._add_either(imported, import_kw[both_pay], exported, export_kw[both_pay])
        if both_pay.any() and self.purpose == "plan":
            self._add_hull(both_pay, imports)

    def _add_hull(self, both_pay: Flags, imports: Ints) -> None:
        """No plan needs these rows, but without them a relaxed solution buys and sells at once for nothing.

        With them it can only share the slot's time. While it exports, the stores give no more than they can in that
        share, and the loads take whatever does not fit into the other share.
        """
        program, home = self.program, self.home
        spare_kw = (home.pv_kw - home.load_kw + sum(max_kw for max_kw, _ in self._supplies))[both_pay]
        exporting = program.constraints(len(imports), upper=spare_kw)
        program.add(exporting, self.exported[both_pay])
        program.add(exporting, imports, spare_kw)

        def add_lost(slots: Flags, least_kw: Floats | float, max_kw: Floats) -> Ints:
            """Rows, by slot, that say how much of the spare power is not exported."""
            lost, rows = program.variables(slots.sum()), program.constraints(slots.sum(), lower=least_kw)
            program.add(exporting[slots[both_pay]], lost)
            program.add(rows, lost)
            program.add(rows, imports[slots[both_pay]], max_kw[slots])
            by_slot = np.zeros(self.slot_count, dtype=int)
            by_slot[slots] = rows
            return by_slot

        for max_kw, supply in self._supplies:
            program.add(add_lost(both_pay, max_kw[both_pay], max_kw)[both_pay], supply[both_pay])
        for max_kw, parts in self._loads:
            rows = add_lost(may_draw := both_pay & (max_kw > 0), 0, max_kw)
            for part in parts:
                slots, variables, kw = np.broadcast_arrays(*part)
                counts = may_draw[slots]
                program.add(rows[slots[counts]], variables[counts], -kw[counts])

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
            self.side_binaries.append(none_charges)
            program.add(floor, none_charges, np.minimum(self.least_kw + home.pv_kw, 0))
            for charging, max_kw in self.vehicles:
                program.add(rests := program.constraints(self.slot_count, upper=max_kw), charging)
                program.add(rests, none_charges, max_kw)
                pairs = np.array([charging, none_charges])[:, max_kw > 0]
                self.sides.append(Sides(pairs, partial(_shield, home, max_kw > 0)))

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

    def _add_either(self, one: Ints, one_kw: Floats | float, other: Ints, other_kw: Floats | float) -> Ints:
        program, count = self.program, len(one)
        takes_one = program.variables(count, upper=1, integer=True)
        only_one, only_other = program.constraints(count, upper=0), program.constraints(count, upper=other_kw)
        program.add(only_one, one)
        program.add(only_one, takes_one, -one_kw)
        program.add(only_other, other)
        program.add(only_other, takes_one, other_kw)
        self.side_binaries.append(takes_one)
        return takes_one


def _shield(home: Household, slots: Flags, plan: Plan) -> Floats:
    """Positive where a vehicle charges, and negative where a store gives more than it then could."""
    consumed_kw = plan.net_kw + home.pv_kw - home.curtailed_kw(plan.controls)
    return np.where(home.vehicles_kw(plan.controls) > NOTICEABLE, 1, np.minimum(consumed_kw, 0))[slots]

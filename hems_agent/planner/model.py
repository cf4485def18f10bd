"""One home as part of a mixed-integer program: (A.1) to (A.3).

    import − export = load − pv + curtailed + appliances + vehicles + charge − discharge

Each appliance picks one start. A binary keeps import and export apart in slots where feed-in pays
more than import costs. Another keeps charging and discharging apart where wasting energy may pay.
"""

import numpy as np

from hems_agent.planner.devices import Appliance, Battery, Household, Plan, Vehicle
from hems_agent.planner.program import Program
from interval_data.arrays import Flags, Floats, Ints
from protocol.tariff import Tariff

# In an elastic model the connection's caps give way last: behind them is a fuse.
_CAP_WEIGHT = 1000.0
_NOISE_KW = 1e-9


class HomeModel:
    def __init__(
        self, program: Program, home: Household, tariff: Tariff, one_way_slots: Flags, *, elastic: bool = False
    ) -> None:
        """Adds the home and its bill. If `elastic`, its caps and its battery's range may be passed at a price."""
        self._program, self._home, self._elastic = program, home, elastic
        self._slot_count = home.day.slot_count
        fixed_kw = home.load_kw - home.pv_kw
        self._balance = program.constraints(self._slot_count, fixed_kw, fixed_kw)
        self._least_kw, self._most_kw = fixed_kw.copy(), fixed_kw.copy()
        self._picks = [self._add_appliance(appliance) for appliance in home.appliances]
        self._charging = [self._add_vehicle(vehicle) for vehicle in home.vehicles]
        self._curtailed = self._add_draw(home.pv_kw) if home.pv_curtailable else None
        if home.battery:
            self._add_battery(home.battery, np.flatnonzero(one_way_slots))
        self._add_connection(tariff)
        if home.battery:
            self._add_battery_bars(home.battery)

    def plan(self, values: Floats) -> Plan:
        home = self._home
        starts = [
            int(appliance.starts[values[picks].argmax()])
            for appliance, picks in zip(home.appliances, self._picks, strict=True)
        ]
        values = np.where(values > _NOISE_KW, values, 0)
        idle_kw = np.zeros(self._slot_count)
        return home.plan(
            tuple(starts),
            np.array([values[charging] for charging in self._charging]).reshape(-1, self._slot_count),
            values[self._charge] - values[self._discharge] if home.battery else idle_kw,
            idle_kw if self._curtailed is None else values[self._curtailed],
        )

    def wastes_energy(self, values: Floats) -> bool:
        """Whether the solution charges and discharges at once, which no battery can."""
        return bool(self._home.battery and np.minimum(values[self._charge], values[self._discharge]).max() > 1e-6)

    def _add_draw(self, max_kw: Floats) -> Ints:
        draw = self._program.variables(self._slot_count, upper=max_kw)
        self._program.add(self._balance, draw, -1)
        self._most_kw += max_kw
        return draw

    def _add_appliance(self, appliance: Appliance) -> Ints:
        program = self._program
        picks = program.variables(len(appliance.starts), upper=1, integer=True)
        program.add(program.constraints(1, 1, 1), picks)
        slots = appliance.starts[:, None] + np.arange(len(appliance.cycle_kw))
        program.add(self._balance[slots], picks[:, None], -appliance.cycle_kw)
        self._most_kw[np.unique(slots)] += appliance.cycle_kw.max()
        return picks

    def _add_vehicle(self, vehicle: Vehicle) -> Ints:
        charging = self._add_draw(vehicle.max_kw)
        need = self._program.constraints(1, vehicle.energy_kwh, vehicle.energy_kwh)
        self._program.add(need, charging, self._home.day.slot_hours)
        return charging

    def _add_battery(self, battery: Battery, one_way_slots: Ints) -> None:
        program, count, hours = self._program, self._slot_count, self._home.day.slot_hours
        self._charge = self._add_draw(np.full(count, battery.charge_kw))
        self._discharge = program.variables(count, upper=battery.discharge_kw)
        program.add(self._balance, self._discharge)
        self._least_kw -= battery.discharge_kw
        if self._elastic:
            energy = program.variables(count, upper=battery.capacity_kwh)
            self._add_elastic_bound(energy, -1, -battery.min_kwh, 1)
            self._add_elastic_bound(energy, 1, battery.max_kwh, 2)
        else:
            energy = program.variables(count, battery.min_kwh, battery.max_kwh)
        opening_kwh = np.append(battery.initial_kwh, np.zeros(count - 1))
        carried = program.constraints(count, opening_kwh, opening_kwh)
        program.add(carried, energy)
        program.add(carried[1:], energy[:-1], -1)
        program.add(carried, self._charge, -hours * battery.charge_efficiency)
        program.add(carried, self._discharge, hours / battery.discharge_efficiency)
        self._add_either(
            self._charge[one_way_slots], battery.charge_kw, self._discharge[one_way_slots], battery.discharge_kw
        )

    def _add_battery_bars(self, battery: Battery) -> None:
        program = self._program
        bars = []
        if not battery.may_export:
            bars.append(self.exported)
        if not battery.may_charge_from_grid:
            bars.append(self._charge)
        for barred in bars:
            within_pv = program.constraints(self._slot_count, upper=self._home.pv_kw)
            program.add(within_pv, barred)
            if self._curtailed is not None:
                program.add(within_pv, self._curtailed)
            if barred is self.exported:
                program.add(within_pv, self.imported, -1)

    def _add_connection(self, tariff: Tariff) -> None:
        program, home, count = self._program, self._home, self._slot_count
        import_kw, export_kw = np.maximum(self._most_kw, 0), np.maximum(-self._least_kw, 0)
        if not self._elastic:
            import_kw, export_kw = np.minimum(import_kw, home.max_import_kw), np.minimum(export_kw, home.max_export_kw)
        self.imported = program.variables(count, upper=import_kw, cost=tariff.import_price * tariff.slot_hours)
        self.exported = program.variables(count, upper=export_kw, cost=-tariff.feed_in_price * tariff.slot_hours)
        program.add(self._balance, self.imported)
        program.add(self._balance, self.exported, -1)
        if self._elastic:
            self._add_elastic_bound(self.imported, 1, home.max_import_kw, _CAP_WEIGHT)
            self._add_elastic_bound(self.exported, 1, home.max_export_kw, _CAP_WEIGHT)
        both_pay = (tariff.feed_in_price > tariff.import_price) & (import_kw > 0) & (export_kw > 0)
        self._add_either(self.imported[both_pay], import_kw[both_pay], self.exported[both_pay], export_kw[both_pay])

    def _add_either(self, one: Ints, one_kw: Floats | float, other: Ints, other_kw: Floats | float) -> None:
        program, count = self._program, len(one)
        takes_one = program.variables(count, upper=1, integer=True)
        only_one, only_other = program.constraints(count, upper=0), program.constraints(count, upper=other_kw)
        program.add(only_one, one)
        program.add(only_one, takes_one, -one_kw)
        program.add(only_other, other)
        program.add(only_other, takes_one, other_kw)

    def _add_elastic_bound(self, variables: Ints, sign: int, upper: Floats, weight: float) -> None:
        bound = self._program.constraints(len(variables), upper=upper)
        self._program.add(bound, variables, sign)
        self._program.add(bound, self._program.variables(len(variables), cost=weight), -1)

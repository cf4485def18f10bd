"""One home as part of a mixed-integer program: (A.2) and (A.3). Each device adds its own part.

    import − export = load − pv + Σ devices

A binary keeps import and export apart in slots where feed-in pays more than import costs. Another
keeps a store's charging and discharging apart where wasting energy may pay.
"""

import numpy as np

from hems_agent.planner.household import Household, Plan
from hems_agent.planner.program import Program
from interval_data.arrays import Flags, Floats, Ints
from protocol.tariff import Tariff

# In an elastic model the connection's caps give way last: behind them is a fuse.
_CAP_WEIGHT = 1000.0
_NOISE_KW = 1e-9


class HomeModel:
    def __init__(
        self,
        program: Program,
        home: Household,
        tariff: Tariff,
        one_way_slots: Flags,
        *,
        weight: float = 1,
        elastic: bool = False,
    ) -> None:
        """Adds the home, with `weight` on its bill and wear. If `elastic`, caps and ranges may be passed at a price."""
        self.weighted_hours = weight * home.slot_hours
        self.program, self.home, self.elastic = program, home, elastic
        self.slot_count = home.slot_count
        fixed_kw = home.load_kw - home.pv_kw
        self.balance = program.constraints(self.slot_count, fixed_kw, fixed_kw)
        self.least_kw, self.most_kw = fixed_kw.copy(), fixed_kw.copy()
        """The range of the net power, which each device widens."""
        self.curtailed: Ints | None = None
        self.fed_by_pv: list[Ints] = []
        self.stores: list[tuple[Ints, Ints]] = []
        self._one_way_slots = np.flatnonzero(one_way_slots)
        self._readers = {device.id: device.add_to(self) for device in home.devices}
        self._add_connection(tariff)
        if home.exports_only_pv:
            program.add(self._add_within_pv(self.exported), self.imported, -1)
        for draw in self.fed_by_pv:
            self._add_within_pv(draw)

    def plan(self, values: Floats) -> Plan:
        values = np.where(values > _NOISE_KW, values, 0)
        return self.home.plan({device: read(values) for device, read in self._readers.items()})

    def wastes_energy(self, values: Floats) -> bool:
        """Whether the solution charges and discharges a store at once, which none can."""
        return any(np.minimum(values[charge], values[discharge]).max() > 1e-6 for charge, discharge in self.stores)

    def add_draw(self, max_kw: Floats) -> Ints:
        draw = self.program.variables(self.slot_count, upper=max_kw)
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

    def _add_within_pv(self, power: Ints) -> Ints:
        within_pv = self.program.constraints(self.slot_count, upper=self.home.pv_kw)
        self.program.add(within_pv, power)
        if self.curtailed is not None:
            self.program.add(within_pv, self.curtailed)
        return within_pv

    def _add_connection(self, tariff: Tariff) -> None:
        program, home, count = self.program, self.home, self.slot_count
        import_kw, export_kw = np.maximum(self.most_kw, 0), np.maximum(-self.least_kw, 0)
        if not self.elastic:
            import_kw, export_kw = np.minimum(import_kw, home.max_import_kw), np.minimum(export_kw, home.max_export_kw)
        self.imported = program.variables(count, upper=import_kw, cost=tariff.import_price * self.weighted_hours)
        self.exported = program.variables(count, upper=export_kw, cost=-tariff.feed_in_price * self.weighted_hours)
        program.add(self.balance, self.imported)
        program.add(self.balance, self.exported, -1)
        if self.elastic:
            self.add_elastic_bound(self.imported, 1, home.max_import_kw, _CAP_WEIGHT)
            self.add_elastic_bound(self.exported, 1, home.max_export_kw, _CAP_WEIGHT)
        both_pay = (tariff.feed_in_price > tariff.import_price) & (import_kw > 0) & (export_kw > 0)
        self._add_either(self.imported[both_pay], import_kw[both_pay], self.exported[both_pay], export_kw[both_pay])

    def _add_either(self, one: Ints, one_kw: Floats | float, other: Ints, other_kw: Floats | float) -> None:
        program, count = self.program, len(one)
        takes_one = program.variables(count, upper=1, integer=True)
        only_one, only_other = program.constraints(count, upper=0), program.constraints(count, upper=other_kw)
        program.add(only_one, one)
        program.add(only_one, takes_one, -one_kw)
        program.add(only_other, other)
        program.add(only_other, takes_one, other_kw)

"""The home's step, (18): improve a plan for one round's costs.

Appliances, vehicles and the battery take turns, each with the others held fixed, and PV is
curtailed to suit whatever they do. A turn is kept only if it helps, so the answer is always a plan
that the home can keep. It is a local optimum; the rounds do the wider search.
"""

from dataclasses import dataclass

import numpy as np

from hems_agent.planner import storage
from hems_agent.planner.cost import SlotCost
from hems_agent.planner.devices import Battery, Household, Plan, Vehicle
from hems_agent.planner.moves import Runs
from interval_data.arrays import Floats

_MAX_TURNS = 2
_GAIN = 1e-7
_SLACK = 1e-6
# Where a quadratic cost is sampled: across the range, and ever closer to the present power.
_ACROSS = np.linspace(0, 1, 6)[:, None]
_AROUND = np.array([-0.06, -0.008, -0.0005, 0, 0.0005, 0.008, 0.06])[:, None]


class Stepper:
    def __init__(self, home: Household) -> None:
        self._home = home
        self._runs = Runs(home.appliances, home.day.slot_count)
        self._has_caps = bool(np.isfinite([home.max_import_kw, home.max_export_kw]).any())

    def improve(self, plan: Plan, cost: SlotCost) -> Plan:
        home = self._home
        site = _Site(home, self._capped(cost))
        runs, vehicle_kw, battery_kw = self._runs.at(plan.starts), plan.vehicle_kw.copy(), plan.battery_kw
        for turn in range(_MAX_TURNS):
            rest_kw = home.load_kw - home.pv_kw + vehicle_kw.sum(0) + battery_kw
            before, runs = runs, self._runs.improve(runs, rest_kw, lambda kw, b=battery_kw: site.cost(kw, b))  # type: ignore[misc]
            if turn and (runs == before).all() and len(vehicle_kw) + bool(home.battery) < 2:
                break
            gross_kw = rest_kw + self._runs.total_kw(runs)
            for power_kw, vehicle in zip(vehicle_kw, home.vehicles, strict=True):
                gross_kw = gross_kw - power_kw
                power_kw[:] = site.charge_vehicle(vehicle, power_kw, gross_kw, battery_kw)
                gross_kw += power_kw
            if home.battery:
                gross_kw = gross_kw - battery_kw
                battery_kw = site.run_battery(home.battery, battery_kw, gross_kw)
                gross_kw += battery_kw
            elif not home.vehicles:
                break
        improved = home.plan(self._runs.starts(runs), vehicle_kw, battery_kw, site.curtailed_kw(gross_kw, battery_kw))
        return improved if self._keeps_bounds(improved) else plan

    def _capped(self, cost: SlotCost) -> SlotCost:
        if not self._has_caps:
            return cost
        wall = _wall_price(cost)
        return cost.with_band(-self._home.max_export_kw, self._home.max_import_kw, wall, wall)

    def _keeps_bounds(self, plan: Plan) -> bool:
        """The search only prices these bounds, and no price may buy a breach of them."""
        home = self._home
        beyond_kw = np.maximum(plan.net_kw - home.max_import_kw, -plan.net_kw - home.max_export_kw)
        if home.battery and not home.battery.may_export:
            beyond_kw = np.maximum(beyond_kw, plan.curtailed_kw - plan.net_kw - home.pv_kw)
        return bool(beyond_kw.max() <= _SLACK)


@dataclass(frozen=True)
class _Site:
    """The home under one round's costs. Gross power is net power before any PV is curtailed."""

    home: Household
    slot_cost: SlotCost

    def cost(self, gross_kw: Floats, battery_kw: Floats) -> Floats:
        cost = self.slot_cost(self._raised_kw(gross_kw, battery_kw) if self.home.pv_curtailable else gross_kw)
        if self.home.pv_curtailable and not self.slot_cost.convex:
            cost = np.minimum(cost, self.slot_cost(gross_kw))
        if self.home.battery and not self.home.battery.may_export:
            cost += _wall_price(self.slot_cost) * np.maximum(-self.home.pv_kw - gross_kw, 0)
        return cost

    def curtailed_kw(self, gross_kw: Floats, battery_kw: Floats) -> Floats:
        if not self.home.pv_curtailable:
            return np.zeros(len(gross_kw))
        raised_kw = self._raised_kw(gross_kw, battery_kw)
        return np.where(self.slot_cost(raised_kw) < self.slot_cost(gross_kw), raised_kw - gross_kw, 0)

    def charge_vehicle(self, vehicle: Vehicle, present_kw: Floats, rest_kw: Floats, battery_kw: Floats) -> Floats:
        points_kw = self._points(np.zeros(len(rest_kw)), vehicle.max_kw, present_kw, rest_kw)
        costs = self.cost(rest_kw + points_kw, battery_kw)
        prices = storage.piece_prices(points_kw, costs)
        if not storage.is_convex(prices):
            prices = storage.hull_prices(points_kw, costs)
        power_kw = storage.fill(points_kw, prices, vehicle.energy_kwh / self.home.day.slot_hours)
        before, after = self.cost(rest_kw + np.array([present_kw, power_kw]), battery_kw).sum(1)
        return power_kw if after < before - _GAIN else present_kw

    def run_battery(self, battery: Battery, present_kw: Floats, rest_kw: Floats) -> Floats:
        hours, pv_kw = self.home.day.slot_hours, self.home.pv_kw
        least_kw = -np.clip(
            np.inf if battery.may_export else rest_kw + pv_kw, 0, np.full(len(pv_kw), battery.discharge_kw)
        )
        most_kw = np.minimum(np.inf if battery.may_charge_from_grid else pv_kw, np.full(len(pv_kw), battery.charge_kw))
        points_kw = self._points(least_kw, most_kw, present_kw, rest_kw)
        points_kwh = battery.stored_kw(points_kw) * hours
        costs = self.cost(rest_kw + points_kw, points_kw)
        prices = storage.piece_prices(points_kwh, costs)

        def follow(prices: Floats) -> Floats:
            stored_kwh = storage.cycle(points_kwh, prices, battery.initial_kwh, battery.min_kwh, battery.max_kwh)
            return battery.power_kw(stored_kwh / hours)

        if storage.is_convex(prices):
            starts_kw, tried_kw = [], [follow(prices)]
        else:
            starts_kw, tried_kw = [present_kw, follow(storage.hull_prices(points_kwh, costs))], []
        for start_kw in starts_kw:
            tried_kw += [start_kw, follow(storage.cautious_prices(points_kw, prices, start_kw))]
        plans_kw = np.array([present_kw, *(kw for kw in tried_kw if _stays_in_range(battery, kw, hours))])
        totals = self.cost(rest_kw + plans_kw, plans_kw).sum(1)
        totals[0] -= _GAIN
        best_kw: Floats = plans_kw[totals.argmin()]
        return best_kw

    def _raised_kw(self, gross_kw: Floats, battery_kw: Floats) -> Floats:
        """Net power with as much PV curtailed as brings it nearest to the slot's best."""
        spare_kw = self.home.pv_kw
        if self.home.battery and not self.home.battery.may_charge_from_grid:
            spare_kw = np.maximum(spare_kw - np.maximum(battery_kw, 0), 0)
        return np.minimum(np.maximum(self.slot_cost.best_kw, gross_kw), gross_kw + spare_kw)

    def _points(self, least_kw: Floats, most_kw: Floats, present_kw: Floats, rest_kw: Floats) -> Floats:
        """A device's powers at which to sample the cost: its ends, every kink, and more if the cost is curved."""
        cost = self.slot_cost
        kinks_kw = np.array([*cost.kinks_kw, *([cost.best_kw] if cost.rho or self.home.pv_curtailable else [])])
        parts = [least_kw, most_kw, np.zeros(len(rest_kw)), kinks_kw - rest_kw]
        if self.home.pv_curtailable:
            parts.append(kinks_kw - rest_kw - self.home.pv_kw)
        if self.home.battery and not self.home.battery.may_export:
            parts.append(-self.home.pv_kw - rest_kw)
        if cost.rho:
            span_kw = most_kw - least_kw
            parts += [least_kw + span_kw * _ACROSS[1:-1], present_kw + span_kw * _AROUND]
        return np.sort(np.minimum(np.maximum(np.vstack(parts), least_kw), most_kw), axis=0)


def _wall_price(cost: SlotCost) -> Floats:
    """A price per kWh that outweighs everything else in the cost."""
    steepest = np.abs([cost.slope, *cost.rises]).sum(0).max() + 100 * cost.rho
    return np.full(len(cost.slope), 10 * steepest + 1)


def _stays_in_range(battery: Battery, power_kw: Floats, slot_hours: float) -> bool:
    energy_kwh = battery.energy_kwh(power_kw, slot_hours)
    return bool(np.maximum(battery.min_kwh - energy_kwh, energy_kwh - battery.max_kwh).max() <= _SLACK)

"""Turns loads and generators into `[[homes]]`, and their voltage limits into the feeder's band.

A home's power comes from its agent, so its kW in the model is not needed. A load too large for a home, and a
generator, have no agent to speak for them, and stay on the feeder at the model's kW.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pydantic import ValidationError

from dno_server.feeder_import.model import Bus, Load
from dno_server.feeder_import.notes import Notes
from dno_server.settings import Connection
from interval_data.problems import InputError

LARGE_LOAD_KW = 20.0
_LOW_VOLTAGE_V = 1000
# Transformers on different taps are one level; 230 V and 400 V networks are two.
_SAME_LEVEL_SHARE = 0.2
_LEAST_POWER_FACTOR = 0.5
# The server refuses a limit this far from the source's voltage.
_BAND_SHARE = 0.4


@dataclass(frozen=True)
class Customer:
    load: Load
    phases: Mapping[int, str]
    """The phase at each of the load's nodes."""
    has_agent: bool

    @property
    def needs_neutral(self) -> bool:
        return len(self.phases) < 3 and not self.load.between_phases


def find_customers(
    loads: Sequence[Load], buses: Mapping[str, Bus], large_load_kw: float, notes: Notes
) -> tuple[list[Customer], float]:
    """The customers, and the voltage that most of them have with no load."""
    supplied = []
    for load in loads:
        if load.bus in buses and load.nodes and set(load.nodes) <= set(buses[load.bus].phases):
            supplied.append(load)
        else:
            notes.add("loads with no path to the source on their phases are dropped", load.name)
    levels = [round(buses[load.bus].no_load_v, 8) for load in supplied if not load.is_generator]
    if not levels:
        raise InputError("no load is connected to the source, so the feeder would have no homes")
    home_v = Counter([volts for volts in levels if volts < _LOW_VOLTAGE_V] or levels).most_common(1)[0][0]
    customers = []
    for load in supplied:
        volts = round(buses[load.bus].no_load_v, 8)
        if abs(volts - home_v) > _SAME_LEVEL_SHARE * home_v:
            notes.add("loads and generators at another voltage level are dropped", _with_kw(load))
            continue
        if volts != home_v:
            remark = f"a feeder has one no-load voltage, {home_v:.1f} V, but a transformer gives {volts:.1f} V to"
            notes.add(remark, load.name, moves_flow=True)
        is_home = not load.is_generator and abs(load.kva.real) <= large_load_kw
        customers.append(Customer(load, {node: buses[load.bus].phases[node] for node in load.nodes}, is_home))
    customers = _without_homes_own_generators(customers, large_load_kw, notes)
    _note_kinds(customers, large_load_kw, notes)
    return customers, home_v


def connection(customer: Customer, home_id: str, bus: str, notes: Notes) -> Connection:
    load = customer.load
    phase = "".join(sorted(customer.phases.values())).replace("ac", "ca")
    keys = {"id": home_id, "bus": bus, "phase": phase, **_power_factors(load, notes)}
    if load.between_phases and len(phase) == 2:
        keys["between_phases"] = True
    elif load.between_phases:
        notes.add("three-phase delta loads are connected in star", load.name, moves_flow=True)
    if not customer.has_agent:
        keys |= {"agent": False, "load_kw": round(load.kva.real, 3) + 0.0}
    try:
        return Connection.model_validate(keys)
    except ValidationError as error:
        raise InputError(f"{load.name}: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None


def voltage_band(customers: Sequence[Customer], home_v: float, notes: Notes) -> tuple[float | None, float | None]:
    """A feeder has one band, so it is the tightest that the model gives any customer."""
    loads, phase_v = [customer.load for customer in customers], home_v / 3**0.5
    lowest = {round(load.min_v, 2) for load in loads if load.min_v}
    highest = {round(load.max_v, 2) for load in loads if load.max_v}
    if idle := {volts for volts in lowest | highest if abs(volts / phase_v - 1) >= _BAND_SHARE}:
        notes.warn("voltage limits far from the source's voltage are ignored", *(f"{v:g} V" for v in sorted(idle)))
    min_v, max_v = max(lowest - idle, default=None), min(highest - idle, default=None)
    if min_v and max_v and min_v >= max_v:
        notes.warn(f"the voltage limits leave no band, at least {min_v:g} V and at most {max_v:g} V, and are ignored")
        return None, None
    if len(lowest - idle) > 1 or len(highest - idle) > 1:
        notes.add("voltage limits differ between customers, and the tightest apply to all")
    return min_v, max_v


def _without_homes_own_generators(customers: list[Customer], large_load_kw: float, notes: Notes) -> list[Customer]:
    """A home's agent reports its net power, so its panels would otherwise count twice."""
    home_nodes = defaultdict(set)
    for home in customers:
        if home.has_agent:
            home_nodes[home.load.bus].add(frozenset(home.load.nodes))
    kept = []
    for customer in customers:
        load = customer.load
        at_a_home = any(nodes >= set(load.nodes) for nodes in home_nodes[load.bus])
        if load.is_generator and at_a_home and abs(load.kva.real) <= large_load_kw:
            notes.add("small generators at a home's connection are dropped; they belong in its file", _with_kw(load))
        else:
            kept.append(customer)
    return kept


def _note_kinds(customers: Sequence[Customer], large_load_kw: float, notes: Notes) -> None:
    for customer in customers:
        load = customer.load
        if customer.has_agent:
            notes.add(f"loads of up to {large_load_kw:g} kW become homes, whose agents give their power", load.name)
        elif load.kva.real < 0 or load.is_generator:
            notes.warn(
                "generators are kept with agent = false, and export day and night, which can hide an overload, "
                "until load_kw is a series",
                _with_kw(load),
            )
        else:
            notes.add("larger loads are kept with agent = false, at the same load_kw all day", _with_kw(load))
    if not any(customer.has_agent for customer in customers):
        notes.warn(f"every load is above {large_load_kw:g} kW, so none has an agent; see --large-load-kw")


def _power_factors(load: Load, notes: Notes) -> dict[str, object]:
    """Our customers only ever absorb reactive power."""
    power_factor = 1 / math.hypot(1, load.kvar_per_kw)
    if load.kva.imag and not load.kva.real:
        notes.add("reactive power is dropped where there is no real power", load.name, moves_flow=True)
    if power_factor < _LEAST_POWER_FACTOR:
        notes.add("a power factor below 0.5 becomes 0.5", load.name, moves_flow=True)
    rounded = round(max(power_factor, _LEAST_POWER_FACTOR), 5)
    if load.kva.real < 0 < load.kva.imag:
        return {"export_power_factor": rounded}
    if load.kva.real < 0 and load.kva.imag:
        notes.add("reactive power that is supplied while exporting is dropped", load.name, moves_flow=True)
    if load.kvar_per_kw < 0:
        notes.add("a leading power factor becomes 1", load.name, moves_flow=True)
    return {"power_factor": rounded} if load.kvar_per_kw > 0 else {}


def _with_kw(load: Load) -> str:
    return f"{load.name} ({abs(load.kva.real):.6g} kW)"

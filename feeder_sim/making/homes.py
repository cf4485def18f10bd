"""Made-up homes. Five or fewer are the paper's (section 5.1 and Table 1); more are drawn after their pattern."""

from dataclasses import dataclass

import numpy as np

from hems_agent.home.settings import HomeSettings

PAPER_HOME_COUNT = 5
_APPLIANCES = (
    ("bread-maker", 0.4, "16:00-23:00"),
    ("washing-machine", 0.8, "10:00-16:00"),
    ("dishwasher", 1.2, "05:00-09:00"),
    ("pool-pump", 1.6, "05:00-09:00"),
    ("dryer", 2.0, "10:00-16:00"),
    ("water-heater", 2.5, "16:00-23:00"),
)
_JOB_RULES: dict[str, dict[str, object]] = {
    "washing-machine": {"window": "12:00-18:00"},
    "dryer": {"window": "12:00-22:00", "after": "washing-machine"},
    "pool-pump": {"window": ["06:00-11:00", "14:00-20:00"], "minutes": 240, "interruptible": True},
    "water-heater": {"window": "21:00-11:00", "minutes": 200, "interruptible": True, "min_run_minutes": 60},
}
# The most and the least, on one phase and on three.
_CHARGERS_KW = ((7.2, 1.38), (11.0, 4.14))
_DAYTIME = "09:00-20:00"
_PAPER_PV_KWP = {3: 6.0, 4: 4.7}
_SOLAR_SHARE, _BATTERY_SHARE = 0.4, 0.5


@dataclass(frozen=True)
class MadeHome:
    settings: HomeSettings
    """Its series are left at zero: the profiles come later."""
    pv_kwp: float


def make_homes(count: int, car_share: float, rng: np.random.Generator) -> list[MadeHome]:
    with_car = set(rng.permutation(count)[: round(car_share * count)].tolist())
    return [
        _make_home(number, count <= PAPER_HOME_COUNT, number - 1 in with_car, rng) for number in range(1, count + 1)
    ]


def _make_home(number: int, as_in_paper: bool, has_car: bool, rng: np.random.Generator) -> MadeHome:
    if as_in_paper:
        pv_kwp, battery_kwh, minutes = _PAPER_PV_KWP.get(number, 0.0), 5 * (number == 3), [60] * len(_APPLIANCES)
    else:
        pv_kwp = float(rng.choice([3.0, 4.7, 6.0])) * (rng.random() < _SOLAR_SHARE)
        battery_kwh = int(rng.choice([5, 10])) * bool(pv_kwp and rng.random() < _BATTERY_SHARE)
        minutes = rng.choice([30, 45, 60, 60, 60, 90, 120], len(_APPLIANCES)).tolist()
    tables: dict[str, object] = {
        "id": f"home-{number}",
        "load_kw": 0,
        "pv_curtailable": bool(pv_kwp and not as_in_paper),
    }
    tables["appliances"] = [
        {"name": name, "power_kw": power_kw, "minutes": length, "window": _DAYTIME if pv_kwp else window}
        for (name, power_kw, window), length in zip(_APPLIANCES, minutes, strict=True)
    ]
    if battery_kwh:
        ratings = {"capacity_kwh": battery_kwh, "charge_kw": battery_kwh / 2, "discharge_kw": battery_kwh / 2}
        losses = {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
        tables["battery"] = ratings | losses | {"min_soc": 0.1, "max_soc": 1.0, "initial_soc": 0.3}
    if has_car:
        need_kwh = int(rng.integers(6, 25))
        tables["vehicles"] = [{"name": "car", "charger_kw": 7.2, "energy_kwh": need_kwh, "window": "20:00-07:00"}]
    return MadeHome(HomeSettings.model_validate(tables), pv_kwp)


def with_rules(homes: list[MadeHome], share: float, rng: np.random.Generator) -> list[MadeHome]:
    chosen = set(rng.permutation(len(homes))[: round(share * len(homes))].tolist())
    return [_with_every_rule(home, rng) if number in chosen else home for number, home in enumerate(homes)]


def _with_every_rule(home: MadeHome, rng: np.random.Generator) -> MadeHome:
    tables = home.settings.model_dump(mode="json", exclude_unset=True)
    for job in tables["appliances"]:
        job |= _JOB_RULES.get(job["name"], {})
    charger_kw, min_kw = _CHARGERS_KW[rng.integers(len(_CHARGERS_KW))]
    need_kwh = int(rng.integers(6, 25))
    car = {"name": "car", "charger_kw": charger_kw, "min_kw": min_kw, "energy_kwh": need_kwh, "window": "18:00-07:00"}
    ratings = {"capacity_kwh": 10, "charge_kw": 5, "discharge_kw": 5, "min_soc": 0.1, "initial_soc": 0.3}
    rules = {"wear_price": int(rng.integers(1, 9)), "may_feed_vehicles": False, "shared_inverter_kw": 5}
    tables |= {"vehicles": [car], "battery": ratings | rules, "max_import_kw": 12, "max_export_kw": 4}
    return MadeHome(HomeSettings.model_validate(tables), home.pv_kwp)

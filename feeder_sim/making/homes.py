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

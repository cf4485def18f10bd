"""Solves one home with EMHASS. `home.py` runs this in EMHASS's own environment, with JSON in and out."""

import json
import logging
import resource
import sys
import time
from pathlib import Path

import emhass
import pandas as pd
from emhass.optimization import Optimization

home = json.load(sys.stdin)
config = json.loads((Path(emhass.__file__).parent / "data/config_defaults.json").read_text())
jobs, slot = home["appliances"], pd.Timedelta(minutes=home["slot_minutes"])
for key, value in config.items():  # every per-load default, for our number of loads
    if isinstance(value, list) and len(value) == 2 and not key.startswith("sensor"):
        config[key] = value[:1] * len(jobs)
config |= {
    "optimization_time_step": slot,
    "time_zone": "UTC",
    "delta_forecast_daily": pd.Timedelta(days=1),
    "lp_solver_mip_rel_gap": home["gap"],
    "lp_solver_timeout": home["limit_s"],
    "num_threads": 1,
    "set_use_pv": True,
    "maximum_power_from_grid": 50_000,
    "maximum_power_to_grid": 50_000,
    "number_of_deferrable_loads": len(jobs),
    "nominal_power_of_deferrable_loads": [1000 * job["power_kw"] for job in jobs],
    "operating_hours_of_each_deferrable_load": [job["slots"] * home["slot_minutes"] / 60 for job in jobs],
    "start_timesteps_of_each_deferrable_load": [job["first"] for job in jobs],
    "end_timesteps_of_each_deferrable_load": [job["last"] + job["slots"] for job in jobs],
    "set_deferrable_load_single_constant": [True] * len(jobs),
}
levels = {}
if battery := home["battery"]:
    levels = {"soc_init": battery["initial_soc"], "soc_final": battery["final_soc"]}
    config |= {
        "set_use_battery": True,
        "set_nodischarge_to_grid": False,
        "battery_nominal_energy_capacity": 1000 * battery["capacity_kwh"],
        "battery_charge_power_max": 1000 * battery["charge_kw"],
        # Its cap applies before the losses, and ours after them.
        "battery_discharge_power_max": 1000 * battery["discharge_kw"] / battery["discharge_efficiency"],
        "battery_charge_efficiency": battery["charge_efficiency"],
        "battery_discharge_efficiency": battery["discharge_efficiency"],
        "battery_minimum_state_of_charge": battery["min_soc"],
        "battery_maximum_state_of_charge": battery["max_soc"],
    }

count = len(home["load_kw"])
index = pd.date_range("2026-01-01", periods=count, freq=slot, tz="UTC")
load_w, pv_w = (1000 * pd.Series(home[key], index) for key in ("load_kw", "pv_kw"))
prices = pd.DataFrame({"unit_load_cost": home["import_price"], "unit_prod_price": home["feed_in_price"]}, index)
solver = Optimization(
    config, config, config, "unit_load_cost", "unit_prod_price", "profit", {}, logging.getLogger(), num_timesteps=count
)


def solve(tariff):
    began = time.process_time()
    plan = solver.perform_dayahead_forecast_optim(tariff, pv_w, load_w, **levels)
    return time.process_time() - began, plan


solve(prices)  # builds the model, which later solves reuse
same = [solve(prices) for _ in range(home["repeats"])]
shifted = [solve(prices.add(shift, axis=0))[0] for shift in home["price_shifts"]]
figures = {
    "net_kw": (same[0][1]["P_grid"] / 1000).tolist(),
    "plans_s": [seconds for seconds, _ in same],
    "resolves_s": shifted,
    "status": same[0][1]["optim_status"].iloc[0],
    "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
}
print(json.dumps(figures))

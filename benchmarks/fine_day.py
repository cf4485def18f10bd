"""`hems-agent plan` on 288 five-minute slots, beside the first release.

python -m benchmarks.fine_day [--seed N] [--no-release]

The home is synthetic: ten appliances, a battery, PV and two cars. Time and peak memory are those of the whole command.
"""

import argparse
import json
import math
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.release import NOW, both_codes

HOURS = [(slot + 0.5) / 12 for slot in range(288)]
DEVICES = """
battery = { capacity_kwh = 10, charge_kw = 5, discharge_kw = 5, min_soc = 0.1, initial_soc = 0.3 }
vehicles = [
    { name = "small", charger_kw = 7.2, energy_kwh = 12, window = "00:00-07:00" },
    { name = "large", charger_kw = 11, energy_kwh = 22, window = "10:00-24:00" },
]
"""


def bump(hour, middle, width):
    return math.exp(-(((hour - middle) / width) ** 2))


def home_text(rng):
    load_kw = [round(0.35 + 0.9 * bump(hour, 19, 2) + rng.uniform(0, 0.15), 3) for hour in HOURS]
    pv_kw = [round(6 * max(math.sin((hour - 6) / 12 * math.pi), 0) * rng.uniform(0.85, 1), 3) for hour in HOURS]
    text = f'id = "home"\nload_kw = {load_kw}\npv_kw = {pv_kw}{DEVICES}'
    for number in range(10):
        opens = rng.choice([0, 0, 3, 6, 8, 10])
        window = f"{opens:02}:00-{min(opens + rng.randint(8, 24), 24)}:00"
        text += f'[[appliances]]\nname = "job-{number}"\npower_kw = {rng.uniform(0.3, 3.3):.1f}\n'
        text += f'minutes = {rng.randrange(45, 245, 5)}\nwindow = "{window}"\n'
    return text


def tariffs(rng):
    """The import and the feed-in price, as the command takes them."""
    spot = [22 + 22 * bump(hour, 18.7, 2) - 11 * bump(hour, 12.5, 2.5) + rng.gauss(0, 1) for hour in HOURS]
    return {
        "spot prices": [",".join(f"{price - less:.2f}" for price in spot) for less in (0, 14)],
        "feed-in above the night price": ["28,00:00-06:00=8", "15"],
    }


def measure(code, config, import_price, feed_in_price):
    words = ["plan", "--config", config, f"--import-price={import_price}", f"--feed-in-price={feed_in_price}"]
    words += ["--slot-minutes=5", "--time-zone=UTC", "--date=2099-01-12", "--json"]
    began = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-P", "-m", "hems_agent", *words],
        env=os.environ | code.environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    ) as command:
        said = command.stdout.read()
        _, status, usage = os.wait4(command.pid, 0)
    if status:
        sys.exit(f"error: hems-agent plan failed in {code.folder}")
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, json.loads(said)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--no-release", action="store_true")
    options = parser.parse_args()
    rng = random.Random(options.seed)
    with tempfile.TemporaryDirectory() as folder, both_codes() as codes:
        (config := Path(folder, "home.toml")).write_text(home_text(rng))
        for tariff, prices in tariffs(rng).items():
            for title in [NOW] if options.no_release else codes:
                wall_s, processor_s, peak_mb, plan = measure(codes[title], config, *prices)
                figures = (
                    f"{wall_s:.1f} s ({processor_s:.1f} s of processor), {peak_mb:.0f} MB, bill {plan['bill']:.2f}"
                )
                print(f"{tariff}, {title}: {figures}", *plan["warnings"], sep="\n  ", flush=True)


if __name__ == "__main__":
    main()

"""Times the loading of 5-minute data for one home, in each layout and at several lengths.

Run `python benchmarks/series_loading.py`. Each load is a fresh process, so that nothing is cached.
Times are processor time, so that other work on the machine does not count.
"""

import argparse
import datetime as dt
import math
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from zoneinfo import ZoneInfo

from interval_data.days.day import Day
from interval_data.series.values import SeriesFile, values_on

ZONE = ZoneInfo("Australia/Sydney")
START = dt.datetime(2021, 1, 1, tzinfo=ZONE).astimezone(dt.UTC)
LOOKUPS = 1000


def readings(days: int) -> Iterator[tuple[dt.datetime, float]]:
    for step in range(days * 288):
        yield (START + dt.timedelta(minutes=5 * step)).astimezone(ZONE), 0.05 + 0.04 * math.sin(step)


def plain(days: int) -> Iterator[str]:
    yield "start,load"
    yield from (f"{start.isoformat()},{kwh * 12:.3f}" for start, kwh in readings(days))


def spreadsheet(days: int) -> Iterator[str]:
    yield "Date;Time;Usage (kWh)"
    yield from (f"{start:%d/%m/%Y;%H:%M};{kwh:.4f}".replace(".", ",") for start, kwh in readings(days))


def home_assistant(days: int) -> Iterator[str]:
    yield "entity_id,state,last_changed"
    total_kwh = 1000.0
    for step, (start, kwh) in enumerate(readings(days)):
        total_kwh += kwh
        moment = start.astimezone(dt.UTC) + dt.timedelta(milliseconds=step * 7919 % 60_000)
        yield f"sensor.energy,{total_kwh:.3f},{moment.isoformat(timespec='milliseconds')[:-6]}Z"


def nem12(days: int) -> Iterator[str]:
    values = ",".join(f"{kwh:.3f}" for _, kwh in readings(1))
    for suffix in ("E1", "B1"):
        yield f"200,NMI1,E1B1,1,{suffix},N1,M1,kWh,5,"
        yield from (f"300,{START + dt.timedelta(day):%Y%m%d},{values},A,,,," for day in range(days))


def counters(days: int) -> Iterator[str]:
    yield "time,Import kWh,Export kWh"
    total_kwh = 1000.0
    for start, kwh in readings(days):
        total_kwh += kwh
        yield f"{start:%Y-%m-%d %H:%M},{total_kwh:.3f},{total_kwh / 3:.3f}"


def register_rows(days: int) -> Iterator[str]:
    yield "Start,Register,Value,Unit"
    for start, kwh in readings(days):
        yield from (f"{start:%Y-%m-%d %H:%M},{register},{kwh:.3f},kWh" for register in ("Import", "Export"))


LAYOUTS: list[Callable[[int], Iterator[str]]] = [plain, spreadsheet, home_assistant, nem12, counters, register_rows]


def measure(path: Path) -> None:
    series, day = SeriesFile(file=path.name), Day(dt.date(2021, 6, 1), ZONE.key, 30)
    began = time.process_time()
    values_on(series, day, path.parent, "power")
    loaded = time.process_time()
    for _ in range(LOOKUPS):
        values_on(series, day, path.parent, "power")
    lookup_ms = (time.process_time() - loaded) / LOOKUPS * 1000
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"{loaded - began:8.2f} {lookup_ms:10.2f} {peak_mb:8.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, nargs="+", default=[1, 3, 6])
    parser.add_argument("--measure", type=Path, help="time this one file")
    arguments = parser.parse_args()
    if arguments.measure:
        measure(arguments.measure)
        return
    print("layout          years  file MB   load s  lookup ms  peak MB")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "meter.csv"
        for layout in LAYOUTS:
            for years in arguments.years:
                with path.open("w", encoding="utf-8") as file:
                    file.writelines(f"{line}\n" for line in layout(years * 365))
                print(f"{layout.__name__:<15} {years:5} {path.stat().st_size / 1e6:8.1f}", end=" ", flush=True)
                subprocess.run([sys.executable, __file__, "--measure", path], check=True)


if __name__ == "__main__":
    main()

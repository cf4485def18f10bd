"""How much sooner `feeder-sim study` and `backtest` end on every core than on one. Start-up is included.

python -m benchmarks.cores FOLDER... --date D [--days N] [--only study|backtest]
"""

import sys
import tempfile
import time
from pathlib import Path

from benchmarks.arguments import parser_for, range_flags
from feeder_sim.transports.cores import core_count
from tests.support.programs import run

OUTPUT_FLAGS = {"study": "--csv", "backtest": "--json"}


def measure(command, folder, dates, cores):
    """The seconds, and what it wrote."""
    with tempfile.TemporaryDirectory() as scratch:
        output, began = Path(scratch) / "output", time.perf_counter()
        ran = run("feeder-sim", command, folder, *dates, "--cores", cores, OUTPUT_FLAGS[command], output, timeout=None)
        if ran.returncode:
            sys.exit(ran.stderr)
        return time.perf_counter() - began, output.read_bytes()


def main():
    parser = parser_for(__doc__, several=True)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--only", choices=OUTPUT_FLAGS)
    options = parser.parse_args()
    dates, cores = range_flags(options), core_count()
    for folder in options.folders:
        for command in [options.only] if options.only else OUTPUT_FLAGS:
            (one_s, one), (all_s, every) = (measure(command, folder, dates, count) for count in (1, cores))
            print(
                f"{folder}, {command} of {options.days} days: {one_s:.1f} s on one core and {all_s:.1f} s on {cores}, "
                f"{one_s / all_s:.2f} times as fast; the results {'are the same' if one == every else 'DIFFER'}",
                flush=True,
            )


if __name__ == "__main__":
    main()

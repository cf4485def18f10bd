"""How long `feeder-sim backtest` takes, beside the same days with --day-ahead-only.

python -m benchmarks.backtest FOLDER... --date D [--days N]
"""

import time

from benchmarks.arguments import parser_for, range_flags
from tests.support.programs import run


def main():
    parser = parser_for(__doc__, several=True)
    parser.add_argument("--days", type=int, default=7)
    options = parser.parse_args()
    dates = range_flags(options)
    for folder in options.folders:
        seconds = []
        for flags in ([], ["--day-ahead-only"]):
            began = time.perf_counter()
            ran = run("feeder-sim", "backtest", folder, *dates, *flags, timeout=None, check=True)
            seconds.append((time.perf_counter() - began) / options.days)
            print(folder, *flags, ran.stdout)
        print(f"{folder}: {seconds[0]:.1f} s a day, {seconds[0] / seconds[1]:.1f} times as long as a day ahead only")


if __name__ == "__main__":
    main()

"""Time and memory of a negotiation in memory, beside the first release's, and the central model's time to get as close.

python -m benchmarks.scale FOLDER... --date D [--no-release] [--loss-price CENTS] [--central-limit SECONDS]

Each folder runs in a fresh process. The ratio includes reading the files. The first release runs its own copy of this
benchmark, and has no loss price: --loss-price 0 gives the present code the same objective.
"""

import multiprocessing
import re
import resource
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

from benchmarks.arguments import parser_for
from benchmarks.release import FIRST, NOW, benchmark_of_release
from dno_server.optimisation.engine import Engine
from feeder_sim.central import solve_central
from feeder_sim.day import Variant, run_day
from feeder_sim.transports.agent_pool import process_count
from interval_data.terminal import collect_garbage_rarely, use_one_blas_thread


def timed(owner, name, seconds):
    original = getattr(owner, name)

    def wrapper(*arguments):
        began = time.perf_counter()
        answer = original(*arguments)
        seconds.append(time.perf_counter() - began)
        return answer

    return mock.patch.object(owner, name, wrapper)


def peak_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def workers_mb(home_count):
    """The largest worker's peak, for each of them."""
    return (process_count(home_count) - 1) * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024


def measure(variant, date, central_limit_s):
    """The seconds in all."""
    use_one_blas_thread()
    collect_garbage_rarely()
    began, reading_s, rounds_s = time.perf_counter(), [], []
    with timed(Variant, "street", reading_s), timed(Engine, "close_round", rounds_s):
        result = run_day(variant, date).result
    took_s = time.perf_counter() - began - reading_s[0]
    print(
        f"{NOW}: {len(result.homes)} homes, {len(result.slots)} slots: {result.status} in {result.rounds} rounds, "
        f"{took_s:.1f} s (and {reading_s[0]:.1f} s to read), {peak_mb() + workers_mb(len(result.homes)):.0f} MB; "
        f"the operator's round {1e3 * statistics.median(rounds_s):.0f} ms (slowest {1e3 * max(rounds_s):.0f})",
        flush=True,
    )
    if central_limit_s:
        central = solve_central(variant.street(date), central_limit_s, good_enough=result.agreed.objective)
        excess = central.excess(result.agreed.objective)
        reached = "reached" if central.assessment.within_limits and excess >= 0 else "did not reach"
        bound = (
            "not comparable, for want of a bound"
            if central.bound is None
            else f"{excess - central.excess(central.bound):.2%} above its bound"
        )
        print(
            f"  central {reached} that objective in {central.seconds:.1f} s, "
            f"{central.seconds / took_s:.1f} times as long, "
            f"{peak_mb():.0f} MB; the negotiation is {bound}",
            flush=True,
        )
    return took_s + reading_s[0]


def main():
    parser = parser_for(__doc__, several=True)
    parser.add_argument("--central-limit", type=float, default=0, help="0 leaves the central model out")
    parser.add_argument("--loss-price", type=float, help="in place of the folder's")
    parser.add_argument("--no-release", action="store_true", help="leave the first release out")
    options = parser.parse_args()
    for folder in options.folders:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            variant = Variant(folder, loss_price=options.loss_price)
            now_s = fresh.submit(measure, variant, options.date, options.central_limit).result()
        if not options.no_release:
            said = benchmark_of_release("scale", folder, "--date", options.date)
            first_s = sum(map(float, re.search(r"(\S+) s \(and (\S+) s to read", said).groups()))
            print(f"{first_s / now_s:.1f} times as fast as the {FIRST}: {now_s:.1f} s against {first_s:.1f} s")


if __name__ == "__main__":
    main()

"""Time and memory of a negotiation in memory, beside the central model's time to get as close.

python -m benchmarks.scale FOLDER... --date D [--central-limit SECONDS]

Each folder runs in a fresh process. Reading the files is timed apart.
"""

import multiprocessing
import os
import resource
import statistics
import time
from unittest import mock

from benchmarks.arguments import parser_for
from dno_server.optimisation.admm import Admm
from dno_server.optimisation.engine import Engine
from feeder_sim.central import solve_central
from feeder_sim.folder import load_street
from feeder_sim.transports.memory import run_in_memory
from interval_data.terminal import use_one_blas_thread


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


def workers_mb():
    """The largest worker's peak, for each core."""
    return os.cpu_count() * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024


def measure(folder, date, central_limit_s):
    use_one_blas_thread()
    began = time.perf_counter()
    street = load_street(folder, date)
    loaded, steps_s, rounds_s = time.perf_counter(), [], []
    with timed(Admm, "update", steps_s), timed(Engine, "close_round", rounds_s):
        result = run_in_memory(street).result
    took_s = time.perf_counter() - loaded
    print(
        f"{len(street.homes)} homes, {len(result.slots)} slots: {result.status} in {result.rounds} rounds, "
        f"{took_s:.1f} s (and {loaded - began:.1f} s to read), {peak_mb() + workers_mb():.0f} MB; "
        f"operator's step {1e3 * statistics.median(steps_s):.0f} ms (slowest {1e3 * max(steps_s):.0f}); "
        f"all its work in a round {1e3 * statistics.median(rounds_s):.0f} ms (slowest {1e3 * max(rounds_s):.0f})",
        flush=True,
    )
    if central_limit_s:
        central = solve_central(street, central_limit_s, good_enough=result.agreed.objective)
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
            f"{peak_mb():.0f} MB; the negotiation is {bound}"
        )


def main():
    parser = parser_for(__doc__, several=True)
    parser.add_argument("--central-limit", type=float, default=0, help="0 leaves the central model out")
    options = parser.parse_args()
    for folder in options.folders:
        process = multiprocessing.get_context("spawn").Process(
            target=measure, args=(folder, options.date, options.central_limit)
        )
        process.start()
        process.join()


if __name__ == "__main__":
    main()

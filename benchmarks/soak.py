"""Seeded negotiations and lived days with loss, repeats, reordering, absence and restarts of either side.

    python -m benchmarks.soak [--runs N] [--first SEED] [--lives-every N]

It checks the four promises on each, and names the seeds on which one breaks.
"""

import argparse
import logging
import sys
import tempfile
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from interval_data.terminal import use_one_blas_thread
from tests.support.soak import soak, soak_street

STREETS = 20


def one(seed, folders, lives_every):
    logging.disable()
    with tempfile.TemporaryDirectory() as state:
        lives = seed % lives_every == 0
        try:
            counts = soak(folders[seed // lives_every % STREETS], Path(state), seed, lives=lives)
        except Exception:
            print(f"seed {seed}: {traceback.format_exc(-2)}", file=sys.stderr)
            return {"broken": 1}
    return {"negotiations": 1, "lived days": lives, **counts}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--lives-every", type=int, default=2, help="one run in so many goes on to live its day")
    options, totals = parser.parse_args(), Counter(broken=0)
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(initializer=use_one_blas_thread) as pool:
        folders = [soak_street(Path(scratch), number) for number in range(STREETS)]
        seeds = range(options.first, options.first + options.runs)
        for counts in pool.map(partial(one, folders=folders, lives_every=options.lives_every), seeds):
            totals.update(counts)
    print(*(f"{name}: {count}" for name, count in totals.items()), sep="\n")
    sys.exit(bool(totals["broken"]))


if __name__ == "__main__":
    main()

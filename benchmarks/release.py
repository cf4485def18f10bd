"""The first release as a peer, in the same run as the present code.

with both_codes() as codes:
    for title, code in codes.items():
        print(title, code.python("-m", "hems_agent", "--help", timeout_s=None))

A script that `code.python` is given by its path imports that code's packages, `benchmarks` and `tests` among them.
"""

import compileall
import sys
import tempfile
from contextlib import contextmanager

from tests.released.code import PRESENT, NoRelease, unpack_release

FIRST, NOW = "first release", "present code"
_PACKAGES = ("interval_data", "protocol", "hems_agent", "dno_server", "feeder_sim")


@contextmanager
def both_codes():
    """By title, the first release first. Both are compiled, so that neither is timed doing that."""
    with tempfile.TemporaryDirectory(prefix="feederpact-release-") as folder:
        try:
            codes = {FIRST: unpack_release(folder), NOW: PRESENT}
        except NoRelease as error:
            sys.exit(f"error: {error}")
        for code in codes.values():
            for package in _PACKAGES:
                compileall.compile_dir(code.folder / package, quiet=1)
        yield codes


def benchmark_of_release(name, *arguments):
    """Runs the first release's own copy of a benchmark. What that says is printed, and returned."""
    with both_codes() as codes:
        try:
            said = codes[FIRST].python("-m", f"benchmarks.{name}", *arguments, timeout_s=None)
        except AssertionError as error:
            said = ""
            print(error, file=sys.stderr)
    if not said:
        sys.exit(f"error: the {FIRST} cannot run this folder; it reads those of `feeder-sim make`, or use --no-release")
    print(*(f"{FIRST}: {line}" for line in said.splitlines()), sep="\n", flush=True)
    return said

"""How many processes can run at once."""

import math
import os
from pathlib import Path

MAX_CORES = 1024
_QUOTA_FILE = Path("/sys/fs/cgroup/cpu.max")


def core_count() -> int:
    """A container sees all the cores of its host, and may have the time of only a few."""
    seen = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota_us, period_us = map(int, _QUOTA_FILE.read_text().split())
    except (OSError, ValueError):  # no quota is written as "max"
        return seen
    return min(seen, math.ceil(quota_us / period_us))

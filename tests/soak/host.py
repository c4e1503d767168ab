"""How many seeds the host can carry."""

import os
from contextlib import suppress
from pathlib import Path

# A seed's cards live in the soak's own process, and have 0.15 s to reply. A seed takes a fifth of a core on
# average, but far more while its daemon starts or reloads.
SEEDS_PER_CORE = 2


def usable_cores():
    """The cores that this process may run on, or its container's quota if that is less."""
    cores = os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    with suppress(OSError, ValueError):  # no such file, or a quota of "max"
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, quota / period)
    return cores


def seeds_at_once():
    return max(1, int(SEEDS_PER_CORE * usable_cores()))

"""The real command line, on a host whose clock can step. SIGUSR1 counts its tasks and objects."""

import asyncio
import ctypes
import gc
import signal
import sys
import time
from pathlib import Path

from cpower_mqtt.cli import main
from cpower_mqtt.timing import Clock


def release_free_memory():
    """glibc keeps freed memory for reuse, in an arena for each thread. The amount swings by megabytes."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def count(*_):
    gc.collect()
    counts = f"{len(asyncio.all_tasks())} {len(gc.get_objects())}"
    release_free_memory()  # after counting, since the list of all objects takes a megabyte itself
    Path("counts.new").write_text(counts)
    Path("counts.new").replace("counts")


Clock.wall = lambda _: time.time() + float(Path("clock_error").read_text())
signal.signal(signal.SIGUSR1, count)
sys.exit(main())

"""The real command line, on a host whose clock can step. SIGUSR1 counts its tasks, objects and bytes."""

import asyncio
import gc
import signal
import sys
import time
from pathlib import Path

from cpower_mqtt.cli import main
from cpower_mqtt.timing import Clock
from tests.soak.heap import bytes_in_use


def count(*_):
    gc.collect()
    in_use = bytes_in_use()
    Path("counts.new").write_text(f"{len(asyncio.all_tasks())} {len(gc.get_objects())} {in_use}")
    Path("counts.new").replace("counts")


Clock.wall = lambda _: time.time() + float(Path("clock_error").read_text())
signal.signal(signal.SIGUSR1, count)
sys.exit(main())

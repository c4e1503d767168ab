"""The real command line, on a host whose clock can step. SIGUSR1 counts its tasks and objects."""

import asyncio
import gc
import signal
import sys
import time
from pathlib import Path

from cpower_mqtt.cli import main
from cpower_mqtt.timing import Clock


def count(*_):
    gc.collect()
    Path("counts.new").write_text(f"{len(asyncio.all_tasks())} {len(gc.get_objects())}")
    Path("counts.new").replace("counts")


Clock.wall = lambda _: time.time() + float(Path("clock_error").read_text())
signal.signal(signal.SIGUSR1, count)
sys.exit(main())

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


def empty_rendering_caches():
    """They are bounded, but take longer than a soak to fill, and so would pass for a slow leak."""
    for name, module in list(sys.modules.items()):
        if name.startswith(("cpower_mqtt.render", "cpower_mqtt.protocol")):
            for member in list(vars(module).values()):
                if hasattr(member, "cache_parameters") and member.cache_parameters()["maxsize"]:
                    member.cache_clear()


def count(*_):
    empty_rendering_caches()
    gc.collect()
    in_use = bytes_in_use()
    Path("counts.new").write_text(f"{len(asyncio.all_tasks())} {len(gc.get_objects())} {in_use}")
    Path("counts.new").replace("counts")


Clock.wall = lambda _: time.time() + float(Path("clock_error").read_text())
signal.signal(signal.SIGUSR1, count)
sys.exit(main())

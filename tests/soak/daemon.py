"""The real command line, plus what cannot be seen from outside: SIGUSR1 counts tasks and objects."""

import asyncio
import gc
import signal
import sys
from pathlib import Path

from cpower_mqtt.cli import main


def count(*_):
    gc.collect()
    Path("counts.new").write_text(f"{len(asyncio.all_tasks())} {len(gc.get_objects())}")
    Path("counts.new").replace("counts")


signal.signal(signal.SIGUSR1, count)
sys.exit(main())

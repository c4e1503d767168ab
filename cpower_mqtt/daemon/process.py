"""The service as a process: its log, signals, and signs of life for whatever supervises it."""

import asyncio
import logging
import signal
from pathlib import Path

from cpower_mqtt import __version__
from cpower_mqtt.daemon import systemd
from cpower_mqtt.daemon.logs import set_up_logging
from cpower_mqtt.daemon.service import Service
from cpower_mqtt.link.endpoints import describe

log = logging.getLogger(__name__)

HEARTBEAT_INTERVAL = 10.0


async def serve(service: Service, *, trace: bool = False, heartbeat_file: Path | None = None) -> None:
    """Run until SIGTERM or SIGINT. SIGHUP reloads the file."""
    set_up_logging("info", trace=trace)
    service.on_loaded = lambda loaded: set_up_logging(
        loaded.config.log_level, loaded.secret_values, trace=trace
    )
    signals: asyncio.Queue[signal.Signals] = asyncio.Queue()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, signals.put_nowait, number)
    async with service:
        log.info("cpower-mqtt %s starts with %s", __version__, service.signs_in_words)
        systemd.notify("READY=1", f"STATUS={service.summary}")
        heartbeat = asyncio.create_task(_beat(service, heartbeat_file))
        while await signals.get() == signal.SIGHUP:
            systemd.notify_reloading()
            await service.reload()
            systemd.notify("READY=1", f"STATUS={service.summary}")
        heartbeat.cancel()
        systemd.notify("STOPPING=1")
    log.info("stopped")


async def _beat(service: Service, file: Path | None) -> None:
    """It runs on the event loop, so it stops when the loop hangs; and it stops when a task has died.

    An absent broker or sign is no reason to be restarted: the daemon is already retrying.
    """
    interval = min(systemd.watchdog_interval() or HEARTBEAT_INTERVAL, HEARTBEAT_INTERVAL)
    missed, could_touch = 0, True
    while True:
        missed = 0 if service.is_healthy else missed + 1
        if not missed:
            systemd.notify("WATCHDOG=1")
            if file:
                could_touch = _touch(file, complain=could_touch)
        elif missed == 2:  # one may fall into a reload
            log.error("a part of the bridge has stopped, so it needs a restart")
        await asyncio.sleep(interval)


def _touch(file: Path, *, complain: bool) -> bool:
    try:
        file.touch()
    except OSError as error:
        if complain:
            log.warning("cannot touch %s, so health checks will fail: %s", file, describe(error))
        return False
    return True

"""The daemon as a process: signals, reloading, and signs of life for whatever supervises it."""

import asyncio
import logging
import signal
from pathlib import Path

from cpower_mqtt import __version__
from cpower_mqtt.config.load import Loaded
from cpower_mqtt.daemon import systemd
from cpower_mqtt.daemon.checks import load
from cpower_mqtt.daemon.daemon import Daemon
from cpower_mqtt.daemon.logs import set_up_logging
from cpower_mqtt.errors import InputError
from cpower_mqtt.link.endpoints import describe

log = logging.getLogger(__name__)

HEARTBEAT_INTERVAL = 10.0


async def serve(
    path: Path, loaded: Loaded, *, trace: bool = False, heartbeat_file: Path | None = None
) -> None:
    """Run until SIGTERM or SIGINT. SIGHUP reloads the file."""
    _log_as(loaded, trace)
    signals: asyncio.Queue[signal.Signals] = asyncio.Queue()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, signals.put_nowait, number)
    log.info("cpower-mqtt %s starts with %s", __version__, _signs_of(loaded))
    async with Daemon(loaded.config) as daemon:
        systemd.notify("READY=1", f"STATUS=Running with {_signs_of(loaded)}")
        heartbeat = asyncio.create_task(_beat(daemon, heartbeat_file))
        while await signals.get() == signal.SIGHUP:
            systemd.notify_reloading()
            systemd.notify("READY=1", f"STATUS={await _reload(daemon, path, trace)}")
        heartbeat.cancel()
        systemd.notify("STOPPING=1")
    log.info("stopped")


async def _reload(daemon: Daemon, path: Path, trace: bool) -> str:
    try:
        loaded = await asyncio.to_thread(load, path)
    except InputError as error:
        log.error("not reloaded, so the old configuration stays:\n%s", error)
        return "Running with the old configuration: the new one has errors"
    _log_as(loaded, trace)
    await daemon.reload(loaded.config)
    log.info("reloaded, with %s", _signs_of(loaded))
    return f"Running with {_signs_of(loaded)}"


async def _beat(daemon: Daemon, file: Path | None) -> None:
    """It runs on the event loop, so it stops when the loop hangs; and it stops when a task has died.

    An absent broker or sign is no reason to be restarted: the daemon is already retrying.
    """
    interval = min(systemd.watchdog_interval() or HEARTBEAT_INTERVAL, HEARTBEAT_INTERVAL)
    missed, could_touch = 0, True
    while True:
        missed = 0 if daemon.is_healthy else missed + 1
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


def _log_as(loaded: Loaded, trace: bool) -> None:
    password = loaded.config.mqtt.password
    secrets = [*loaded.secrets.values(), *([password.get_secret_value()] if password else [])]
    set_up_logging(loaded.config.log_level, secrets, trace=trace)


def _signs_of(loaded: Loaded) -> str:
    count = len(loaded.config.signs)
    return f"{count} sign{'s' * (count != 1)}"

"""Runs the service as a process: sets up the log, handles signals, and sends a heartbeat."""

import asyncio
import logging
import signal
from functools import partial
from pathlib import Path

from cpower_mqtt import __version__
from cpower_mqtt.config.load import LoadedConfig
from cpower_mqtt.daemon import systemd
from cpower_mqtt.daemon.logs import set_up_logging
from cpower_mqtt.daemon.service import Service
from cpower_mqtt.link.endpoints import describe_io_error
from cpower_mqtt.tasks import carry_on_after_failure, keep_running

log = logging.getLogger(__name__)

HEARTBEAT_INTERVAL = 10.0
_MISSED_BEATS_TO_LOG = 2  # a single one can fall into a reload, during which signs are stopped on purpose


async def serve(service: Service, *, trace: bool = False, heartbeat_file: Path | None = None) -> None:
    """Run until SIGTERM or SIGINT. SIGHUP reloads the configuration file."""

    def configure_logging(loaded: LoadedConfig) -> None:
        set_up_logging(loaded.config.log_level, loaded.secret_values, trace=trace)

    set_up_logging("info", trace=trace)
    service.on_loaded = configure_logging
    signals: asyncio.Queue[signal.Signals] = asyncio.Queue()
    loop = asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        loop.add_signal_handler(number, signals.put_nowait, number)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGHUP})  # `cli.main` has kept it waiting until here

    async with service:
        log.info("cpower-mqtt %s starts with %s", __version__, service.sign_count_text)
        systemd.notify("READY=1", f"STATUS={service.summary}")
        heartbeat = keep_running(
            "heartbeat", partial(_send_heartbeats, service, heartbeat_file), service.clock
        )
        while await signals.get() == signal.SIGHUP:
            systemd.notify_reloading()
            with carry_on_after_failure("reloading"):
                await service.reload()
            systemd.notify("READY=1", f"STATUS={service.summary}")
        # Closing the loop would restore SIGHUP's default action, which kills the process as it exits.
        loop.remove_signal_handler(signal.SIGHUP)
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        heartbeat.cancel()
        systemd.notify("STOPPING=1")
    log.info("stopped")


async def _send_heartbeats(service: Service, file: Path | None) -> None:
    """Ping systemd's watchdog and touch the file for as long as the service is healthy.

    The heartbeat stops when one of the service's tasks has ended for good, or when the event loop hangs.
    It goes on while a broker or sign is unreachable, or a failed task waits to start again, because the
    daemon is retrying and a restart would not help.
    """
    interval = min(systemd.watchdog_interval() or HEARTBEAT_INTERVAL, HEARTBEAT_INTERVAL)
    missed_beats = 0
    could_touch = True
    while True:
        if service.is_healthy:
            missed_beats = 0
            systemd.notify("WATCHDOG=1")
            if file:
                could_touch = _touch(file, log_failure=could_touch)
        else:
            missed_beats += 1
            if missed_beats == _MISSED_BEATS_TO_LOG:
                log.error("a part of the bridge has stopped, so it needs a restart")
        await asyncio.sleep(interval)


def _touch(file: Path, *, log_failure: bool) -> bool:
    """Return whether the file could be touched."""
    try:
        file.touch()
    except OSError as error:
        if log_failure:
            log.warning("cannot touch %s, so health checks will fail: %s", file, describe_io_error(error))
        return False
    return True

"""Reports the service's state to systemd (sd_notify). Without systemd, these functions do nothing."""

import os
import socket
import time
from contextlib import suppress

_PINGS_PER_PERIOD = 3  # so that one late or skipped ping does not get the service killed


def notify(*assignments: str) -> None:
    """Send assignments such as `READY=1`."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if address.startswith("@"):  # Linux's abstract namespace
        address = "\0" + address[1:]
    elif not address.startswith("/"):
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.setblocking(False)
        channel.sendto("\n".join(assignments).encode(), address)


def notify_reloading() -> None:
    notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")


def watchdog_interval() -> float | None:
    """Return the seconds between pings of systemd's watchdog, or None if it does not watch this process."""
    own_pid = str(os.getpid())
    if os.environ.get("WATCHDOG_PID", own_pid) != own_pid:
        return None
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    if not microseconds.isdecimal() or int(microseconds) == 0:
        return None
    return int(microseconds) / (_PINGS_PER_PERIOD * 1e6)

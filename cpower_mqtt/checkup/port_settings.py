"""Puts a serial port's settings back after a search.

A search opens a port at one baud rate after another, and the system keeps the last one. If the port turns
out to be another device's, such as a Zigbee stick's, that device's program would be left at the wrong rate.
"""

import asyncio
import os
import termios
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager, suppress
from io import FileIO
from typing import Any


@asynccontextmanager
async def restoring_port_settings(serial: str | None) -> AsyncIterator[None]:
    """Restore the settings of the device that a sign's `serial` names, however the block ends."""
    with ExitStack() as cleanup:
        if serial and "://" not in serial:
            # A port that cannot be opened is not reported here, since the search reports it.
            with suppress(OSError, termios.error):
                port = cleanup.enter_context(await asyncio.to_thread(_open_as_it_is, serial))
                cleanup.callback(_restore, port, termios.tcgetattr(port))
        yield


def _open_as_it_is(path: str) -> FileIO:
    """Open the port without pyserial, which changes the settings as it opens."""
    return FileIO(os.open(path, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK))


def _restore(port: FileIO, settings: list[Any]) -> None:
    with suppress(termios.error):  # the adapter has been unplugged
        if termios.tcgetattr(port) != settings:
            termios.tcsetattr(port, termios.TCSANOW, settings)

"""The answer to the UDP query by which a host learns which framing a card needs."""

import asyncio
import socket
from contextlib import suppress
from typing import Literal

from cpower_mqtt.simulator.serve.server import LOOPBACK, RestartableServer, bind_loopback

FramingMode = Literal["tcp", "mac", "both", "aes"]

_QUERY = b"CPower~?\0"
_LONGEST_QUERY = 64
# The two fields of the answer from which a host reads the framing.
_MODE_FIELDS: dict[FramingMode, tuple[str, str]] = {
    "tcp": ("1", "0000"),
    "mac": ("3", "0002"),
    "both": ("3", "0001"),
    "aes": ("8003", "8002"),
}


class IdentityServer(RestartableServer):
    """Answers `CPower~?` on loopback. Real cards listen on port 57274."""

    def __init__(self, mode: FramingMode = "tcp", *, mac: str = "020000a1b2c3", port: int = 0) -> None:
        self.mode = mode
        self.mac = mac
        self.port = port
        self.queries = 0
        self._socket: socket.socket | None = None

    async def start(self) -> None:
        if self._socket:
            return
        bound = bind_loopback(socket.SOCK_DGRAM, self.port)
        self._socket = bound
        self.port = bound.getsockname()[1]
        asyncio.get_running_loop().add_reader(bound, self._answer, bound)

    async def stop(self) -> None:
        if self._socket:
            asyncio.get_running_loop().remove_reader(self._socket)
            self._socket.close()
            self._socket = None

    def _answer(self, bound: socket.socket) -> None:
        with suppress(BlockingIOError):
            query, sender = bound.recvfrom(_LONGEST_QUERY)
            if query == _QUERY:
                self.queries += 1
                fields = (LOOPBACK, self.mac, "VIRTUAL1", *_MODE_FIELDS[self.mode], "0", "0")
                bound.sendto(b"CP~:" + "\t".join(fields).encode(), sender)

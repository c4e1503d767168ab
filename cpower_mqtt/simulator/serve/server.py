"""What the servers of virtual cards share.

They work on bare descriptors rather than asyncio's transports, so that a power cut or a pulled
plug has taken full effect by the time the call that caused it returns.
"""

import socket
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Self

from cpower_mqtt.simulator.behaviour.faults import Faults
from cpower_mqtt.simulator.card import VirtualCard

LOOPBACK = "127.0.0.1"
READ_SIZE = 16384


def bind_loopback(kind: socket.SocketKind, port: int) -> socket.socket:
    """Return a non-blocking socket on this loopback port, or with 0 on a free one."""
    bound = socket.socket(type=kind)
    try:
        if kind == socket.SOCK_STREAM:  # on UDP it would let two cards share a port
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        bound.bind((LOOPBACK, port))
    except OSError:
        bound.close()
        raise
    bound.setblocking(False)
    return bound


class RestartableServer(ABC):
    """A server that can be started and stopped any number of times, also by `async with`."""

    @abstractmethod
    async def start(self) -> None: ...

    @abstractmethod
    async def stop(self) -> None: ...

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stop()


class CardServer(RestartableServer):
    """A server with cards behind it. It counts connections and bytes, for tests to read."""

    def __init__(self, cards: VirtualCard | Iterable[VirtualCard], faults: Faults | None) -> None:
        self.cards = [cards] if isinstance(cards, VirtualCard) else list(cards)
        self.faults = faults or Faults()
        self.connections = 0
        self.bytes_received = 0
        self.on_bytes: Callable[[bytes], None] | None = None

    def note_arrival(self, data: bytes) -> None:
        self.bytes_received += len(data)
        if self.on_bytes:
            self.on_bytes(data)

"""The interface that sockets and serial ports share: bytes go out by `write`, and come in by callback."""

from collections.abc import Callable
from typing import Protocol

OnBytes = Callable[[bytes], None]
OnClose = Callable[[Exception | None], None]  # gets the error, or None if the other end closed cleanly


class Stream(Protocol):
    """An open byte stream to a card."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None:
        """Release the socket or port. Neither callback is called afterwards."""

"""A byte stream to a card, whatever carries it."""

from collections.abc import Callable
from typing import Protocol

OnBytes = Callable[[bytes], None]
OnClose = Callable[[Exception | None], None]  # None: the other end closed in good order


class Stream(Protocol):
    def write(self, data: bytes) -> None: ...

    def close(self) -> None:
        """Release the descriptor. No callback follows."""

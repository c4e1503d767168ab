"""What templates print for null and for a missing key, told from the same text by its identity."""

from typing import Self


class _Mark(str):
    __slots__ = ()

    def __str__(self) -> Self:
        return self


NULL: str = _Mark("--")
NOTHING: str = _Mark("")

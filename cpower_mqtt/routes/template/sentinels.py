"""The texts that a template prints for null and for a missing key.

Each is a string, and so can be printed. Comparing with `is` tells it from ordinary text that reads the same.
"""

from typing import Self


class _Sentinel(str):
    __slots__ = ()

    def __str__(self) -> Self:
        """Keep the identity when Jinja calls `str` on what it prints."""
        return self


NULL: str = _Sentinel("--")
NOTHING: str = _Sentinel("")

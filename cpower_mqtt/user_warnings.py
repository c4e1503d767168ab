"""Warnings for users: what they asked for was carried out, but not quite as written.

Whoever bends an input calls `warn`, however deep in a parser or the renderer. Whoever answers the
user collects them, so the functions in between need not pass them along.
"""

from contextvars import ContextVar
from typing import NamedTuple

_MOST = 20  # a chart could have one for each of its points


class Caveat(NamedTuple):
    code: str
    message: str
    field: str | None = None


_collecting: ContextVar[list[Caveat] | None] = ContextVar("caveats", default=None)


def warn(code: str, message: str, field: str | None = None) -> None:
    warnings, caveat = _collecting.get(), Caveat(code, message, field)
    if warnings is not None and len(warnings) < _MOST and caveat not in warnings:
        warnings.append(caveat)


class Collector:
    """`with Collector() as caveats:` takes this thread's or task's warnings; an outer one gets none."""

    __slots__ = ("_token",)

    def __enter__(self) -> list[Caveat]:
        warnings: list[Caveat] = []
        self._token = _collecting.set(warnings)
        return warnings

    def __exit__(self, *exception: object) -> None:
        _collecting.reset(self._token)

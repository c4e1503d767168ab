"""Warnings for users: what they asked for was carried out, but not quite as written.

Code that adjusts an input calls `warn`, however deep in a parser or the renderer. Code that answers the
user opens a `Collector`, so the functions in between need not pass warnings along.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from cpower_mqtt.finding import Finding, path_of

_MOST_WARNINGS = 20  # without a limit, a chart could have one for each of its points

# The code of a warning that is logged where it arises, once for all the routes and values that it concerns.
UNKNOWN_ENTITY = "unknown_entity"

_collected: ContextVar[list[Finding] | None] = ContextVar("warnings", default=None)


def warn(code: str, message: str, field: str | None = None) -> None:
    """Give a warning to the collector that is open. If none is, the warning is dropped."""
    pass_on([Finding.warning(path_of(field), message, code)])


def pass_on(warnings: Iterable[Finding]) -> None:
    """Give warnings that were collected earlier to the collector that is open now, if there is one."""
    collected = _collected.get()
    if collected is None:
        return
    for warning in warnings:
        if len(collected) < _MOST_WARNINGS and warning not in collected:
            collected.append(warning)


class Collector:
    """`with Collector() as warnings:` gathers the warnings of this thread or task in a list.

    Only the innermost collector gets a warning, so one whose list is not used silences the code inside it.
    """

    __slots__ = ("_token",)

    def __enter__(self) -> list[Finding]:
        warnings: list[Finding] = []
        self._token = _collected.set(warnings)
        return warnings

    def __exit__(self, *exception: object) -> None:
        _collected.reset(self._token)


@contextmanager
def within(*path: str | int) -> Iterator[None]:
    """Put `path` in front of the field of each warning that is given inside the block."""
    with Collector() as warnings:
        yield
    pass_on(warning.inside(*path) for warning in warnings)

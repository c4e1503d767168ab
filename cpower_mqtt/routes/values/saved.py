"""Values as they are stored: plain JSON, in which a message changes few bytes."""

import logging
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from cpower_mqtt.routes.values.history import Bucket
from cpower_mqtt.timing import Clock

log = logging.getLogger(__name__)

_POINTS_A_SECOND = 100  # some 5 MB an hour if each has all the digits of a float
_POINTS_AT_ONCE = 10_000


class SavedValue(NamedTuple):
    is_set: bool = False  # until then it follows `initial`
    reading: Any = None
    set_at: int | None = None
    points: list[int | float] = []
    span: Bucket | None = None
    retained: Mapping[str, Annotated[list[int], Field(min_length=1)]] = {}


_ADAPTER = TypeAdapter(SavedValue, config=ConfigDict(defer_build=True))


class WriteBudget:
    """How many points of history may go to the disk. It can be overdrawn, and then takes time to recover."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._full_at = clock.monotonic()

    def spend(self, points: int) -> bool:
        now = self._clock.monotonic()
        if self._full_at - now > _POINTS_AT_ONCE / _POINTS_A_SECOND:
            return False
        self._full_at = max(self._full_at, now) + points / _POINTS_A_SECOND
        return True


def written(values: Mapping[str, SavedValue]) -> dict[str, Any]:
    return {
        name: {
            field: list(item) if isinstance(item, Bucket) else item
            for field, item in value._asdict().items()
            if item != SavedValue._field_defaults[field]
        }
        for name, value in values.items()
    }


def read_saved(saved: Mapping[str, Any]) -> dict[str, SavedValue]:
    values = {}
    for name, entry in saved.items():
        try:
            known = {field: entry[field] for field in SavedValue._fields if field in entry}
            values[name] = _ADAPTER.validate_python(known)
        except (ValidationError, TypeError):
            log.warning("what was saved of the value %r cannot be read, so it starts afresh", name)
    return values

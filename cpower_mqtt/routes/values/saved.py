"""Values as the state file holds them: plain JSON, in which one message changes only a few bytes."""

import logging
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from cpower_mqtt.routes.values.history import Bucket
from cpower_mqtt.timing import Clock

log = logging.getLogger(__name__)

_POINTS_A_SECOND = 100  # some 5 MB an hour if each has all the digits of a float
_POINTS_AT_ONCE = 10_000  # the largest burst that is saved without delay


class SavedValue(NamedTuple):
    """One value in the state file. The names of these fields are its keys there."""

    is_set: bool = False  # until it is set, the value follows `initial` in the configuration
    reading: Any = None
    set_at: int | None = None  # the Unix time at which its lifetime began
    points: list[int | float] = []  # the final points of its history
    span: Bucket | None = None  # the newest point, if that may still change
    retained: Mapping[str, Annotated[list[int], Field(min_length=1)]] = {}  # its `RetainedLedger`


_ADAPTER = TypeAdapter(SavedValue, config=ConfigDict(defer_build=True))


class WriteBudget:
    """Limits the rate at which points of history are written, to spare a disk such as an SD card."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._full_at = clock.monotonic()  # when the budget will have recovered from all that was spent

    def spend(self, points: int) -> bool:
        """Return whether the points may be written. One write may overdraw the budget; the next must wait."""
        now = self._clock.monotonic()
        is_overdrawn = self._full_at - now > _POINTS_AT_ONCE / _POINTS_A_SECOND
        if is_overdrawn:
            return False
        self._full_at = max(self._full_at, now) + points / _POINTS_A_SECOND
        return True


def dump_values(values: Mapping[str, SavedValue]) -> dict[str, Any]:
    """Return the values as JSON data, without the fields that have their defaults."""
    return {name: _dump_value(value) for name, value in values.items()}


def _dump_value(value: SavedValue) -> dict[str, Any]:
    entry = {}
    for field, item in value._asdict().items():
        if item != SavedValue._field_defaults[field]:
            entry[field] = item
    if value.span:
        entry["span"] = list(value.span)
    return entry


def load_values(saved: Mapping[str, Any]) -> dict[str, SavedValue]:
    """Read what `dump_values` returned. Unknown fields are ignored, and a damaged value is left out."""
    values = {}
    for name, entry in saved.items():
        try:
            known_fields = {field: entry[field] for field in SavedValue._fields if field in entry}
            values[name] = _ADAPTER.validate_python(known_fields)
        except (ValidationError, TypeError):
            log.warning("what was saved of the value %r cannot be read, so it starts afresh", name)
    return values

"""Values as the state file holds them: plain JSON, in which one message changes only a few bytes."""

import json
import logging
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import ConfigDict, Field, TypeAdapter

from cpower_mqtt.config.yaml.document import leaves
from cpower_mqtt.datatypes.numerals import WrittenNumber
from cpower_mqtt.finding import KeyPath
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
    if spellings := _spellings_in(value.reading):
        entry["spellings"] = spellings
    return entry


def _spellings_in(reading: Any) -> dict[str, str]:
    """Return how the reading's numbers were written, by their paths. The file's JSON makes 2.5 of 2.50."""
    return {_name_of(path): str(leaf) for path, leaf in leaves(reading) if isinstance(leaf, WrittenNumber)}


def _with_spellings(data: Any, spellings: Mapping[str, str], path: KeyPath = ()) -> Any:
    if isinstance(data, dict):
        return {key: _with_spellings(item, spellings, (*path, key)) for key, item in data.items()}
    if isinstance(data, list):
        return [_with_spellings(item, spellings, (*path, index)) for index, item in enumerate(data)]
    spelling = spellings.get(_name_of(path))
    if spelling and float(spelling) == data:
        return WrittenNumber(spelling)
    return data


def _name_of(path: KeyPath) -> str:
    return json.dumps(path)


def load_values(saved: Mapping[str, Any]) -> dict[str, SavedValue]:
    """Read what `dump_values` returned. Unknown fields are ignored, and a damaged value is left out."""
    values = {}
    for name, entry in saved.items():
        try:
            known_fields = {field: entry[field] for field in SavedValue._fields if field in entry}
            if "spellings" in entry:
                spellings = dict(entry["spellings"])
                known_fields["reading"] = _with_spellings(known_fields.get("reading"), spellings)
            values[name] = _ADAPTER.validate_python(known_fields)
        except (ValueError, TypeError):
            log.warning("what was saved of the value %r cannot be read, so it starts afresh", name)
    return values

"""Values as they are stored: plain JSON, in which a message changes few bytes."""

import logging
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from cpower_mqtt.routes.history import Span

log = logging.getLogger(__name__)


class SavedValue(NamedTuple):
    is_set: bool = False  # until then it follows `initial`
    reading: Any = None
    set_at: int | None = None
    points: list[int | float] = []
    span: Span | None = None
    retained: Mapping[str, Annotated[list[int], Field(min_length=2, max_length=2)]] = {}


_ADAPTER = TypeAdapter(SavedValue, config=ConfigDict(defer_build=True))


def written(values: Mapping[str, SavedValue]) -> dict[str, Any]:
    return {
        name: {
            field: list(item) if isinstance(item, Span) else item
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

"""A reading: a sensor's message as a number, a text or an object."""

import json
import math
from typing import Any

from cpower_mqtt.content.payload import parse_data
from cpower_mqtt.errors import InputError, LimitError

MAX_READING = 16_000  # characters
NOT_JSON: Any = object()


def data_in(text: str) -> Any:
    """What the text holds as JSON, or else `NOT_JSON`."""
    try:
        data = parse_data(text)
    except LimitError:
        raise
    except InputError:
        return NOT_JSON
    # To Python, `21,5` is a tuple.
    return NOT_JSON if isinstance(data, list) and not text.lstrip().startswith(("[", "(")) else data


def storable(reading: Any) -> Any:
    """What a value may hold."""
    if isinstance(reading, float) and math.isfinite(reading):
        return reading + 0.0  # which has no negative zero
    try:
        size = len(
            reading if isinstance(reading, str) else json.dumps(reading, ensure_ascii=False, allow_nan=False)
        )
    except (TypeError, ValueError):
        raise InputError("should be a number, a text, or what else JSON can hold") from None
    if size > MAX_READING:
        raise LimitError(f"{size:,} characters are past the limit of {MAX_READING:,} for a value")
    return reading

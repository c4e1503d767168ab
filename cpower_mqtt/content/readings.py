"""Readings: what a value holds after a sensor's message, which is a number, a text or other JSON data."""

import json
from typing import Any

from cpower_mqtt.content.lenient_json import parse_data
from cpower_mqtt.datatypes.numerals import is_non_finite
from cpower_mqtt.errors import InputError, LimitError

MAX_READING = 16_000  # characters
NOT_JSON: Any = object()  # None cannot say this, since it is JSON's null


def data_in(text: str) -> Any:
    """Return the data that the text holds as JSON, or else `NOT_JSON`."""
    try:
        data = parse_data(text)
    except LimitError:
        raise
    except InputError:
        return NOT_JSON
    if isinstance(data, list) and not text.lstrip().startswith(("[", "(")):
        return NOT_JSON  # Python reads `21,5` as a tuple, but the sensor meant a decimal comma
    return data


def storable(reading: Any) -> Any:
    """Return the reading as a value may hold it. Raise if it is too large, or if JSON cannot hold it."""
    reading = _with_nulls(reading)
    try:
        if isinstance(reading, str):
            size = len(reading)
        else:
            size = len(json.dumps(reading, ensure_ascii=False, allow_nan=False))
    except (TypeError, ValueError):
        raise InputError("should be a number, a text, or what else JSON can hold") from None
    if size > MAX_READING:
        raise LimitError(f"{size:,} characters are past the limit of {MAX_READING:,} for a value")
    return reading


def _with_nulls(data: Any) -> Any:
    """Put null in place of `nan` and `inf`, which would come back from the state file as ordinary text."""
    if isinstance(data, dict):
        return {key: _with_nulls(item) for key, item in data.items()}
    if isinstance(data, list):
        return [_with_nulls(item) for item in data]
    if is_non_finite(data):
        return None
    return data

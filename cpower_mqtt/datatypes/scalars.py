"""Parses words, numbers and on/off switches from their many spellings."""

import math
import re
from typing import Annotated, Any

from pydantic import BeforeValidator

from cpower_mqtt.datatypes.model import written_as
from cpower_mqtt.errors import InputError, excerpt


def word(value: Any) -> Any:
    """Fold `Scroll Left` and `scroll-left` to `scroll_left`. What is not a string is returned as it is."""
    if not isinstance(value, str):
        return value
    return re.sub(r"[ -]", "_", value.strip().lower())


def number(value: Any) -> float | None:
    """Return the finite number that a value is or spells, or else None."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        result = float(value)
    except (ValueError, OverflowError):
        return None
    return result if math.isfinite(result) else None


def parse_switch(value: Any) -> bool:
    spelling = str(value).strip().lower()
    if spelling in ("on", "true", "yes") or number(value) == 1:
        return True
    if spelling in ("off", "false", "no") or number(value) == 0:
        return False
    raise InputError(f"{excerpt(value)} is neither ON nor OFF (true/false and 1/0 work too)")


Switch = Annotated[
    bool, BeforeValidator(parse_switch), written_as({"type": ["boolean", "string", "integer"]})
]

"""Parses the key `items`: pieces of content that take turns in one window."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator

from cpower_mqtt.datatypes.durations import Duration
from cpower_mqtt.errors import InputError, LimitError
from cpower_mqtt.user_warnings import warn

MAX_ITEMS = 100
MAX_LIST_TEXT = 40_000  # characters in all items. Text in the card's font is laid out on the event loop
SHORTEST_ITEM_DURATION = 0.1  # seconds

# Keys that concern a whole list, and what to tell a user who puts one in an item.
_NOT_IN_AN_ITEM = {
    "items": "a list cannot hold another: put its items in the outer one",
    "lifetime": "an item has no lifetime of its own: put it beside `items`",
    "duration": "an item's time is called `item_duration`",
}


def as_items(value: Any) -> list[Any]:
    """Bring `items` to a list of entries, which are still to be validated. A lone entry is a list of one."""
    if isinstance(value, str) and value.lstrip().startswith("[") and value.rstrip().endswith("]"):
        reason = "this is a string, and shows as one item; in a template, `value_json` gives the list"
        warn("guessed", reason, "items")
    if not isinstance(value, list | tuple):
        value = [value]
    if len(value) > MAX_ITEMS:
        raise LimitError(f"{len(value):,} items are past the limit of {MAX_ITEMS} for a list")
    for index, entry in enumerate(value):
        if not isinstance(entry, Mapping):
            continue
        for key, message in _NOT_IN_AN_ITEM.items():
            if entry.get(key) is not None:
                raise InputError(message, field=f"{index}.{key}")
    return list(value)


def _check_item_duration(seconds: float) -> float:
    if seconds < SHORTEST_ITEM_DURATION:
        raise InputError(f"should be at least {SHORTEST_ITEM_DURATION} seconds")
    return seconds


ItemDuration = Annotated[Duration, AfterValidator(_check_item_duration)]

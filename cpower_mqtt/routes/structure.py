"""Decides what a template's result becomes in a route's payload: text, a list or object, or nothing.

That follows from the template's place in the payload and from how the template is written, and never from
what a text looks like. So the author of a route decides what is structure, and its sender cannot. For
example, `table: "{{ value_json.rows }}"` takes the list as rows. `text: "{{ value }}"` stays text, even if
the message is `{"image": "..."}`.
"""

from enum import Enum, auto
from functools import reduce
from typing import Any

from cpower_mqtt.content.lenient_json import MAX_DEPTH
from cpower_mqtt.content.page import Notification
from cpower_mqtt.control.commands import read_command_payload
from cpower_mqtt.datatypes.numerals import is_non_finite
from cpower_mqtt.datatypes.text import parse_text
from cpower_mqtt.errors import InputError, LimitError
from cpower_mqtt.finding import KeyPath
from cpower_mqtt.routes.template.sentinels import NOTHING, NULL, JsonText, Origin, PrintedData
from cpower_mqtt.user_warnings import warn


class Place(Enum):
    """A kind of place in a payload."""

    PAYLOAD = auto()  # the whole of it
    NAMED = auto()  # `windows` or `pages`
    CONTENT = auto()  # one of those windows or pages
    TEXT = auto()
    RUN = auto()
    TABLE = auto()
    ROW = auto()
    CELL = auto()  # or a key of one
    ITEMS = auto()
    ITEM = auto()
    OPTION = auto()  # a key that may be left out, such as `color`, or a part of one
    LABEL = auto()  # likewise, but it takes only text
    ARGUMENT = auto()  # any other key, such as `brightness`


class MissingContentError(InputError):
    """A template has only a missing key for a place that cannot be left out."""


_PLACE_OF_KEY = {
    **dict.fromkeys([*Notification.model_fields, "columns", "row_colors"], Place.OPTION),
    **dict.fromkeys(["id", "style", "icon", "title", "key"], Place.LABEL),
    "text": Place.TEXT,
    "table": Place.TABLE,
    "items": Place.ITEMS,
    "windows": Place.NAMED,
    "pages": Place.NAMED,
}
# Inside these places a key says nothing about its value: it is a position, or a name that the user chose.
_PLACE_OF_ENTRY = {
    Place.NAMED: Place.CONTENT,
    Place.TEXT: Place.RUN,
    Place.TABLE: Place.ROW,
    Place.ROW: Place.CELL,
    Place.CELL: Place.CELL,
    Place.ITEMS: Place.ITEM,
}
PLACES_OF_TEXT = (Place.PAYLOAD, Place.CONTENT, Place.TEXT, Place.RUN, Place.ITEM, Place.CELL)
_MAY_BE_NULL = (Place.OPTION, Place.LABEL, Place.CELL)
# An object in these places may have any key, even a picture's URL. So it counts as an object only if the
# template spells it out or ends in `to_json`.
_ONLY_ON_REQUEST = (Place.PAYLOAD, Place.CONTENT)


def place_at(path: KeyPath) -> Place:
    return reduce(_place_inside, path, Place.PAYLOAD)


def _place_inside(outer: Place, key: str | int) -> Place:
    if outer in _PLACE_OF_ENTRY:
        return _PLACE_OF_ENTRY[outer]
    if isinstance(key, str):
        return _PLACE_OF_KEY.get(key, Place.ARGUMENT)
    if outer in (Place.PAYLOAD, Place.CONTENT, Place.ITEM):  # a bare list is one of runs
        return Place.RUN
    return outer


def fill(place: Place, text: str, command: str) -> Any:
    """Return what stands at the place, given the text that its template has rendered."""
    if not isinstance(text, PrintedData):
        return _scalar_at(place, text)
    if text.origin is Origin.JSON:
        return _from_json(place, text, command)
    if _takes_data(place, text.data, text.origin):
        return _data_at(place, text.data)
    if place in _ONLY_ON_REQUEST and isinstance(text.data, dict):
        warn("guessed", "the template's object counts as text; to use its keys, end it in `| to_json`")
    elif place in PLACES_OF_TEXT and isinstance(text.data, dict | list | tuple | set):
        how = "pick a part, use `| join(', ')`, or put it under `items` or `table`"
        warn("guessed", f"the template's list or object counts as text, with its brackets; {how}")
    return text.plain


def _takes_data(place: Place, data: Any, origin: Origin) -> bool:
    if place in _ONLY_ON_REQUEST:
        return origin is Origin.WRITTEN
    if place is Place.TEXT:
        return _is_list_of_runs(data)
    if place is Place.RUN:
        return origin is Origin.WRITTEN and _is_run(data)
    return place is not Place.LABEL


def _is_run(data: Any) -> bool:
    return isinstance(data, dict) and "text" in data


def _is_list_of_runs(data: Any) -> bool:
    """Runs may have bare texts among them. A list of nothing else is more likely data, such as `[1, 2]`."""
    if not isinstance(data, list | tuple):
        return False
    nested = [item for item in data if isinstance(item, dict | list | tuple)]
    if not nested:
        return not data
    return all(map(_is_run, nested))


def _from_json(place: Place, printed: PrintedData, command: str) -> Any:
    """Return what a template that ends in `to_json` gives."""
    data = printed.data
    if place is Place.TEXT and data and _is_list_of_runs(data):
        return _data_at(place, data)
    if place in (Place.TEXT, Place.RUN, Place.LABEL):
        return printed.plain
    if data is None or is_non_finite(data):
        return _scalar_at(place, NULL)
    if isinstance(data, int | float):
        return parse_text(data)
    if place is Place.PAYLOAD and isinstance(data, list | tuple) and not _is_list_of_runs(data):
        # What another bare list means depends on the command.
        return read_command_payload(command, printed.encode(errors="replace"))
    return _data_at(place, data)


def _data_at(place: Place, data: Any, depth: int = 0) -> Any:
    """Return the data with only the types of JSON, and with each part as a template there would give it."""
    if depth > MAX_DEPTH:
        raise LimitError(f"the template's result is nested past the limit of depth {MAX_DEPTH}")
    if isinstance(data, dict):
        entries = {str(key): item for key, item in data.items()}
        return {key: _data_at(_place_inside(place, key), item, depth + 1) for key, item in entries.items()}
    if isinstance(data, set):
        data = sorted(data, key=str)  # a set's own order changes from one start to the next
    if isinstance(data, list | tuple):
        inner_place = _place_inside(place, 0)
        return [_data_at(inner_place, item, depth + 1) for item in data]
    if data is None or is_non_finite(data):
        return _null_in_data(place)
    if isinstance(data, complex | JsonText):
        return str(data)
    return _scalar_at(place, data)


def _null_in_data(place: Place) -> str | None:
    """Null shows as dashes in a text. Elsewhere it means what it does in a command, as to remove a page."""
    if place in (Place.TEXT, Place.RUN, Place.ITEM):
        return NULL
    return None


def _scalar_at(place: Place, scalar: Any) -> Any:
    if scalar is not NULL and scalar is not NOTHING:
        return scalar
    if place in _MAY_BE_NULL:
        return None
    if scalar is NOTHING:
        raise MissingContentError("the template reads a key that is missing")
    if place in (Place.TABLE, Place.ITEMS):
        return []
    return NULL

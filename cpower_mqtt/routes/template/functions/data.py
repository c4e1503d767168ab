"""Lists, objects and JSON, and choices among values."""

import json
import operator
import random
import struct
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from jinja2 import Environment, Undefined, pass_environment
from jinja2.filters import FILTERS as JINJA
from jinja2.filters import make_attrgetter
from jinja2.utils import htmlsafe_json_dumps

from cpower_mqtt.errors import InputError, excerpt
from cpower_mqtt.routes.template.budget import budget
from cpower_mqtt.routes.template.functions.fallback import NO_DEFAULT, Table, attempt
from cpower_mqtt.routes.template.functions.text import printable

_FROM_JINJA = """
    abs batch count d default dictsort first groupby items last length list map max min random reject
    rejectattr reverse select selectattr slice sort sum unique
"""


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _list(name: str, value: Any) -> list[Any]:
    if not _is_list(value):
        raise InputError(f"{name} needs a list, not {excerpt(value)}", code="template")
    return list(value)


def _set(items: Iterable[Any]) -> set[Any]:
    listed = list(items)
    budget().pay(steps=len(listed) ** 2 // 1000)  # numbers can be chosen so that all their hashes collide
    return set(listed)


def _of_sets(name: str, combine: Callable[[set[Any], set[Any]], set[Any]]) -> Callable[..., list[Any]]:
    return lambda value, other: list(combine(_set(_list(name, value)), _set(_list(name, other))))


def _extreme(name: str) -> Callable[..., Any]:
    @pass_environment
    def function(environment: Environment, *arguments: Any, **named: Any) -> Any:
        return JINJA[name](environment, arguments[0] if len(arguments) == 1 else arguments, **named)

    return function


@pass_environment
def _join(environment: Environment, value: Iterable[Any], d: str = "", attribute: Any = None) -> str:
    items = value if attribute is None else map(make_attrgetter(environment, attribute), value)
    return str(d).join([str(printable(item)) for item in items])


def _flatten(value: Any, levels: int | None = None) -> Iterator[Any]:
    for item in _list("flatten", value):
        if _is_list(item) and (levels is None or levels > 0):
            yield from _flatten(item, levels and levels - 1)
        else:
            yield item


def _combine(first: dict[Any, Any], *others: dict[Any, Any], recursive: bool = False) -> dict[Any, Any]:
    merged = {**first}
    for other in others:
        for key, item in other.items():
            both_objects = isinstance(item, dict) and isinstance(merged.get(key), dict)
            merged[key] = _combine(merged[key], item, recursive=True) if recursive and both_objects else item
    return merged


def _shuffle(*items: Any, seed: Any = None) -> list[Any]:
    shuffled = _list("shuffle", items[0] if len(items) == 1 else items)
    random.Random(seed or None).shuffle(shuffled)
    return shuffled


def _iif(value: Any, if_true: Any = True, if_false: Any = False, if_none: Any = NO_DEFAULT) -> Any:
    return if_none if value is None and if_none is not NO_DEFAULT else if_true if value else if_false


def _is_defined(value: Any) -> Any:
    return value() if isinstance(value, Undefined) else value  # calling it raises its own error


def _from_json(value: Any, default: Any = NO_DEFAULT) -> Any:
    def parse() -> Any:
        text = value.decode() if isinstance(value, bytes) else value
        budget().pay(steps=str(text).count(",") + str(text).count("["))
        return json.loads(text, parse_constant=int)  # which refuses NaN and Infinity

    return attempt("from_json", "JSON", value, default, parse)


def _to_json(
    value: Any, ensure_ascii: bool = False, pretty_print: bool = False, sort_keys: bool = False
) -> str:
    encoder = json.JSONEncoder(
        ensure_ascii=ensure_ascii,
        sort_keys=sort_keys,
        indent=2 if pretty_print else None,
        separators=None if ensure_ascii or pretty_print else (",", ":"),
    )
    pieces = []
    for piece in encoder.iterencode(value):  # indented, a deep list is far longer than its items
        budget().pay(steps=0, characters=len(piece))
        pieces.append(piece)
    return "".join(pieces)


def _unpack(value: bytes, format_string: str, offset: int = 0) -> Any:
    try:
        budget().pay(steps=struct.calcsize(format_string))
        return struct.unpack_from(format_string, value, offset)[0]
    except struct.error:
        return None


def _pack(value: Any, format_string: str) -> bytes | None:
    try:
        budget().pay(steps=struct.calcsize(format_string))
        return struct.pack(format_string, value)
    except struct.error:
        return None


_SET_OPERATIONS = {
    "union": operator.or_,
    "intersect": operator.and_,
    "difference": operator.sub,
    "symmetric_difference": operator.xor,
}
_EITHER: Table = {
    **{name: _of_sets(name, combine) for name, combine in _SET_OPERATIONS.items()},
    "flatten": _flatten,
    "combine": _combine,
    "shuffle": _shuffle,
    "iif": _iif,
    "typeof": lambda value: type(value).__name__,
    "pack": _pack,
    "unpack": _unpack,
}
FUNCTIONS: Table = _EITHER | {
    "min": _extreme("min"),
    "max": _extreme("max"),
    "dict": dict,
    "range": range,
    "set": _set,
    "tuple": tuple,
    "zip": zip,
}
FILTERS: Table = {
    **_EITHER,
    **{name: JINJA[name] for name in _FROM_JINJA.split()},
    "join": _join,
    "contains": operator.contains,
    "is_defined": _is_defined,
    "from_json": _from_json,
    "to_json": _to_json,
    "tojson": lambda value: str(htmlsafe_json_dumps(value, sort_keys=True)),
}
TESTS: Table = {
    "contains": operator.contains,
    "list": lambda value: isinstance(value, list),
    "set": lambda value: isinstance(value, set),
    "tuple": lambda value: isinstance(value, tuple),
}

"""Template functions for lists, objects and JSON, and for choosing among values."""

import json
import operator
import random
import struct
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NoReturn

from jinja2 import Environment, Undefined, pass_environment
from jinja2.filters import FILTERS as JINJA_FILTERS
from jinja2.filters import make_attrgetter
from jinja2.utils import htmlsafe_json_dumps

from cpower_mqtt.datatypes.numerals import read_float
from cpower_mqtt.errors import InputError, excerpt
from cpower_mqtt.routes.template.budget import budget
from cpower_mqtt.routes.template.functions.fallback import NO_DEFAULT, FunctionTable, compute_or_default
from cpower_mqtt.routes.template.printing import printable
from cpower_mqtt.routes.template.sentinels import JsonText

_FROM_JINJA = """
    abs batch count d default dictsort first groupby items last length list map max min random reject
    rejectattr reverse select selectattr slice sort sum unique
"""
# Numbers can be chosen so that all their hashes collide. Making a set then compares every pair of them.
_COMPARISONS_PER_STEP = 1000


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _require_list(function_name: str, value: Any) -> list[Any]:
    if not _is_list(value):
        raise InputError(f"{function_name} needs a list, not {excerpt(value)}", code="template")
    return list(value)


def _set(items: Iterable[Any]) -> set[Any]:
    listed = list(items)
    budget().pay(steps=len(listed) ** 2 // _COMPARISONS_PER_STEP)
    return set(listed)


def _set_operation(name: str, combine: Callable[[set[Any], set[Any]], set[Any]]) -> Callable[..., list[Any]]:
    """Make a function that combines two lists as sets."""

    def function(value: Any, other: Any) -> list[Any]:
        first = _set(_require_list(name, value))
        second = _set(_require_list(name, other))
        return list(combine(first, second))

    return function


def _list_or_arguments(arguments: tuple[Any, ...]) -> Any:
    """Return the items for a function that takes either one list or several arguments."""
    if len(arguments) == 1:
        return arguments[0]
    return arguments


def _min_or_max(name: str) -> Callable[..., Any]:
    """Make a function of Jinja's filter `min` or `max`."""

    @pass_environment
    def function(environment: Environment, *arguments: Any, **named: Any) -> Any:
        return JINJA_FILTERS[name](environment, _list_or_arguments(arguments), **named)

    return function


@pass_environment
def _join(environment: Environment, value: Iterable[Any], d: str = "", attribute: Any = None) -> str:
    """Like Jinja's `join`, whose separator is called `d`, but null prints as `--`."""
    if attribute is not None:
        value = map(make_attrgetter(environment, attribute), value)
    return str(d).join([str(printable(item)) for item in value])


def _flatten(value: Any, levels: int | None = None) -> Iterator[Any]:
    for item in _require_list("flatten", value):
        if not _is_list(item):
            yield item
        elif levels is None:
            yield from _flatten(item)
        elif levels > 0:
            yield from _flatten(item, levels - 1)
        else:
            yield item


def _combine(first: dict[Any, Any], *others: dict[Any, Any], recursive: bool = False) -> dict[Any, Any]:
    merged = {**first}
    for other in others:
        for key, item in other.items():
            both_are_objects = isinstance(item, dict) and isinstance(merged.get(key), dict)
            if recursive and both_are_objects:
                merged[key] = _combine(merged[key], item, recursive=True)
            else:
                merged[key] = item
    return merged


def _shuffle(*items: Any, seed: Any = None) -> list[Any]:
    shuffled = _require_list("shuffle", _list_or_arguments(items))
    random.Random(seed or None).shuffle(shuffled)
    return shuffled


def _iif(value: Any, if_true: Any = True, if_false: Any = False, if_none: Any = NO_DEFAULT) -> Any:
    if value is None and if_none is not NO_DEFAULT:
        return if_none
    return if_true if value else if_false


def _is_defined(value: Any) -> Any:
    """Return the value, or fail if it is missing."""
    if isinstance(value, Undefined):
        value()  # calling it raises the error that says what is missing
    return value


def _from_json(value: Any, default: Any = NO_DEFAULT) -> Any:
    def parse() -> Any:
        text = value.decode() if isinstance(value, bytes) else value
        budget().pay(steps=str(text).count(",") + str(text).count("["))  # about one for each item
        # `int` fails on NaN and Infinity, and so refuses them.
        return json.loads(text, parse_constant=int, parse_float=read_float)

    return compute_or_default("from_json", "JSON", value, default, parse)


def _to_json(
    value: Any, ensure_ascii: bool = False, pretty_print: bool = False, sort_keys: bool = False
) -> str:
    separators: tuple[str, str] | None = (",", ":")
    if ensure_ascii or pretty_print:  # with either of these, Home Assistant's JSON has spaces too
        separators = None
    indent = 2 if pretty_print else None
    encoder = json.JSONEncoder(
        ensure_ascii=ensure_ascii,
        sort_keys=sort_keys,
        indent=indent,
        separators=separators,
        default=_refuse_in_json,
    )
    # Each piece pays as it is made, because indentation makes a deep list far longer than its items.
    pieces = []
    for piece in encoder.iterencode(value):
        budget().pay(steps=0, characters=len(piece))
        pieces.append(piece)
    return JsonText.of("".join(pieces), value)


def _tojson(value: Any) -> str:
    """Jinja's own filter, which sorts the keys and escapes what is special in HTML."""
    return JsonText.of(htmlsafe_json_dumps(value, sort_keys=True, default=_refuse_in_json), value)


def _refuse_in_json(value: Any) -> NoReturn:
    _is_defined(value)
    raise InputError(f"JSON cannot hold a {_typeof(value)}: make text or a list of it first", code="template")


def _typeof(value: Any) -> str:
    """Name the type as Home Assistant would, which has none of our own kinds of float and text."""
    for kind in (float, str):
        if isinstance(value, kind):
            return kind.__name__
    return type(value).__name__


def _unpack(value: bytes, format_string: str, offset: int = 0) -> Any:
    if isinstance(value, str):
        raise InputError("unpack needs bytes, such as `value_bytes`, not text", code="template")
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
_FUNCTIONS_AND_FILTERS: FunctionTable = {
    **{name: _set_operation(name, combine) for name, combine in _SET_OPERATIONS.items()},
    "flatten": _flatten,
    "combine": _combine,
    "shuffle": _shuffle,
    "iif": _iif,
    "typeof": _typeof,
    "pack": _pack,
    "unpack": _unpack,
}
FUNCTIONS: FunctionTable = _FUNCTIONS_AND_FILTERS | {
    "min": _min_or_max("min"),
    "max": _min_or_max("max"),
    "dict": dict,
    "range": range,
    "set": _set,
    "tuple": tuple,
    "zip": zip,
}
FILTERS: FunctionTable = {
    **_FUNCTIONS_AND_FILTERS,
    **{name: JINJA_FILTERS[name] for name in _FROM_JINJA.split()},
    "join": _join,
    "contains": operator.contains,
    "is_defined": _is_defined,
    "from_json": _from_json,
    "to_json": _to_json,
    "tojson": _tojson,
}
TESTS: FunctionTable = {
    "contains": operator.contains,
    "list": lambda value: isinstance(value, list),
    "set": lambda value: isinstance(value, set),
    "tuple": lambda value: isinstance(value, tuple),
}

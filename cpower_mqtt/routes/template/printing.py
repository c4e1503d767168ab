"""What a value looks like when a template prints it, or makes text of it in any other way.

Only data has a printed form. Python would print a function, a macro or a namespace as something like
`<function at 0x7f…>`, which means nothing on a sign, so printing one is an error.
"""

from collections.abc import Mapping
from datetime import date, time, timedelta, tzinfo
from typing import Any

from jinja2 import Undefined
from jinja2.runtime import LoopContext
from jinja2.utils import Namespace

from cpower_mqtt.datatypes.numerals import WrittenNumber, is_non_finite
from cpower_mqtt.errors import InputError
from cpower_mqtt.routes.template.sentinels import NULL

_SCALARS = (str, int, float, complex, bytes, type(None))
# These print well alone. Inside a list Python would spell them as `datetime.date(…)` or `Undefined`.
_PRINTED_AS_TEXT = (date, time, timedelta, tzinfo, Undefined)


class EntityObject:
    """`states`, or what a template finds in it. The sandbox shows a template only what `look_up` gives."""

    __slots__ = ()

    def look_up(self, name: Any) -> Any:
        raise NotImplementedError


class NullText(str):
    """Null after a filter such as `string`. It equals `'None'` as in Home Assistant, but prints `--`."""

    __slots__ = ()

    def __add__(self, other: str) -> str:
        return NULL + other

    def __radd__(self, other: str) -> str:
        return other + NULL


def printable(value: Any) -> Any:
    """Return what to print for a value: `NULL` for null and `nan`, 0.0 for -0.0, and otherwise plain data."""
    if isinstance(value, NullText | None) or is_non_finite(value):
        return NULL
    if isinstance(value, float) and not isinstance(value, WrittenNumber):
        return value + 0.0  # adding turns -0.0 into 0.0
    if isinstance(value, _PRINTED_AS_TEXT):
        return value
    return _plain_data(value)


def check_printable(*values: Any) -> None:
    """Raise `InputError` unless each value has a printed form."""
    for value in values:
        if isinstance(value, Mapping):
            check_printable(*value.keys(), *value.values())
        elif isinstance(value, list | tuple | set | range):
            check_printable(*value)
        elif not isinstance(value, (*_SCALARS, *_PRINTED_AS_TEXT)):
            raise _unprintable(value)


def _plain_data(value: Any) -> Any:
    if isinstance(value, NullText) or is_non_finite(value):
        return None
    if isinstance(value, _SCALARS):
        return value
    if isinstance(value, _PRINTED_AS_TEXT):
        return str(value)
    if isinstance(value, Mapping):
        return {_plain_data(key): _plain_data(item) for key, item in value.items()}
    if isinstance(value, list | range):
        return [_plain_data(item) for item in value]
    if isinstance(value, tuple):
        return tuple(_plain_data(item) for item in value)
    if isinstance(value, set):
        return {_plain_data(item) for item in value}
    raise _unprintable(value)


def _unprintable(value: Any) -> InputError:
    if isinstance(value, EntityObject):
        message = f"`{value!r}` cannot be printed, only an entity's field such as `state` or `name`"
    elif isinstance(value, Namespace | LoopContext):
        message = "a namespace or `loop` cannot be printed, only a field of it such as `loop.index`"
    else:
        message = "a function or macro cannot be printed: call it with brackets, as in `now()`"
    return InputError(message, code="template")

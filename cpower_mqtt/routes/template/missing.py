"""What a template gets for a variable or a key that is not there, and how that is explained to users."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, NoReturn

from jinja2 import TemplateRuntimeError, Undefined, UndefinedError
from jinja2.exceptions import SecurityError

from cpower_mqtt.errors import excerpt
from cpower_mqtt.routes.template.budget import budget
from cpower_mqtt.routes.template.sentinels import NOTHING
from cpower_mqtt.user_warnings import warn

_NO_OBJECT = object()  # what is missing is a variable, not a key of some object
_WHY_UNSET = {
    "value_json": "the message is not JSON",
    "value": "there is no message",
    "value_bytes": "there is no message",
    "topic": "there is no message",
}
# The search for a key that the user may have meant is bounded, and paid for.
_KEYS_SEARCHED = 64
_KEYS_PER_STEP = 8


def _explain(container: Any, name: Any) -> str:
    """Say what is missing in terms of messages and JSON. Jinja's own wording is in terms of Python."""
    if container is _NO_OBJECT:
        return _WHY_UNSET.get(name, f"{name!r} is not set")
    if container is None:
        return f"null has no {excerpt(name)}"
    if isinstance(container, str | int | float):
        return f"{excerpt(container)} has no {excerpt(name)}"
    if not isinstance(container, dict):
        return f"the {type(container).__name__} has no {excerpt(name)}"
    if key := _key_cut_short(container, name):
        return f"there is no key {excerpt(name)}; write [{excerpt(key)}] to read that key"
    return f"there is no key {excerpt(name)}"


def _key_cut_short(container: dict[Any, Any], name: Any) -> str | None:
    """Find a key such as `air-quality`, of which the dot notation has read only the start, `air`."""
    keys = [key for key in islice(container, _KEYS_SEARCHED) if isinstance(key, str)]
    budget().pay(steps=len(keys) // _KEYS_PER_STEP)
    if not isinstance(name, str):
        return None
    for key in keys:
        next_character = key[len(name) : len(name) + 1]
        if key.startswith(name) and re.match(r"\W", next_character):
            return key
    return None


class Missing(Undefined):
    """A missing variable or key. As in Home Assistant, using it warns, and calculating with it fails."""

    __slots__ = ()

    def __init__(
        self,
        hint: str | None = None,
        obj: Any = _NO_OBJECT,
        name: str | None = None,
        exc: type[TemplateRuntimeError] = UndefinedError,
    ) -> None:
        super().__init__(hint or _explain(obj, name), exc=exc)

    def __getitem__(self, _: object) -> "Missing":  # type: ignore[override]
        """Allow a look-up inside what is missing, so that `value_json.a.b is defined` works without `a`."""
        return _InsideMissing(self._undefined_hint, exc=self._undefined_exception)

    def __str__(self) -> str:
        if self._undefined_exception is SecurityError:
            self._fail_with_undefined_error()
        self._warn("prints as nothing")
        return NOTHING

    def __bool__(self) -> bool:
        self._warn("counts as false")
        return False

    def __eq__(self, other: object) -> bool:
        self._warn("equals nothing")
        return super().__eq__(other)

    __hash__ = Undefined.__hash__

    def __iter__(self) -> Iterator[Any]:
        self._warn("counts as empty")
        return iter(())

    def __len__(self) -> int:
        self._warn("counts as empty")
        return 0

    def _warn(self, consequence: str) -> None:
        budget().pay()  # a filter such as `unique` may compare each item with all others
        warn("missing", f"{self._undefined_hint}, so it {consequence}")


class DecimalComma(Missing):
    """`value_json` for a message such as `21,5`, which may be one number or two items.

    It is not JSON, so `value_json | default(value)` gives the text. A template that asks for items gets them.
    """

    __slots__ = ("_items",)

    def __init__(self, items: list[Any]) -> None:
        super().__init__(name="value_json")
        self._items = items

    def __getitem__(self, key: object) -> Any:
        if isinstance(key, int | slice):
            return self._items[key]
        return super().__getitem__(key)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)


class UncalledMethod(Missing):
    """A method, which counts as missing until it is called.

    A template that reads `value_json.items` means a key, and must not get a method when that key is absent.
    """

    __slots__ = ("_method",)

    def __init__(self, method: Callable[..., Any], name: str) -> None:
        super().__init__(f"there is no key {name!r}, and the method of that name is written {name}()")
        self._method = method


def callee(value: Any) -> Any:
    """Return what to call when a template calls the value."""
    if isinstance(value, UncalledMethod):
        return value._method
    return value


class _InsideMissing(Missing):
    """A key inside something missing. A template may test it or give it a default, but not print it."""

    __slots__ = ()

    def __str__(self) -> NoReturn:
        self._fail_with_undefined_error()

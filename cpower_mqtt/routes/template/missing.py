"""What a template gets for a key that is not there."""

import re
from itertools import islice
from typing import Any, NoReturn

from jinja2 import TemplateRuntimeError, Undefined, UndefinedError
from jinja2.exceptions import SecurityError

from cpower_mqtt.errors import excerpt
from cpower_mqtt.routes.template.budget import budget
from cpower_mqtt.routes.template.sentinels import NOTHING
from cpower_mqtt.user_warnings import warn

_NO_OBJECT = object()
_VARIABLES = {
    "value_json": "the message is not JSON",
    "value": "there is no message",
    "topic": "there is no message",
}
_KEYS_SEARCHED = 64


def _cause(holder: Any, name: Any) -> str:
    """In the words of messages, where Jinja's are those of Python."""
    if holder is _NO_OBJECT:
        return _VARIABLES.get(name, f"{name!r} is not set")
    if isinstance(holder, str | int | float):
        return f"{excerpt(holder)} has no {excerpt(name)}"
    if not isinstance(holder, dict):
        return f"{'null' if holder is None else f'the {type(holder).__name__}'} has no {excerpt(name)}"
    keys = [key for key in islice(holder, _KEYS_SEARCHED) if isinstance(key, str)]
    budget().pay(steps=len(keys) // 8)
    for key in keys if isinstance(name, str) else ():
        if key.startswith(name) and re.match(r"\W", key[len(name) : len(name) + 1]):
            return f"there is no key {excerpt(name)}; write [{excerpt(key)}] to read that key"
    return f"there is no key {excerpt(name)}"


class Missing(Undefined):
    """As in Home Assistant, it prints as nothing, with a warning, and cannot be calculated with."""

    __slots__ = ()

    def __init__(
        self,
        hint: str | None = None,
        obj: Any = _NO_OBJECT,
        name: str | None = None,
        exc: type[TemplateRuntimeError] = UndefinedError,
    ) -> None:
        super().__init__(hint or _cause(obj, name), exc=exc)

    def __getitem__(self, _: object) -> "Missing":  # type: ignore[override]
        """`value_json.a.b is defined` may ask about anything."""
        return _InsideMissing(self._undefined_hint, exc=self._undefined_exception)

    def __str__(self) -> str:
        if self._undefined_exception is SecurityError:
            self._fail_with_undefined_error()
        warn("missing", f"{self._undefined_hint}, so it prints as nothing")
        return NOTHING


class _InsideMissing(Missing):
    __slots__ = ()

    def __str__(self) -> NoReturn:
        self._fail_with_undefined_error()

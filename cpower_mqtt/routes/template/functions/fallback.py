"""Input that a function cannot use is an error, unless the template has given a default."""

from collections.abc import Callable
from typing import Any

from cpower_mqtt.errors import InputError, excerpt

Table = dict[str, Callable[..., Any]]
NO_DEFAULT: Any = object()


def attempt(name: str, wanted: str, value: Any, default: Any, compute: Callable[[], Any]) -> Any:
    try:
        return compute()
    except InputError:
        raise
    except (ValueError, TypeError, ArithmeticError, OSError):
        if default is not NO_DEFAULT:
            return default
    given = "null" if value is None else excerpt(value)
    raise InputError(f"{name} needs {wanted}, not {given}, and was given no default", code="template")

"""The rule that many functions share: input that they cannot use is an error, unless a default is given."""

from collections.abc import Callable
from typing import Any

from cpower_mqtt.errors import InputError, excerpt

FunctionTable = dict[str, Callable[..., Any]]  # by the names that templates use
NO_DEFAULT: Any = object()  # None cannot say this, since a template may give null as its default


def compute_or_default(name: str, wanted: str, value: Any, default: Any, compute: Callable[[], Any]) -> Any:
    """Return what `compute` makes of the value. If it fails, return the default or raise `InputError`.

    The error says that the function `name` needs `wanted`, such as "a number".
    """
    try:
        return compute()
    except InputError:  # it is a ValueError too, but a default must not hide a spent budget
        raise
    except (ValueError, TypeError, ArithmeticError, OSError):
        if default is not NO_DEFAULT:
            return default
    given = "null" if value is None else excerpt(value)
    raise InputError(f"{name} needs {wanted}, not {given}, and was given no default", code="template")

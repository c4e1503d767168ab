"""Template functions for numbers. Most also take text that spells a number, as every message is text."""

import math
import operator
import statistics
from collections.abc import Callable, Iterable
from typing import Any

from jinja2 import Undefined

from cpower_mqtt.errors import InputError
from cpower_mqtt.routes.template.functions.fallback import NO_DEFAULT, FunctionTable, compute_or_default

_FROM_MATH = ("sin", "cos", "tan", "asin", "acos", "atan", "sqrt")
_TRUE_WORDS = ("1", "true", "yes", "on", "enable")
_FALSE_WORDS = ("0", "false", "no", "off", "disable")


def _with_number(name: str, value: Any, default: Any, compute: Callable[[float], Any]) -> Any:
    """Return what `compute` makes of the value as a float, or the default if that fails."""
    return compute_or_default(name, "a number", value, default, lambda: compute(float(value)))


def _unary(name: str, compute: Callable[[float], float]) -> Callable[..., Any]:
    """Make a template function of one number."""

    def function(value: Any, default: Any = NO_DEFAULT) -> Any:
        return _with_number(name, value, default, compute)

    return function


def _binary(name: str, compute: Callable[[float, Any], float]) -> Callable[..., Any]:
    """Make a template function of a number and an amount."""

    def function(value: Any, amount: Any, default: Any = NO_DEFAULT) -> Any:
        return _with_number(name, value, default, lambda number: compute(number, amount))

    return function


def _aggregate(name: str, wanted: str, compute: Callable[[Any], Any]) -> Callable[..., Any]:
    """Make a template function that takes either a list and perhaps a default, or several arguments."""

    def function(first: Any, *rest: Any, default: Any = NO_DEFAULT) -> Any:
        if isinstance(first, Iterable):
            items = first
            if rest and default is NO_DEFAULT:
                default = rest[0]
        elif rest:
            items = [first, *rest]
        else:
            raise InputError(f"{name} needs a list, or several arguments", code="template")
        return compute_or_default(name, wanted, items, default, lambda: compute(items))

    return function


def _int(value: Any, default: Any = NO_DEFAULT, base: int = 10) -> Any:
    def convert() -> int:
        try:
            if isinstance(value, str):
                return int(value, base)
            return int(value)
        except ValueError:  # such as "21.5"
            return int(float(value))

    return compute_or_default("int", "a number", value, default, convert)


def _bool(value: Any, default: Any = NO_DEFAULT) -> Any:
    def convert() -> bool:
        if isinstance(value, int | float):
            return value != 0
        if isinstance(value, str):
            word = value.strip().lower()
            if word in _TRUE_WORDS:
                return True
            if word in _FALSE_WORDS:
                return False
        raise ValueError

    return compute_or_default("bool", "a word such as on or off", value, default, convert)


def _is_number(value: Any) -> Any:
    """A missing key gives false rather than an error, so that a `when` can test for it."""
    if isinstance(value, Undefined):
        return False
    return _with_number("is_number", value, default=False, compute=math.isfinite)


def _round(value: Any, precision: int = 0, method: str = "common", default: Any = NO_DEFAULT) -> Any:
    def rounded(number: float) -> float:
        if method == "half":
            number = round(number * 2) / 2
        elif method in ("ceil", "floor"):
            scale = float(10**precision)
            to_whole = math.ceil if method == "ceil" else math.floor
            number = to_whole(number * scale) / scale
        else:
            number = round(number, precision)
        if not precision:
            return int(number)
        return number + 0.0  # adding turns -0.0 into 0.0

    return _with_number("round", value, default, rounded)


def _log(value: Any, base: Any = math.e, default: Any = NO_DEFAULT) -> Any:
    return _with_number("log", value, default, lambda number: math.log(number, float(base)))


def _atan2(*arguments: Any, default: Any = NO_DEFAULT) -> Any:
    """Take `y, x` or `[y, x]`, either of which a default may follow."""
    if isinstance(arguments[0], list | tuple):
        arguments = (*arguments[0], *arguments[1:])
    y, x, *rest = arguments
    if rest:
        default = rest[0]
    return _with_number("atan2", y, default, lambda number: math.atan2(number, float(x)))


def _floats(name: str, *values: Any) -> list[float]:
    return [_with_number(name, value, NO_DEFAULT, float) for value in values]


def _clamp(value: Any, min_value: Any, max_value: Any) -> float:
    number, low, high = _floats("clamp", value, min_value, max_value)
    return max(low, min(high, number))


def _wrap(value: Any, min_value: Any, max_value: Any) -> float:
    number, low, high = _floats("wrap", value, min_value, max_value)
    if low == high:
        return low
    return low + (number - low) % (high - low)


def _remap(
    value: Any, in_min: Any, in_max: Any, out_min: Any, out_max: Any, *, steps: int = 0, edges: str = "none"
) -> float:
    """Map a number from one range to another. `edges` says what becomes of one outside the first range."""
    number, start, end, low, high = _floats("remap", value, in_min, in_max, out_min, out_max)
    share = (number - start) / (end - start)
    if edges == "clamp":
        share = _clamp(share, 0, 1)
    elif edges == "wrap":
        share = (number - start) % (end - start) / (end - start)
    elif edges == "mirror":
        share = min(share % 2, -share % 2)
    if steps > 0:
        share = round(share * steps) / steps
    return low + share * (high - low)


CONSTANTS = {"e": math.e, "pi": math.pi, "tau": math.tau}
FUNCTIONS: FunctionTable = {
    **{name: _unary(name, getattr(math, name)) for name in _FROM_MATH},
    "float": _unary("float", float),
    "int": _int,
    "bool": _bool,
    "is_number": _is_number,
    "log": _log,
    "atan2": _atan2,
    "average": _aggregate("average", "numbers", statistics.fmean),
    "median": _aggregate("median", "numbers", statistics.median),
    "statistical_mode": _aggregate("statistical_mode", "some items", statistics.mode),
    "clamp": _clamp,
    "wrap": _wrap,
    "remap": _remap,
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
    "bitwise_xor": operator.xor,
}
FILTERS: FunctionTable = FUNCTIONS | {
    "round": _round,
    "add": _binary("add", operator.add),
    "multiply": _binary("multiply", operator.mul),
}
TESTS: FunctionTable = {"is_number": _is_number}

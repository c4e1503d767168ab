"""Numbers, from whatever spells one."""

import math
import operator
import statistics
from collections.abc import Callable, Iterable
from typing import Any

from jinja2 import Undefined

from cpower_mqtt.errors import InputError
from cpower_mqtt.routes.template.functions.fallback import NO_DEFAULT, Table, attempt

_FROM_MATH = ("sin", "cos", "tan", "asin", "acos", "atan", "sqrt")
_TRUTH = dict.fromkeys(("1", "true", "yes", "on", "enable"), True) | dict.fromkeys(
    ("0", "false", "no", "off", "disable"), False
)


def _with_number(name: str, value: Any, default: Any, compute: Callable[[float], Any]) -> Any:
    return attempt(name, "a number", value, default, lambda: compute(float(value)))


def _of_one(name: str, compute: Callable[[float], float]) -> Callable[..., Any]:
    return lambda value, default=NO_DEFAULT: _with_number(name, value, default, compute)


def _of_two(name: str, compute: Callable[[float, Any], float]) -> Callable[..., Any]:
    return lambda value, amount, default=NO_DEFAULT: _with_number(
        name, value, default, lambda number: compute(number, amount)
    )


def _of_many(name: str, wanted: str, compute: Callable[[Any], Any]) -> Callable[..., Any]:
    """Of a list, which a default may follow, or of several arguments."""

    def function(first: Any, *rest: Any, default: Any = NO_DEFAULT) -> Any:
        if not isinstance(first, Iterable) and not rest:
            raise InputError(f"{name} needs a list, or several arguments", code="template")
        if not isinstance(first, Iterable):
            first = [first, *rest]
        elif rest and default is NO_DEFAULT:
            default = rest[0]
        return attempt(name, wanted, first, default, lambda: compute(first))

    return function


def _int(value: Any, default: Any = NO_DEFAULT, base: int = 10) -> Any:
    def convert() -> int:
        try:
            return int(value, base) if isinstance(value, str) else int(value)
        except ValueError:
            return int(float(value))

    return attempt("int", "a number", value, default, convert)


def _bool(value: Any, default: Any = NO_DEFAULT) -> Any:
    def convert() -> bool:
        if isinstance(value, int | float):
            return value != 0
        if isinstance(value, str) and (word := value.strip().lower()) in _TRUTH:
            return _TRUTH[word]
        raise ValueError

    return attempt("bool", "a word such as on or off", value, default, convert)


def _is_number(value: Any) -> Any:
    """A missing key is no number, so that `when` can ask."""
    return not isinstance(value, Undefined) and _with_number("is_number", value, False, math.isfinite)


def _round(value: Any, precision: int = 0, method: str = "common", default: Any = NO_DEFAULT) -> Any:
    def rounded(number: float) -> float:
        if method == "half":
            number = round(number * 2) / 2
        elif method in ("ceil", "floor"):
            scale = float(10**precision)
            number = (math.ceil if method == "ceil" else math.floor)(number * scale) / scale
        else:
            number = round(number, precision)
        return number + 0.0 if precision else int(number)  # adding turns -0.0 into 0.0

    return _with_number("round", value, default, rounded)


def _log(value: Any, base: Any = math.e, default: Any = NO_DEFAULT) -> Any:
    return _with_number("log", value, default, lambda number: math.log(number, float(base)))


def _atan2(*arguments: Any, default: Any = NO_DEFAULT) -> Any:
    y, x, *rest = (*arguments[0], *arguments[1:]) if isinstance(arguments[0], list | tuple) else arguments
    return _with_number("atan2", y, rest[0] if rest else default, lambda rise: math.atan2(rise, float(x)))


def _floats(name: str, *values: Any) -> list[float]:
    return [_with_number(name, value, NO_DEFAULT, float) for value in values]


def _clamp(value: Any, min_value: Any, max_value: Any) -> float:
    number, low, high = _floats("clamp", value, min_value, max_value)
    return max(low, min(high, number))


def _wrap(value: Any, min_value: Any, max_value: Any) -> float:
    number, low, high = _floats("wrap", value, min_value, max_value)
    return low if low == high else low + (number - low) % (high - low)


def _remap(
    value: Any, in_min: Any, in_max: Any, out_min: Any, out_max: Any, *, steps: int = 0, edges: str = "none"
) -> float:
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
FUNCTIONS: Table = {
    **{name: _of_one(name, getattr(math, name)) for name in _FROM_MATH},
    "float": _of_one("float", float),
    "int": _int,
    "bool": _bool,
    "is_number": _is_number,
    "log": _log,
    "atan2": _atan2,
    "average": _of_many("average", "numbers", statistics.fmean),
    "median": _of_many("median", "numbers", statistics.median),
    "statistical_mode": _of_many("statistical_mode", "some items", statistics.mode),
    "clamp": _clamp,
    "wrap": _wrap,
    "remap": _remap,
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
    "bitwise_xor": operator.xor,
}
FILTERS: Table = FUNCTIONS | {
    "round": _round,
    "add": _of_two("add", operator.add),
    "multiply": _of_two("multiply", operator.mul),
}
TESTS: Table = {"is_number": _is_number}

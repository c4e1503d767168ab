"""The Jinja environment in which templates run.

Templates run on the bridge's one event loop, and on data from anyone who can publish to the broker. So a
template must not reach Python's internals, and must not take long or use much memory, whatever the message.
Jinja's own sandbox sees to the first. It does nothing about `'x' * 10**10` or a loop inside a loop, and a
running template cannot be interrupted. Two things are added for that.

The first is an allow-list. A template can call only the filters, functions and tests in the tables of
`functions/`, and only the methods in `METHODS`. It can use only the statements that `metering` allows.

The second is a `Budget` of steps, characters and time in regular expressions. All templates of one route or
value share one budget for one message, and fail with a `LimitError` when it is spent. They pay in three ways:

- `metering` rewrites the parsed template, so that each value which is made, compared or printed, and each
  round of a loop, passes through one of the internal filters here (`_paid`, `_printed`, `_each`). A value
  pays by its size.
- Each filter, function, test and method, and the operators `*`, `**` and `%`, first call `costs.pay_ahead`,
  through `_metered` or the hooks of `_Sandbox`. That pays for the arguments, and for an estimate of any
  result or effort that can be far larger than they are.
- A function whose cost shows only as it runs, such as a regular expression, pays as it goes.

These rules must always hold:

- Work that can be far larger than its input is paid for before it is done. Afterwards is too late.
- Nothing is lazy. A function's iterator is turned into a list at once, and pays for each item.
- Nothing is evaluated while compiling, when there is no budget. So Jinja's optimizer is off, and the internal
  filters take a context, which keeps Jinja from folding them into constants.
- A template changes no data that it is given, since messages and values are shared with other templates.

So before adding a function or a method, work out its worst case. If that is more than linear in the size of
its arguments, give it a case in `costs` or let it pay as it goes. `make fuzz` searches for cases that were
missed, and takes the names to try from the tables here.
"""

from collections.abc import Callable, Iterable, Iterator
from datetime import date, time, timedelta
from types import BuiltinMethodType, MethodType
from typing import Any

from jinja2 import Undefined, pass_context
from jinja2.exceptions import SecurityError
from jinja2.runtime import Context, LoopContext
from jinja2.sandbox import ImmutableSandboxedEnvironment
from jinja2.utils import Namespace

from cpower_mqtt.errors import excerpt
from cpower_mqtt.routes.template.budget import budget
from cpower_mqtt.routes.template.costs import pay_ahead
from cpower_mqtt.routes.template.functions import data, numbers, patterns, states, text, times
from cpower_mqtt.routes.template.functions.fallback import FunctionTable
from cpower_mqtt.routes.template.missing import Missing, UncalledMethod, callee
from cpower_mqtt.routes.template.printing import EntityObject, check_printable, printable
from cpower_mqtt.routes.template.sentinels import Origin, PrintedData

_TEXT_METHODS = """
    capitalize casefold center count encode endswith find format index isalnum isalpha isascii isdecimal
    isdigit islower isnumeric isspace istitle isupper join ljust lower lstrip partition removeprefix
    removesuffix replace rfind rindex rjust rpartition rsplit rstrip split splitlines startswith strip
    swapcase title upper zfill
"""
_TIME_METHODS = """
    astimezone ctime date dst isocalendar isoformat isoweekday replace strftime time timestamp timetuple
    toordinal total_seconds tzname utcoffset weekday
"""
# The methods that a template may call, by the type of their object.
METHODS: dict[Any, list[str]] = {
    str: _TEXT_METHODS.split(),
    bytes: ["decode", "hex"],
    dict: ["get", "items", "keys", "values"],
    list | tuple: ["count", "index"],
    float: ["is_integer"],
    date | time | timedelta: _TIME_METHODS.split(),
    LoopContext: ["changed", "cycle"],
}
# Without arguments, Python would use the host's time zone in these methods. The filters use the bridge's.
_ZONE_AWARE_METHODS = {"astimezone": times.FILTERS["as_local"], "timestamp": times.FILTERS["as_timestamp"]}
# Jinja adds these keyword arguments to each call inside a loop or a block.
_JINJA_CALL_KEYS = ("_loop_vars", "_block_vars")
_REFERENCES_PER_STEP = 8  # to items of a list, when they are copied
# These turn their arguments into text, so each argument must be something that may be printed.
_TAKING_TEXT = frozenset([*text.FILTERS, *patterns.FILTERS, "join"])


class _Namespace(Namespace):
    """A namespace that hides its content from error messages, as `Budget.pay_for` does not measure it."""

    def __repr__(self) -> str:
        return "<namespace>"


class _AllKeysNull(dict[Any, None]):
    """An object that has every key, each with the value null."""

    def __contains__(self, key: object) -> bool:
        return True

    def __missing__(self, key: object) -> None:
        return None


# The internal filters that `metering` inserts. A template can also reach them by name through `map`, so
# they take the absolute value of `steps`: a negative payment would refill the budget.


@pass_context
def _paid(_: Context, value: Any, steps: int = 0) -> Any:
    """Pay for a value, and for `steps` more, and pass the value on."""
    if steps:
        budget().pay(steps=abs(steps))
    budget().pay_for(value)
    return value


@pass_context
def _paid_sum(context: Context, value: Any) -> Any:
    """Pay for the result of `+`. Adding lists copies no item, and the items pay wherever the list is used.

    If they paid here, a loop that collects the rows of a table would pay for all of them in each round.
    """
    if isinstance(value, list):
        budget().pay(steps=1 + len(value) // _REFERENCES_PER_STEP)
        return value
    return _paid(context, value)


@pass_context
def _printed(_: Context, value: Any) -> Any:
    """Pay for a value, and pass it on in the form in which it is printed."""
    budget().pay_for(value)
    return printable(value)


@pass_context
def _result(_: Context, value: Any, origin: str) -> Any:
    """Print a list, an object or the text of `to_json` so that its data is kept. See `results`."""
    if Origin(origin) is Origin.JSON:
        return PrintedData.of(str(value), value.data, Origin.JSON)
    if not isinstance(value, dict | list | tuple | set | range):
        return value
    budget().pay_for(value)
    data = printable(value)
    return PrintedData.of(str(data), data, Origin(origin))


@pass_context
def _each(_: Context | None, items: Iterable[Any], steps: int = 0) -> Iterator[Any]:
    """Yield the items, and pay for each and for `steps` more."""
    for item in items:
        budget().pay(steps=abs(steps))
        budget().pay_for(item)
        yield item


@pass_context
def _or_nulls(_: Context, value: Any) -> Any:
    """Make `values.car.battery` null, rather than an error, while `values.car` has no reading."""
    if value is None:
        return _AllKeysNull()
    return value


def _metered(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a filter, function or test so that it pays before it runs."""
    # Jinja marks a function with this attribute if it is to get the environment or a context first.
    jinja_argument = getattr(function, "jinja_pass_arg", None)
    first_own_argument = 0 if jinja_argument is None else 1
    takes_text = name in _TAKING_TEXT

    def metered(*arguments: Any, **named: Any) -> Any:
        own_arguments = arguments[first_own_argument:] or (None,)  # `pay_ahead` needs a subject
        pay_ahead(name, *own_arguments, **named)
        if takes_text:
            check_printable(*own_arguments, *named.values())
        result = function(*arguments, **named)
        if isinstance(result, Iterator):  # as from `map` and `select`, whose work would escape the budget
            return list(_each(None, result))
        return result

    if jinja_argument is not None:
        vars(metered)["jinja_pass_arg"] = jinja_argument
    return metered


def _all_metered(table: FunctionTable) -> dict[str, Any]:
    return {name: _metered(name, function) for name, function in table.items()}


def _is_allowed_method(subject: Any, name: str) -> bool:
    return any(isinstance(subject, kind) and name in names for kind, names in METHODS.items())


def _is_function(value: Any) -> bool:
    return callable(value) and not isinstance(value, Undefined)


def _is_get_of(subject: Any, function: Any) -> bool:
    return isinstance(subject, dict) and function == subject.get


def _hide_method(found: Any, name: str) -> Any:
    if isinstance(found, BuiltinMethodType | MethodType):
        return UncalledMethod(found, name)
    return found


class _Sandbox(ImmutableSandboxedEnvironment):
    """Jinja's sandbox, with hooks that limit methods to `METHODS` and make calls and operators pay."""

    intercepted_binops = frozenset(["*", "**", "%"])  # the operators whose result can dwarf their operands

    def call_binop(self, context: Context, operator: str, left: Any, right: Any) -> Any:
        budget().pay_for(left)
        pay_ahead(operator, left, right)
        if operator == "%" and isinstance(left, str):
            return text.percent_format(left, right)
        return super().call_binop(context, operator, left, right)

    def is_safe_attribute(self, obj: Any, attr: str, value: Any) -> bool:
        if _is_function(value) and not _is_allowed_method(obj, attr):
            return False
        return super().is_safe_attribute(obj, attr, value)

    def unsafe_undefined(self, obj: Any, attribute: str) -> Undefined:
        return Missing(f"{excerpt(attribute)} is unsafe, or not among the methods offered", exc=SecurityError)

    def wrap_str_format(self, value: Any) -> None:
        """Turn off Jinja's wrapper for `str.format`, which does not bound widths. `call` uses ours."""

    def getattr(self, obj: Any, attribute: str) -> Any:
        """Prefer a key to a method, since a sensor may well send a key named `values` or `items`."""
        if isinstance(obj, EntityObject):
            return obj.look_up(attribute)
        if isinstance(obj, Missing) or (isinstance(obj, dict) and attribute in obj):
            found = obj[attribute]
        else:
            found = super().getattr(obj, attribute)
        # `metering` leaves the result of `.get(…)` unpaid, so no other function may go by that name.
        if attribute == "get" and _is_function(callee(found)) and not _is_get_of(obj, found):
            return self.unsafe_undefined(obj, attribute)
        return _hide_method(found, attribute)

    def getitem(self, obj: Any, argument: Any) -> Any:
        """Jinja falls back on an attribute where there is no such key, and so can find a method here too."""
        if isinstance(obj, EntityObject):
            return obj.look_up(argument)
        return _hide_method(super().getitem(obj, argument), argument)

    def call(self, context: Context, function: Any, /, *arguments: Any, **named: Any) -> Any:
        """Pay for a call of a method, a function or a macro, and make the call."""
        function = callee(function)
        own_named = {key: item for key, item in named.items() if key not in _JINJA_CALL_KEYS}
        subject = getattr(function, "__self__", None)  # only a method has one
        name = "call" if subject is None else function.__name__
        if not isinstance(subject, dict):  # a dict's methods cost no more than their result, which pays
            budget().pay_for(subject)
        if name == "join" and len(arguments) == 1:
            pay_ahead(name, arguments[0], subject)  # `sep.join(items)` costs the same as `items | join(sep)`
        else:
            pay_ahead(name, subject, *arguments, **own_named)

        if name == "format":
            return text.brace_format(str(subject), arguments, own_named)
        if name in _ZONE_AWARE_METHODS and not arguments and not own_named:
            return _ZONE_AWARE_METHODS[name](subject)
        if name in ("encode", "decode"):
            encoding = arguments[0] if arguments else "utf-8"
            text.check_encoding(own_named.get("encoding", encoding))
        result = super().call(context, function, *arguments, **named)
        if isinstance(subject, dict) and name != "get":
            return list(result)  # `Budget.pay_for` can measure a list, but not a dict's view
        return result


sandbox = _Sandbox(undefined=Missing, optimized=False, extensions=["jinja2.ext.loopcontrols"])

# Everything that a template may call by name. Jinja's own tests are all allowed.
FILTERS: FunctionTable = {}
FUNCTIONS: FunctionTable = {}
TESTS: dict[str, Any] = dict(sandbox.tests)
for _library in (numbers, times, text, patterns, data, states):
    FILTERS |= _library.FILTERS
    FUNCTIONS |= _library.FUNCTIONS
    TESTS |= _library.TESTS

RESULT_FILTER = "_result()"  # no template can spell this name after a `|`
_INTERNAL_FILTERS: FunctionTable = {
    "_paid": _paid,
    "_paid_sum": _paid_sum,
    "_printed": _printed,
    RESULT_FILTER: _result,
    "_each": _each,
    "_or_nulls": _or_nulls,
}
sandbox.filters = _all_metered(FILTERS) | _INTERNAL_FILTERS
sandbox.tests = _all_metered(TESTS)
# Jinja would copy all its globals for each message, so each template is handed only those that it names.
sandbox.globals = {}
GLOBALS: dict[str, Any] = {
    **_all_metered(FUNCTIONS),
    "namespace": _Namespace,
    "states": states.ALL_STATES,
    **numbers.CONSTANTS,
}

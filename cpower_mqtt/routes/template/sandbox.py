"""The Jinja environment in which templates run: what they can reach, and that all of it is paid for.

Jinja's sandbox keeps a template away from Python's insides, but not from `'x' * 10**10` or a loop
of loops. So templates get a known set of functions and methods, and every step that makes a value
pays for its size out of a budget.
"""

from collections.abc import Callable, Iterable, Iterator
from datetime import date, time, timedelta
from typing import Any

from jinja2 import Undefined, nodes, pass_context
from jinja2.exceptions import SecurityError
from jinja2.runtime import Context, LoopContext
from jinja2.sandbox import ImmutableSandboxedEnvironment
from jinja2.utils import Namespace
from jinja2.visitor import NodeTransformer

from cpower_mqtt.errors import InputError, excerpt, unknown
from cpower_mqtt.routes.template.budget import budget, pay_ahead
from cpower_mqtt.routes.template.functions import data, numbers, patterns, text, times
from cpower_mqtt.routes.template.missing import Missing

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
METHODS: dict[Any, list[str]] = {
    str: _TEXT_METHODS.split(),
    bytes: ["decode", "hex"],
    dict: ["get", "items", "keys", "values"],
    list | tuple: ["count", "index"],
    float: ["is_integer"],
    date | time | timedelta: _TIME_METHODS.split(),
    LoopContext: ["changed", "cycle"],
}
# Methods for which Python would take the host's zone.
_IN_OUR_ZONE = {"astimezone": times.FILTERS["as_local"], "timestamp": times.FILTERS["as_timestamp"]}


class _Namespace(Namespace):
    """Namespaces inside namespaces are cheap to make, and would be dear to print."""

    def __repr__(self) -> str:
        return "<namespace>"


class _AllKeysNull(dict[Any, None]):
    """Stands in for a value that is missing, so that each part of it is missing too."""

    def __contains__(self, key: object) -> bool:
        return True

    def __missing__(self, key: object) -> None:
        return None


def _metered(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    jinja_argument = getattr(function, "jinja_pass_arg", None)

    def metered(*arguments: Any, **named: Any) -> Any:
        own = arguments[jinja_argument is not None :]
        pay_ahead(name, *(own or [None]), **named)
        result = function(*arguments, **named)
        # Jinja's `map` and `select` are lazy, which would put their work outside the budget.
        return list(_each(None, result)) if isinstance(result, Iterator) else result

    if jinja_argument is not None:
        vars(metered)["jinja_pass_arg"] = jinja_argument
    return metered


@pass_context
def _paid(_: Context, value: Any, steps: int = 0) -> Any:
    if steps:
        budget().pay(steps=abs(steps))  # `map` lets a template call any filter
    budget().pay_for(value)
    return value


@pass_context
def _printed(_: Context, value: Any) -> Any:
    budget().pay_for(value)
    return text.printable(value)


@pass_context
def _or_nulls(_: Context, value: Any) -> Any:
    return _AllKeysNull() if value is None else value


@pass_context
def _each(_: Context | None, items: Iterable[Any], steps: int = 0) -> Iterator[Any]:
    for item in items:
        budget().pay(steps=abs(steps))
        budget().pay_for(item)
        yield item


class _Sandbox(ImmutableSandboxedEnvironment):
    intercepted_binops = frozenset(["*", "**", "%"])

    def call_binop(self, context: Context, operator: str, left: Any, right: Any) -> Any:
        budget().pay_for(left)
        pay_ahead(operator, left, right)
        if operator == "%" and isinstance(left, str):
            return text.percent_format(left, right)
        return super().call_binop(context, operator, left, right)

    def is_safe_attribute(self, obj: Any, attr: str, value: Any) -> bool:
        is_method = callable(value) and not isinstance(value, Undefined)
        if is_method and not any(isinstance(obj, kind) and attr in names for kind, names in METHODS.items()):
            return False
        return super().is_safe_attribute(obj, attr, value)

    def unsafe_undefined(self, obj: Any, attribute: str) -> Undefined:
        return Missing(f"{excerpt(attribute)} is unsafe, or not among the methods offered", exc=SecurityError)

    def wrap_str_format(self, value: Any) -> None:
        """Jinja's own stand-in for `str.format` puts no bound on widths; `call` has ours."""

    def getattr(self, obj: Any, attribute: str) -> Any:
        # A sensor's key `values` or `items` matters more than the method of that name.
        if isinstance(obj, Missing) or (isinstance(obj, dict) and attribute in obj):
            return obj[attribute]
        return super().getattr(obj, attribute)

    def call(self, context: Context, function: Any, /, *arguments: Any, **named: Any) -> Any:
        # Jinja adds the variables of a loop to each call in it.
        own = {key: item for key, item in named.items() if key not in ("_loop_vars", "_block_vars")}
        subject = getattr(function, "__self__", None)
        name = "call" if subject is None else function.__name__
        if not isinstance(subject, dict):  # whose methods cost no more than what they give
            budget().pay_for(subject)
        if name == "join" and len(arguments) == 1:
            pay_ahead(name, arguments[0], subject)  # in the order of the filter
        else:
            pay_ahead(name, subject, *arguments, **own)
        if name == "format":
            return text.brace_format(str(subject), arguments, own)
        if name in ("encode", "decode"):
            text.known_encoding(own.get("encoding", arguments[0] if arguments else "utf-8"))
        elif name in _IN_OUR_ZONE and not arguments and not own:
            return _IN_OUR_ZONE[name](subject)
        result = super().call(context, function, *arguments, **named)
        return list(result) if isinstance(subject, dict) and name != "get" else result


_LIBRARIES = (numbers, times, text, patterns, data)
FILTERS = {name: function for library in _LIBRARIES for name, function in library.FILTERS.items()}
FUNCTIONS = {name: function for library in _LIBRARIES for name, function in library.FUNCTIONS.items()}

sandbox = _Sandbox(undefined=Missing, optimized=False, extensions=["jinja2.ext.loopcontrols"])
_JINJA_TESTS: dict[str, Any] = sandbox.tests
TESTS = _JINJA_TESTS | {name: test for library in _LIBRARIES for name, test in library.TESTS.items()}
sandbox.tests = {name: _metered(name, test) for name, test in TESTS.items()}
sandbox.filters = {name: _metered(name, function) for name, function in FILTERS.items()}
sandbox.filters |= {"_paid": _paid, "_printed": _printed, "_each": _each, "_or_nulls": _or_nulls}
sandbox.globals = {}  # Jinja would copy them all for each message, so a template is handed those it names
GLOBALS: dict[str, Any] = {name: _metered(name, function) for name, function in FUNCTIONS.items()}
GLOBALS |= {"namespace": _Namespace, **numbers.CONSTANTS}


_OF_ENTITIES = """
    expand has_value is_state is_state_attr state_attr state_translated states this trigger
"""
_NODES_PER_STEP = 3  # of a loop's or macro's body, for what in it makes no value

_STATEMENTS = (
    *(nodes.Output, nodes.If, nodes.For, nodes.Break, nodes.Continue),
    *(nodes.Assign, nodes.AssignBlock, nodes.With, nodes.Macro, nodes.FilterBlock),
)
_MAKES_A_VALUE = (nodes.Filter, nodes.Test, nodes.Call, nodes.BinExpr, nodes.Concat, nodes.Compare)
_COLLECTIONS = (nodes.List, nodes.Tuple, nodes.Dict, nodes.Getitem)
_LOOK_UPS = (nodes.Getattr, nodes.Getitem)


class MeteringTransformer(NodeTransformer):
    """Checks a parsed template, and routes its loops and values through the budget."""

    def generic_visit(self, node: nodes.Node, *args: Any, **kwargs: Any) -> nodes.Node:
        _check(node)
        inside_value = isinstance(node, _LOOK_UPS) and _is_value(node.node)
        size = len(list(node.find_all(nodes.Node))) if isinstance(node, nodes.For | nodes.Macro) else 0
        steps = nodes.Const(size // _NODES_PER_STEP)
        node = super().generic_visit(node)
        if inside_value and isinstance(node, _LOOK_UPS):
            node.node = nodes.Filter(node.node, "_or_nulls", [], [], None, None, lineno=node.lineno)
        if isinstance(node, nodes.For):
            node.iter = _through("_each", node.iter, steps)
        elif isinstance(node, nodes.Macro):
            node.body.insert(
                0, nodes.ExprStmt(_through("_paid", nodes.Const(None), steps), lineno=node.lineno)
            )
        elif isinstance(node, nodes.Getitem) and not isinstance(node.arg, nodes.Slice):
            node.arg = _through("_paid", node.arg)
        elif isinstance(node, nodes.Output | nodes.Concat):
            node.nodes = [_through("_printed", child) for child in node.nodes]
        elif isinstance(node, nodes.Compare | nodes.Operand):
            node.expr = _through("_paid", node.expr)
        elif isinstance(node, nodes.Filter | nodes.Test) and node.node:
            node.node = _through("_paid", node.node)
        is_read = getattr(node, "ctx", "load") == "load"
        return (
            _through("_paid", node) if isinstance(node, _MAKES_A_VALUE + _COLLECTIONS) and is_read else node
        )


def _through(name: str, node: nodes.Node, *arguments: nodes.Expr) -> nodes.Expr:
    if isinstance(node, nodes.Filter) and node.name == "_paid" and name != "_each":
        node.name = name  # printing pays too
        return node
    return nodes.Filter(node, name, list(arguments), [], None, None, lineno=node.lineno)


def _is_value(node: nodes.Node) -> bool:
    """Whether it is `values.x`, or a part of that."""
    return isinstance(node, _LOOK_UPS) and (
        getattr(node.node, "name", "") == "values" or _is_value(node.node)
    )


def _check(node: nodes.Node) -> None:
    if isinstance(node, nodes.Stmt) and (
        not isinstance(node, _STATEMENTS) or getattr(node, "recursive", False)
    ):
        raise InputError("a template may use only if, for, set, with, filter and macro")
    if isinstance(node, nodes.Filter) and node.name not in FILTERS:
        raise entity_error(node.name) or unknown("filter", node.name, FILTERS)
    if isinstance(node, nodes.Test) and node.name not in TESTS:
        raise entity_error(node.name) or unknown("test", node.name, TESTS)


def entity_error(name: str) -> InputError | None:
    if name not in _OF_ENTITIES.split():
        return None
    return InputError(
        f"{name!r} needs Home Assistant's entities, which the bridge does not have: "
        "name the topic under `values`, and read `values.<name>`"
    )

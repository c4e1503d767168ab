"""Jinja for routes: sandboxed, and bounded in time and memory.

Jinja's sandbox keeps a template away from Python's insides, but not from `'x' * 10**10` or a loop
of loops. So templates get a known set of statements, filters and methods, and every step that makes
a value pays for its size out of a budget.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import wraps
from typing import Any, NoReturn

from jinja2 import ChainableUndefined, TemplateSyntaxError, Undefined, nodes, pass_context
from jinja2.filters import FILTERS
from jinja2.runtime import Context
from jinja2.sandbox import ImmutableSandboxedEnvironment
from jinja2.utils import Namespace
from jinja2.visitor import NodeTransformer

from cpower_mqtt.errors import InputError, LimitError, suggestion, unknown
from cpower_mqtt.protocol.values import number
from cpower_mqtt.routes.template_budget import budget, pay_ahead, shared_budget

VARIABLES = ("value", "value_json", "topic")
_NODES_PER_STEP = 3  # of a loop's body, for what in it makes no value

_FILTERS = """
    abs capitalize center count d default dictsort first float format int items join last length list
    lower map max min reject rejectattr replace reverse select selectattr sort string sum title trim
    truncate unique upper
"""
_METHODS = """
    capitalize count endswith find get index isdigit items join keys lower lstrip partition removeprefix
    removesuffix replace rsplit rstrip split splitlines startswith strip title upper values zfill
"""
_SAFE_METHODS = frozenset(_METHODS.split())
_STATEMENTS = (nodes.Output, nodes.If, nodes.For, nodes.Assign)
_MAKES_A_VALUE = (nodes.Filter, nodes.Test, nodes.Call, nodes.BinExpr, nodes.Concat, nodes.Compare)
_COLLECTIONS = (nodes.List, nodes.Tuple, nodes.Dict, nodes.Getitem)


class _Missing(ChainableUndefined):
    """`value_json.a.b is defined` may ask about anything, but what is missing cannot be shown."""

    __slots__ = ()

    def __str__(self) -> NoReturn:
        self._fail_with_undefined_error()


class _Namespace(Namespace):
    """Namespaces inside namespaces are cheap to make, and would be dear to print."""

    def __repr__(self) -> str:
        return "<namespace>"


def _metered(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    takes_context = hasattr(function, "jinja_pass_arg")

    @wraps(function)
    def metered(*arguments: Any, **named: Any) -> Any:
        pay_ahead(name, *arguments[takes_context:], **named)
        result = function(*arguments, **named)
        # Jinja's `map` and `select` are lazy, which would put their work outside the budget.
        return list(_each(None, result)) if isinstance(result, Iterator) else result

    return metered


@pass_context
def _paid(_: Context, value: Any) -> Any:
    budget().pay_for(value)
    return value


@pass_context
def _each(_: Context | None, items: Iterable[Any], steps: int = 0) -> Iterator[Any]:
    for item in items:
        budget().pay(steps=steps)
        budget().pay_for(item)
        yield item


def _round(value: Any, precision: int = 0, method: Any = "common") -> Any:
    """As in Home Assistant: text is a number too, and no decimals means an integer."""
    if isinstance(value, Undefined) or (reading := number(value)) is None:
        raise InputError(f"round needs a number, not {str(value)[:40]!r}")
    rounded = FILTERS["round"](reading, precision, method)
    return int(rounded) if precision == 0 else rounded


def _iif(condition: Any, if_true: Any = True, if_false: Any = False) -> Any:
    return if_true if condition else if_false


class _Sandbox(ImmutableSandboxedEnvironment):
    intercepted_binops = frozenset(["*", "**", "%"])

    def call_binop(self, context: Context, operator: str, left: Any, right: Any) -> Any:
        budget().pay_for(left)
        pay_ahead(operator, left, right)
        return super().call_binop(context, operator, left, right)

    def is_safe_attribute(self, obj: Any, attr: str, value: Any) -> bool:
        return (not callable(value) or attr in _SAFE_METHODS) and super().is_safe_attribute(obj, attr, value)

    def wrap_str_format(self, value: Any) -> None:
        """Jinja would let `str.format` past the check above, and its widths have no bound."""

    def getattr(self, obj: Any, attribute: str) -> Any:
        # A sensor's key `values` or `items` matters more than the method of that name.
        return (
            obj[attribute] if isinstance(obj, dict) and attribute in obj else super().getattr(obj, attribute)
        )

    def call(self, context: Context, function: Any, /, *arguments: Any, **named: Any) -> Any:
        # Jinja adds the variables of a loop to each call in it.
        own = {key: item for key, item in named.items() if key not in ("_loop_vars", "_block_vars")}
        if isinstance(subject := getattr(function, "__self__", None), str):
            budget().pay_for(subject)
            if function.__name__ == "join" and len(arguments) == 1:
                pay_ahead("join", arguments[0], subject)  # in the order of the filter
            else:
                pay_ahead(function.__name__, subject, *arguments, **own)
        else:
            pay_ahead("call", None, *arguments, **own)
        result = super().call(context, function, *arguments, **named)
        return list(result) if isinstance(subject, dict) and function.__name__ != "get" else result


_sandbox = _Sandbox(undefined=_Missing, optimized=False)
_sandbox.globals = {"range": lambda *bounds: range(*bounds), "namespace": _Namespace}
_USER_FILTERS: dict[str, Callable[..., Any]] = {name: FILTERS[name] for name in _FILTERS.split()} | {
    "round": _round,
    "to_json": lambda value: json.dumps(value, ensure_ascii=False),
    "is_number": lambda value: number(value) is not None,
    "iif": _iif,
}
_sandbox.filters = {name: _metered(name, function) for name, function in _USER_FILTERS.items()}
_TESTS: dict[str, Any] = _sandbox.tests
_sandbox.tests = {name: _metered(name, function) for name, function in _TESTS.items()}
_sandbox.filters |= {"_paid": _paid, "_each": _each}


class _Meter(NodeTransformer):
    """Checks a parsed template, and routes its loops and values through the budget."""

    def generic_visit(self, node: nodes.Node, *args: Any, **kwargs: Any) -> nodes.Node:
        if isinstance(node, nodes.Stmt) and (
            not isinstance(node, _STATEMENTS) or getattr(node, "recursive", False)
        ):
            raise InputError("a route's template may use only if, for and set")
        if isinstance(node, nodes.Filter) and node.name not in _USER_FILTERS:
            raise unknown("filter", node.name, _USER_FILTERS)
        if isinstance(node, nodes.Test) and node.name not in _sandbox.tests:
            raise unknown("test", node.name, _sandbox.tests)
        size = len(list(node.find_all(nodes.Node))) if isinstance(node, nodes.For) else 0
        node = super().generic_visit(node)
        if isinstance(node, nodes.For):
            node.iter = _through("_each", node.iter, nodes.Const(size // _NODES_PER_STEP))
        elif isinstance(node, nodes.Getitem) and not isinstance(node.arg, nodes.Slice):
            node.arg = _through("_paid", node.arg)
        elif isinstance(node, nodes.Output | nodes.Concat):
            node.nodes = [_through("_paid", child) for child in node.nodes]
        elif isinstance(node, nodes.Compare | nodes.Operand):
            node.expr = _through("_paid", node.expr)
        elif isinstance(node, nodes.Filter | nodes.Test) and node.node:
            node.node = _through("_paid", node.node)
        is_read = getattr(node, "ctx", "load") == "load"
        return (
            _through("_paid", node) if isinstance(node, _MAKES_A_VALUE + _COLLECTIONS) and is_read else node
        )


def _through(name: str, node: nodes.Node, *arguments: nodes.Expr) -> nodes.Expr:
    if isinstance(node, nodes.Filter) and node.name == name:
        return node
    return nodes.Filter(node, name, list(arguments), [], None, None, lineno=node.lineno)


class Template:
    """Raises `InputError` for a bad source at once, and for bad data when it is rendered."""

    def __init__(self, source: str) -> None:
        try:
            tree = _Meter().visit(_sandbox.parse(source)).set_environment(_sandbox)
            names = list(tree.find_all(nodes.Name))
            known = {
                *VARIABLES,
                *_sandbox.globals,
                "loop",
                *(name.name for name in names if name.ctx != "load"),
            }
            for name in {name.name for name in names} - known:
                raise InputError(f"unknown variable {name!r}{suggestion(name, VARIABLES)}")
            self._template = _sandbox.from_string(tree)
        except TemplateSyntaxError as error:
            raise InputError(f"the template is malformed: {error.message}") from None
        except InputError:
            raise
        except ValueError:  # Python neither reads nor writes an integer of over 4,300 digits
            raise InputError("the template is malformed: a number has too many digits") from None
        except (RecursionError, SyntaxError, MemoryError):
            raise LimitError("the template is nested too deeply") from None

    def render(self, variables: Mapping[str, Any]) -> str:
        try:
            with shared_budget():
                return self._template.render(variables)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"the template failed: {str(error)[:200]}", code="template") from None

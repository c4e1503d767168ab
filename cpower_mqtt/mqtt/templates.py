"""Jinja for routes: sandboxed, and bounded in time and memory.

Jinja's sandbox keeps a template away from Python's insides, but not from `'x' * 10**10` or a loop
of loops. So templates get a known set of statements, filters and methods, and every step that makes
a value pays for its size out of a budget.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextvars import ContextVar
from functools import wraps
from typing import Any, NoReturn

from jinja2 import ChainableUndefined, TemplateSyntaxError, Undefined, nodes, pass_context
from jinja2.filters import FILTERS
from jinja2.runtime import Context
from jinja2.sandbox import ImmutableSandboxedEnvironment
from jinja2.visitor import NodeTransformer

from cpower_mqtt.content.payload import MAX_PAYLOAD
from cpower_mqtt.errors import InputError, LimitError, suggestion, unknown
from cpower_mqtt.protocol.values import number

VARIABLES = ("value", "value_json", "topic")
MAX_STEPS = 100_000
MAX_CHARACTERS = 4 * MAX_PAYLOAD  # in all the values made on the way
_WIDEST_NUMBER = 4096  # bits

_FILTERS = """
    abs capitalize center count d default dictsort first float format int items join last length list
    lower map max min reject rejectattr replace reverse select selectattr sort string sum title trim
    truncate unique upper
"""
_METHODS = """
    capitalize count endswith find get index isdigit items join keys lower lstrip partition removeprefix
    removesuffix replace rsplit rstrip split splitlines startswith strip title upper values zfill
"""
_STATEMENTS = (nodes.Output, nodes.If, nodes.For, nodes.Assign)
_MAKES_A_VALUE = (nodes.Filter, nodes.Test, nodes.Call, nodes.BinExpr, nodes.Concat, nodes.Compare)
_COLLECTIONS = (nodes.List, nodes.Tuple, nodes.Dict, nodes.Getitem)


class _Budget:
    def __init__(self) -> None:
        self.steps = MAX_STEPS
        self.characters = MAX_CHARACTERS

    def pay(self, *, steps: int = 1, characters: int = 0) -> None:
        self.steps -= steps
        self.characters -= characters
        if self.steps < 0:
            raise LimitError(f"the template is past the limit of {MAX_STEPS:,} steps")
        if self.characters < 0:
            raise LimitError("the template is past the limit of 16 MiB of text")

    def pay_for(self, value: Any) -> None:
        """By the whole depth, since a list of lists is cheap to make and dear to print."""
        if isinstance(value, str):
            self.pay(characters=len(value))
        elif isinstance(value, int) and value.bit_length() > _WIDEST_NUMBER:
            raise LimitError(f"the template is past the limit of {_WIDEST_NUMBER} bits for a number")
        else:
            self.pay()
            if isinstance(value, list | tuple | dict | range):
                for item in value.items() if isinstance(value, dict) else value:
                    self.pay_for(item)


_budget: ContextVar[_Budget] = ContextVar("budget")


class _Missing(ChainableUndefined):
    """`value_json.a.b is defined` may ask about anything, but what is missing cannot be shown."""

    __slots__ = ()

    def __str__(self) -> NoReturn:
        self._fail_with_undefined_error()


def _pay_ahead(name: str, subject: Any, *arguments: Any) -> None:
    """For operations whose result can be far larger than what goes in."""
    budget = _budget.get()
    numbers = [abs(item) for item in (subject, *arguments) if isinstance(item, int)]
    sizes = [len(item) for item in (subject, *arguments) if isinstance(item, str | list | tuple)]
    if name == "*" and numbers and sizes:
        is_text = isinstance(subject, str) or isinstance(arguments[0], str)
        budget.pay(**{"characters" if is_text else "steps": numbers[0] * sizes[0]})
    elif name == "**" and len(numbers) == 2:
        budget.pay_for(1 << min(numbers[0].bit_length() * numbers[1], _WIDEST_NUMBER))
    elif name == "round":
        budget.pay_for(
            1 << min(sum(abs(item) for item in arguments if isinstance(item, int)) * 4, _WIDEST_NUMBER)
        )
    elif name in ("center", "zfill"):
        budget.pay(characters=max(numbers, default=0))
    elif name in ("%", "format") and isinstance(subject, str):
        widths = re.findall(r"%(?:\([^)]*\))?[-+ #0]*([\d*]*)\.?([\d*]*)", subject)
        digits = [width for pair in widths for width in pair if width]
        budget.pay(
            characters=sum(MAX_CHARACTERS + 1 if "*" in width else int(width[:12]) for width in digits)
        )
        budget.pay(characters=subject.count("%(") * len(str(arguments)))
    elif name == "replace" and len(arguments) > 1:
        budget.pay(characters=str(subject).count(str(arguments[0])) * len(str(arguments[1])))
    elif name == "join" and len(sizes) > 1:
        budget.pay(characters=sizes[0] * sizes[1])
    elif name in ("split", "rsplit", "list", "sort", "unique", "min", "max", "title") and sizes:
        budget.pay(steps=sizes[0] // 16)
    elif name == "sum" and any(isinstance(item, list | tuple) for item in arguments):
        raise InputError("sum adds only numbers")


def _metered(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    takes_context = hasattr(function, "jinja_pass_arg")

    @wraps(function)
    def metered(*arguments: Any, **named: Any) -> Any:
        _pay_ahead(name, *arguments[takes_context:], *named.values())
        result = function(*arguments, **named)
        # Jinja's `map` and `select` are lazy, which would put their work outside the budget.
        return list(_each(None, result)) if isinstance(result, Iterator) else result

    return metered


@pass_context
def _paid(_: Context, value: Any) -> Any:
    _budget.get().pay_for(value)
    return value


@pass_context
def _each(_: Context | None, items: Iterable[Any]) -> Iterator[Any]:
    for item in items:
        _budget.get().pay_for(item)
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
        _pay_ahead(operator, left, right)
        return super().call_binop(context, operator, left, right)

    def is_safe_attribute(self, obj: Any, attr: str, value: Any) -> bool:
        return (not callable(value) or attr in _METHODS.split()) and super().is_safe_attribute(
            obj, attr, value
        )

    def wrap_str_format(self, value: Any) -> None:
        """Jinja would let `str.format` past the check above, and its widths have no bound."""

    def getattr(self, obj: Any, attribute: str) -> Any:
        # A sensor's key `values` or `items` matters more than the method of that name.
        return (
            obj[attribute] if isinstance(obj, dict) and attribute in obj else super().getattr(obj, attribute)
        )

    def call(self, context: Context, function: Any, /, *arguments: Any, **named: Any) -> Any:
        if isinstance(subject := getattr(function, "__self__", None), str):
            arguments = tuple(
                list(item) if isinstance(item, Iterable) and function.__name__ == "join" else item
                for item in arguments
            )
            _pay_ahead(function.__name__, subject, *arguments, *named.values())
        result = super().call(context, function, *arguments, **named)
        return list(result) if isinstance(subject, dict) and function.__name__ != "get" else result


_sandbox = _Sandbox(undefined=_Missing, optimized=False)
_sandbox.globals = {name: _sandbox.globals[name] for name in ("range", "namespace")}
_USER_FILTERS: dict[str, Callable[..., Any]] = {name: FILTERS[name] for name in _FILTERS.split()} | {
    "round": _round,
    "to_json": lambda value: json.dumps(value, ensure_ascii=False),
    "is_number": lambda value: number(value) is not None,
    "iif": _iif,
}
_sandbox.filters = {name: _metered(name, function) for name, function in _USER_FILTERS.items()}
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
        node = super().generic_visit(node)
        if isinstance(node, nodes.For):
            node.iter = _through("_each", node.iter)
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


def _through(name: str, node: nodes.Node) -> nodes.Expr:
    if isinstance(node, nodes.Filter) and node.name == name:
        return node
    return nodes.Filter(node, name, [], [], None, None, lineno=node.lineno)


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
        except (RecursionError, SyntaxError):
            raise LimitError("the template is nested too deeply") from None

    def render(self, variables: Mapping[str, Any]) -> str:
        token = _budget.set(_Budget())
        try:
            return self._template.render(variables)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"the template failed: {str(error)[:200]}", code="template") from None
        finally:
            _budget.reset(token)

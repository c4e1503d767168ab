"""A template: checked, made to pay for its work, and rendered."""

import re
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from functools import lru_cache
from typing import Any

from jinja2 import TemplateSyntaxError, nodes
from jinja2.visitor import NodeTransformer

from cpower_mqtt.errors import InputError, LimitError, suggestion, unknown
from cpower_mqtt.routes.functions.times import READ_THE_CLOCK, local_clock
from cpower_mqtt.routes.marks import NOTHING, NULL
from cpower_mqtt.routes.message import NO_MEMORY
from cpower_mqtt.routes.sandbox import FILTERS, GLOBALS, TESTS, sandbox
from cpower_mqtt.routes.template_budget import shared_budget

_OF_THE_MESSAGE = ("value", "value_json", "topic")
_REMEMBERED = ("values", "history")
_VARIABLES = (*_OF_THE_MESSAGE, *_REMEMBERED)
_JINJAS_OWN = ("loop", "varargs", "kwargs")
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
_STRAIGHT_QUOTES = str.maketrans("‘’‚“”„", "'''\"\"\"")


class _Meter(NodeTransformer):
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
        raise _entity_error(node.name) or unknown("filter", node.name, FILTERS)
    if isinstance(node, nodes.Test) and node.name not in TESTS:
        raise _entity_error(node.name) or unknown("test", node.name, TESTS)


def _entity_error(name: str) -> InputError | None:
    if name not in _OF_ENTITIES.split():
        return None
    return InputError(
        f"{name!r} needs Home Assistant's entities, which the bridge does not have: "
        "name the topic under `values`, and read `values.<name>`"
    )


def _bracket_hint(source: str, name: str) -> str:
    """For a name that is the end of a key with a dash, which Jinja takes for a subtraction."""
    key = re.search(rf"\.(\w++(?:-\w++)*?-{re.escape(name)}\b[\w-]*)", source[:10_000])
    return f"; write [{key[1]!r}] in place of .{key[1]}" if key else ""


class Template:
    """Raises `InputError` for a bad source at once, and for bad data when it is rendered."""

    def __init__(self, source: str) -> None:
        self.doubts: list[str] = []  # what works, but may not be what was meant
        try:
            tree = self._parse(source)
            names = self._free_names(tree, source)
            # Each as ("values" or "history", the value's name), with None for a name that is computed.
            self.reads = frozenset(read for read in _reads(tree) if read[0] in names)
            self.mentions = {node.name for node in tree.find_all(nodes.Name)}
            self._globals = {name: GLOBALS[name] for name in self.mentions & GLOBALS.keys()}
            self.needs_message = not names.isdisjoint(_OF_THE_MESSAGE)
            filters = {node.name for node in tree.find_all(nodes.Filter)}
            self.reads_clock = not READ_THE_CLOCK.isdisjoint(names | filters)
            self._template = sandbox.from_string(_Meter().visit(tree).set_environment(sandbox))
        except TemplateSyntaxError as error:
            raise InputError(f"the template is malformed: {error.message}") from None
        except InputError:
            raise
        except ValueError:  # Python neither reads nor writes an integer of over 4,300 digits
            raise InputError("the template is malformed: a number has too many digits") from None
        except SyntaxError as error:
            if "loop" in error.msg:
                raise InputError("the template is malformed: break and continue belong in a loop") from None
            raise LimitError("the template is nested too deeply") from None
        except (RecursionError, MemoryError):
            raise LimitError("the template is nested too deeply") from None

    def _parse(self, source: str) -> nodes.Template:
        try:
            return sandbox.parse(source)
        except TemplateSyntaxError:
            code = r"(?s)\{[{%].*?(?:[%}]\}|\Z)"
            straight = re.sub(code, lambda found: found[0].translate(_STRAIGHT_QUOTES), source)
            if straight == source:
                raise
        self.doubts.append("the template's curly quotes are read as straight ones")
        return sandbox.parse(straight)

    def _free_names(self, tree: nodes.Template, source: str) -> set[str]:
        """The variables and functions that it takes from outside."""
        names = list(tree.find_all(nodes.Name))
        own = {name.name for name in names if name.ctx != "load"}
        own |= {macro.name for macro in tree.find_all(nodes.Macro)}
        asked_about = {
            node.node.name
            for node in tree.find_all((nodes.Filter, nodes.Test))
            if isinstance(node, nodes.Filter | nodes.Test)
            and node.name in ("default", "d", "defined", "undefined")
            and isinstance(node.node, nodes.Name)
        }
        free = {name.name for name in names} - own
        for name in sorted(free - {*_VARIABLES, *_JINJAS_OWN, *GLOBALS}):
            hint = _bracket_hint(source, name) or suggestion(name, [*_VARIABLES, *GLOBALS])
            if name not in asked_about:
                raise _entity_error(name) or InputError(f"unknown variable {name!r}{hint}")
            self.doubts.append(f"the variable {name!r} is never defined{hint}")
        for node in tree.find_all(nodes.Sub):
            if isinstance(node.right, nodes.Getattr) and isinstance(number := node.right.node, nodes.Const):
                self.doubts.append(f"a dash subtracts{_bracket_hint(source, str(number.value))}")
        return free

    def render(
        self, variables: Mapping[str, Any], now: Callable[[], datetime] = NO_MEMORY.now, *, strip: bool = True
    ) -> str:
        """The text; `NULL` or `NOTHING` itself if that is all it printed."""
        token = local_clock.set(now)
        try:
            with shared_budget():
                pieces = list(self._template.generate(self._globals, **variables))
        except InputError:
            raise
        except RecursionError:
            raise LimitError("the template is nested too deeply") from None
        except Exception as error:
            cause = re.sub(r"'?\b(NoneType|_Mark)\b'?", "null", str(error)[:200])
            raise InputError(f"the template failed: {cause}", code="template") from None
        finally:
            local_clock.reset(token)
        text = "".join(pieces)
        for mark in (NULL, NOTHING):
            if text.strip() == mark and any(piece is mark for piece in pieces):
                return mark
        return text.strip() if strip else text


template_of = lru_cache(maxsize=4096)(Template)  # a source is checked, then used, and many routes share one


def _reads(node: nodes.Node) -> Iterator[tuple[str, str | None]]:
    match node:
        case nodes.Call(node=nodes.Getattr(node=nodes.Name(name=holder), attr=method), args=arguments) if (
            holder in _REMEMBERED
        ):
            key = arguments[0] if method == "get" and arguments else None
            yield holder, str(key.value) if isinstance(key, nodes.Const) else None
            children = node.iter_child_nodes(exclude=["node"])
        case (
            nodes.Getattr(node=nodes.Name(name=holder), attr=name)
            | nodes.Getitem(node=nodes.Name(name=holder), arg=nodes.Const(value=name))
        ) if holder in _REMEMBERED:
            yield holder, str(name)
            return
        case nodes.Name(name=holder) if holder in _REMEMBERED:
            yield holder, None
            return
        case _:
            children = node.iter_child_nodes()
    for child in children:
        yield from _reads(child)

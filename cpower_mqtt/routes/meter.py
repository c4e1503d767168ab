"""Rewrites a parsed template so that it pays for its work, and refuses what is not offered."""

from typing import Any

from jinja2 import nodes
from jinja2.visitor import NodeTransformer

from cpower_mqtt.errors import InputError, unknown
from cpower_mqtt.routes.template.sandbox import FILTERS, TESTS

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


class Meter(NodeTransformer):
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

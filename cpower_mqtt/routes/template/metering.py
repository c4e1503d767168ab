"""Rewrites a parsed template so that it pays for its loops and values, and refuses what is not allowed.

Jinja has no hook for a loop's round, a comparison or a literal list. So each such node is wrapped in one of
the internal filters that `sandbox` defines: `a ~ b` becomes `((a | _printed) ~ (b | _printed)) | _paid`.
"""

from typing import Any

from jinja2 import nodes
from jinja2.visitor import NodeTransformer

from cpower_mqtt.errors import InputError, unknown
from cpower_mqtt.routes.template.sandbox import FILTERS, RESULT_FILTER, TESTS

# Home Assistant's templates have these ways to its entities too, and ours do not.
_HOME_ASSISTANT_ONLY = "closest distance expand state_attr_translated state_translated this trigger"
# A loop's round or a macro's call costs one step for this many nodes in it. That pays for the nodes that
# make no value.
_NODES_PER_STEP = 3

_ALLOWED_STATEMENTS = (
    nodes.Output,
    nodes.If,
    nodes.For,
    nodes.Break,
    nodes.Continue,
    nodes.Assign,
    nodes.AssignBlock,
    nodes.With,
    nodes.Macro,
    nodes.FilterBlock,
)
_MAKES_A_VALUE = (
    nodes.Call,
    nodes.BinExpr,
    nodes.Concat,
    nodes.Compare,
    nodes.List,
    nodes.Dict,
)
_LOOK_UPS = (nodes.Getattr, nodes.Getitem)
# These filters and tests take the same time for a value of any size, and make no new one. Like a look-up,
# they do not pay by size, so that a template can pick a little from a large message.
_CONSTANT_TIME_NAMES = "count d default defined first last length mapping none undefined"
_CONSTANT_TIME = frozenset(_CONSTANT_TIME_NAMES.split())


class MeteringTransformer(NodeTransformer):
    """Checks each node of a template, and makes its inputs and its result pay from the budget."""

    def generic_visit(self, node: nodes.Node, *args: Any, **kwargs: Any) -> nodes.Node:
        if isinstance(node, nodes.Filter) and node.name == RESULT_FILTER and node.node:
            node.node = self.visit(node.node)  # the filter pays for itself
            return node
        _check_allowed(node)
        # These facts are about the template as written, so they are taken before the children change.
        looks_inside_value = isinstance(node, _LOOK_UPS) and _is_part_of_values(node.node)
        body_steps = _body_steps(node)
        makes_a_value = _makes_a_value(node)

        node = super().generic_visit(node)
        if looks_inside_value and isinstance(node, _LOOK_UPS):
            node.node = _filtered("_or_nulls", node.node)
        _meter_inputs(node, body_steps)
        if isinstance(node, nodes.Add):
            return _filtered("_paid_sum", node)
        if makes_a_value:
            return _paying("_paid", node)
        return node


def _makes_a_value(node: nodes.Node) -> bool:
    """Whether the node's result is new. One that exists already pays where it is used, as a variable does."""
    match node:
        case nodes.Getitem(arg=key):
            return isinstance(key, nodes.Slice)
        case nodes.Call(node=nodes.Getattr(attr="get")):
            return False
        case nodes.Filter(name=name) | nodes.Test(name=name):
            return name not in _CONSTANT_TIME
        case nodes.Tuple(ctx=context):
            return context == "load"  # the tuple in `for a, b in pairs` is assigned to
    return isinstance(node, _MAKES_A_VALUE)


def _body_steps(node: nodes.Node) -> int:
    """Return the cost of one round of a loop, or of one call of a macro."""
    if not isinstance(node, nodes.For | nodes.Macro):
        return 0
    return len(list(node.find_all(nodes.Node))) // _NODES_PER_STEP


def _meter_inputs(node: nodes.Node, body_steps: int) -> None:
    """Make the node pay for the values that it works on."""
    if isinstance(node, nodes.For):
        node.iter = _filtered("_each", node.iter, nodes.Const(body_steps))
    elif isinstance(node, nodes.Macro):
        payment = _filtered("_paid", nodes.Const(None), nodes.Const(body_steps))
        node.body.insert(0, nodes.ExprStmt(payment, lineno=node.lineno))
    elif isinstance(node, nodes.Getitem) and not isinstance(node.arg, nodes.Slice):
        node.arg = _paying("_paid", node.arg)  # looking a key up hashes all of it
    elif isinstance(node, nodes.Output | nodes.Concat):
        node.nodes = [_paying("_printed", child) for child in node.nodes]
    elif isinstance(node, nodes.Compare | nodes.Operand):
        node.expr = _paying("_paid", node.expr)
    elif isinstance(node, nodes.Filter | nodes.Test) and node.node and node.name not in _CONSTANT_TIME:
        node.node = _paying("_paid", node.node)


def _filtered(filter_name: str, node: nodes.Node, *arguments: nodes.Expr) -> nodes.Expr:
    """Return the node for `node | filter_name(arguments)`."""
    return nodes.Filter(node, filter_name, list(arguments), [], None, None, lineno=node.lineno)


def _paying(filter_name: str, node: nodes.Node) -> nodes.Expr:
    """Put the node through `_paid` or `_printed`. Both pay, so one that is `_paid` already gets no second."""
    if isinstance(node, nodes.Filter) and node.name == "_paid":
        node.name = filter_name
        return node
    return _filtered(filter_name, node)


def _is_part_of_values(node: nodes.Node) -> bool:
    """Whether the node is `values.x`, or a look-up inside that such as `values.x.y`."""
    if not isinstance(node, _LOOK_UPS):
        return False
    return getattr(node.node, "name", "") == "values" or _is_part_of_values(node.node)


def _check_allowed(node: nodes.Node) -> None:
    if isinstance(node, nodes.Stmt):
        is_recursive_loop = getattr(node, "recursive", False)  # its inner rounds would not be paid for
        if is_recursive_loop or not isinstance(node, _ALLOWED_STATEMENTS):
            raise InputError("a template may use only if, for, set, with, filter and macro")
    if isinstance(node, nodes.Filter) and node.name not in FILTERS:
        refuse_entity_name(node.name)
        raise unknown("filter", node.name, FILTERS)
    if isinstance(node, nodes.Test) and node.name not in TESTS:
        refuse_entity_name(node.name)
        raise unknown("test", node.name, TESTS)


def refuse_entity_name(name: str) -> None:
    """Raise an error that says what to do instead, if only Home Assistant has the name."""
    if name in _HOME_ASSISTANT_ONLY.split():
        raise InputError(
            f"{name!r} works only inside Home Assistant: "
            "read an entity with `states` or `state_attr`, or make a template sensor there"
        )

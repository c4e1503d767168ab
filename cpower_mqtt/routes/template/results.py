"""Lets a template give a list or an object, and not only the text that spells it.

A template always gives text. If that text is all from one expression whose value is a list or an object, it
is a `PrintedData`, which also carries the value. No text is parsed on the way, so a message that merely looks
like JSON stays text. `routes.structure` decides whether the text or the data is used.
"""

from collections import Counter
from collections.abc import Iterator

from jinja2 import nodes

from cpower_mqtt.routes.template.sandbox import RESULT_FILTER
from cpower_mqtt.routes.template.sentinels import Origin

_JSON_FILTERS = ("to_json", "tojson")


def mark_results(tree: nodes.Template) -> None:
    """Put each expression that may be all that the template prints through the internal filter `_result`."""
    written_names = _names_of_written_objects(tree)
    for output in _outputs_in(tree.body):
        printed = [node for node in output.nodes if not _is_white_space(node)]
        if len(printed) != 1 or isinstance(printed[0], nodes.TemplateData):
            continue
        position = output.nodes.index(printed[0])
        output.nodes[position] = _marked(printed[0], written_names)


def _outputs_in(body: list[nodes.Node]) -> Iterator[nodes.Output]:
    """Yield the outputs outside loops. Inside one, the message would decide how many expressions print."""
    for node in body:
        if isinstance(node, nodes.Output):
            yield node
        elif isinstance(node, nodes.If):
            yield from _outputs_in([*node.body, *node.elif_, *node.else_])
        elif isinstance(node, nodes.With):
            yield from _outputs_in(node.body)


def _is_white_space(node: nodes.Node) -> bool:
    return isinstance(node, nodes.TemplateData) and not node.data.strip()


def _marked(node: nodes.Expr, written_names: set[str]) -> nodes.Expr:
    if isinstance(node, nodes.CondExpr):  # one branch may write an object, and the other print the message
        node.expr1 = _marked(node.expr1, written_names)
        if node.expr2:
            node.expr2 = _marked(node.expr2, written_names)
        return node
    origin = Origin.DATA
    if isinstance(node, nodes.Filter) and node.name in _JSON_FILTERS:
        origin = Origin.JSON
    elif _is_written(node, written_names):
        origin = Origin.WRITTEN
    return nodes.Filter(node, RESULT_FILTER, [nodes.Const(origin.value)], [], None, None, lineno=node.lineno)


def _is_written(node: nodes.Node | None, written_names: set[str]) -> bool:
    """Whether the expression is an object, or a list with one, that is spelt out in the template."""
    match node:
        case nodes.Dict() | nodes.Call(node=nodes.Name(name="dict"), args=[], dyn_args=None, dyn_kwargs=None):
            return True
        case nodes.List(items=items):
            return any(_is_written(item, written_names) for item in items)
        case nodes.Name(name=name):
            return name in written_names
        case nodes.CondExpr(expr1=first, expr2=second):
            return _is_written(first, written_names) and _is_written(second, written_names)
        case nodes.Filter(name="combine", node=first, args=others, dyn_args=None):
            return all(_is_written(part, written_names) for part in (first, *others))
    return False


def _names_of_written_objects(tree: nodes.Template) -> set[str]:
    """Return the template's own variables that are set to nothing but objects which it spells out."""
    unexplained = Counter(name.name for name in tree.find_all(nodes.Name) if name.ctx != "load")
    for assignment in tree.find_all(nodes.Assign):
        if isinstance(assignment.target, nodes.Name) and _is_written(assignment.node, set()):
            unexplained[assignment.target.name] -= 1
    # Where its `set` is skipped, `value_json` is still the message.
    return {name for name, count in unexplained.items() if not count} - {"value_json", "values", "history"}

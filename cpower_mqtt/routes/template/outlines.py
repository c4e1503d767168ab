"""What is known of a template's result before it runs, so that `check` can try it."""

import json
from collections.abc import Iterator
from typing import Any

from jinja2 import nodes

from cpower_mqtt.routes.template.sandbox import RESULT_FILTER
from cpower_mqtt.routes.template.sentinels import Origin, PrintedData

_UNKNOWN = "{{ … }}"  # stands for a part that is worked out. It is a template, so `check` does not judge it
_TEXT_VARIABLES = ("value", "topic")


def _results(tree: nodes.Template) -> Iterator[tuple[nodes.Node | None, Origin]]:
    """Yield the expressions that `results.mark_results` has marked, without a final `to_json`."""
    for node in tree.find_all(nodes.Filter):
        match node:
            case nodes.Filter(name=name, node=result, args=[nodes.Const(value=mark)]) if (
                name == RESULT_FILTER
            ):
                origin = Origin(mark)
                if origin is Origin.JSON and isinstance(result, nodes.Filter):
                    result = result.node
                yield result, origin


def may_give_data(tree: nodes.Template, free_names: set[str]) -> bool:
    """Whether the template can give a list or an object. If not, it surely gives text."""
    for result, _ in _results(tree):
        is_message = isinstance(result, nodes.Name) and result.name in free_names.intersection(
            _TEXT_VARIABLES
        )
        if not is_message and not isinstance(result, nodes.Concat | nodes.Const):
            return True
    return False


def outlines_in(tree: nodes.Template) -> Iterator[PrintedData]:
    """Yield each list or object that the template spells out as its result."""
    for result, origin in _results(tree):
        outline = _outline(result)
        if isinstance(outline, dict | list):
            yield PrintedData.of(json.dumps(outline), outline, origin)


def _outline(node: nodes.Node | None) -> Any:
    match node:
        case nodes.Const(value=value):
            return value
        case nodes.List(items=items) | nodes.Tuple(items=items):
            return [_outline(item) for item in items]
        case nodes.Dict(items=pairs) if all(isinstance(pair.key, nodes.Const) for pair in pairs):
            return {str(_outline(pair.key)): _outline(pair.value) for pair in pairs}
        case nodes.Call(node=nodes.Name(name="dict"), args=[], kwargs=pairs, dyn_args=None, dyn_kwargs=None):
            return {pair.key: _outline(pair.value) for pair in pairs}
    return _UNKNOWN

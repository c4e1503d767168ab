"""Describes a message as a tree, from which the user picks a field or a list.

Each node has a `name`, the `path` that a `Pick` takes, and a `kind`:

    number, text   has `text`, an excerpt of its value
    object, list   has `children`, and the number of those that are `omitted`
    list           also has the `columns` to choose from, which are null if it cannot be a table
"""

from collections import deque
from collections.abc import Callable
from itertools import islice
from typing import Any

from cpower_mqtt.content.picture import is_picture
from cpower_mqtt.content.table import MAX_ROWS
from cpower_mqtt.errors import InputError
from cpower_mqtt.routes.template.functions.numbers import TESTS
from cpower_mqtt.routes.template.scope import Incoming

TreeNode = dict[str, Any]
Mask = Callable[[str], str]

_MOST_NODES = 2000
_MOST_ITEMS = 50  # of one list
_MOST_COLUMNS = 50  # to choose from
_LONGEST_TEXT = 80


def tree_of(topic: str, payload: bytes, mask: Mask) -> TreeNode:
    """Return the root. The message is read as templates read it, and `mask` hides the secrets in a text."""
    if is_picture(payload):
        raise InputError("this message is a picture, which has no fields: add a route for it in Set up")
    variables = Incoming(topic, payload).variables(("value", "value_json"))
    data = variables.get("value_json")
    if not isinstance(data, dict | list | str):
        return _node("The whole message", None, variables["value"], mask)

    root = _node("The whole message", [], data, mask)
    # One level after the other, so that a large message loses its deepest parts and not its last keys.
    waiting = deque([(root, data)])
    room = _MOST_NODES
    while waiting:
        parent, container = waiting.popleft()
        for step, value in _entries_of(container)[:room]:
            name = mask(step) if isinstance(step, str) else f"Item {step + 1}"
            if isinstance(step, str) and name != step:
                continue  # the path would give the secret away
            child = _node(name, [*parent["path"], step], value, mask)
            parent["children"].append(child)
            parent["omitted"] -= 1
            waiting.append((child, value))
            room -= 1
    return root


def _entries_of(value: Any) -> list[tuple[int | str, Any]]:
    if isinstance(value, dict):
        return [(key, item) for key, item in islice(value.items(), _MOST_NODES) if isinstance(key, str)]
    if isinstance(value, list):
        return list(enumerate(value[:_MOST_ITEMS]))
    return []


def _node(name: str, path: list[int | str] | None, value: Any, mask: Mask) -> TreeNode:
    node: TreeNode = {"name": name, "path": path}
    if isinstance(value, dict):
        return node | {"kind": "object", "children": [], "omitted": len(value)}
    if isinstance(value, list):
        columns = _columns_of(value[:MAX_ROWS], mask)
        return node | {"kind": "list", "children": [], "omitted": len(value), "columns": columns}
    is_number = not isinstance(value, bool) and TESTS["is_number"](value)
    text = "null" if value is None else mask(str(value))
    return node | {"kind": "number" if is_number else "text", "text": text[:_LONGEST_TEXT]}


def _columns_of(rows: list[Any], mask: Mask) -> list[int | str] | None:
    """Return the keys or the positions at which every row has a plain value, or none at all."""
    if not rows:
        return None  # its columns are not known
    if not any(map(_is_nested, rows)):
        return []
    if not all(isinstance(row, type(rows[0])) for row in rows):
        return None
    cells = [entry for row in rows for entry in _entries_of(row)]
    nested = {step for step, value in cells if _is_nested(value)}
    plain = dict.fromkeys(step for step, _ in cells if step not in nested)
    columns = [step for step in islice(plain, _MOST_COLUMNS) if mask(str(step)) == str(step)]
    return columns or None


def _is_nested(value: Any) -> bool:
    return isinstance(value, dict | list)

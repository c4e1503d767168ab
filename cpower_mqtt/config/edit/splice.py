"""Change one value in YAML text, leaving comments and all other lines as they are.

Libraries that write a whole document again also rewrite values and move comments.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from cpower_mqtt.config.yaml.document import Document, value_at
from cpower_mqtt.config.yaml.source import ParsedYaml
from cpower_mqtt.config.yaml.writer import to_yaml
from cpower_mqtt.errors import InputError
from cpower_mqtt.finding import Finding, KeyPath

_NAME = Path("the configuration")


@dataclass
class _Element:
    """Where a value is written. Unlike a node, an alias has its own place, and a block ends with its text."""

    start: int
    end: int
    kind: type = str
    is_flow: bool = False
    name: str | None = None
    children: list["_Element"] = field(default_factory=list)

    @property
    def entries(self) -> list[tuple["_Element", "_Element"]]:
        """Keys with their values; a list's item stands for both."""
        if self.kind is dict:
            return list(zip(self.children[::2], self.children[1::2], strict=True))
        return [(item, item) for item in self.children]

    def index_of(self, key: str | int) -> int | None:
        names = [name.name if self.kind is dict else index for index, (name, _) in enumerate(self.entries)]
        return names.index(key) if key in names else None


def data_of(text: str) -> dict[str, Any]:
    """As typed: every scalar is a string, and `!secret NAME` is just those words."""
    return Document(_NAME, None, text).data


def splice(text: str, path: Sequence[str | int], value: Any) -> str:
    """Set the value at a path, or remove it with None. The index past a list's end appends."""
    path = tuple(path)
    document = Document(_NAME, None, text)
    old, new = value_at(document.data, path), _as_read(value)
    if old == new:
        return text
    if isinstance(old, dict) and isinstance(new, dict) and old and new:
        for key in (*new, *(key for key in old if key not in new)):
            text = splice(text, (*path, key), value.get(key))
        return text
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new) and None not in new:
        for index, item in enumerate(value):
            text = splice(text, (*path, index), item)
        return text
    try:
        wanted = _changed(document.data, path, value) or {}
    except InputError as error:
        raise InputError(str(Finding(path, str(error)))) from None
    result = _Splicer(document.source).write(path, wanted)
    try:
        if data_of(result) == _as_read(wanted):
            return result
    except InputError:
        pass
    message = "cannot be changed alone, as when an anchor shares it with other places; edit the file's text"
    raise InputError(str(Finding(path, message)))


def _as_read(value: Any) -> Any:
    return data_of(to_yaml({"value": _without_nulls(value)})).get("value") if value is not None else None


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    return [_without_nulls(item) for item in value] if isinstance(value, list) else value


def _changed(data: Any, path: KeyPath, value: Any) -> Any:
    if not path:
        return _without_nulls(value)
    key, inner = path[0], _changed(value_at(data, path[:1]), path[1:], value)
    if isinstance(key, str) and not isinstance(data, list):
        return _without_nulls({**(data if isinstance(data, dict) else {}), key: inner})
    items = [] if data is None else data
    if isinstance(key, str) or not isinstance(items, list) or not 0 <= key <= len(items):
        raise InputError(f"there is no entry {key!r}")
    return [*items[:key], *([] if inner is None else [inner]), *items[key + 1 :]]


def _outline(source: ParsedYaml) -> _Element | None:
    stack = [_Element(0, 0)]
    for event in yaml.parse(source.text, yaml.CBaseLoader if source.is_quick else yaml.BaseLoader):
        assert event.start_mark and event.end_mark
        start, end = source.typed_index(event.start_mark.index), source.typed_index(event.end_mark.index)
        if isinstance(event, yaml.CollectionStartEvent):
            kind = dict if isinstance(event, yaml.MappingStartEvent) else list
            stack.append(_Element(start, end, kind, bool(event.flow_style)))
            stack[-2].children.append(stack[-1])
        elif isinstance(event, yaml.CollectionEndEvent):
            piece = stack.pop()
            piece.end = end if piece.is_flow else piece.children[-1].end
        elif isinstance(event, yaml.NodeEvent):
            end = start + len(source.typed[start:end].rstrip())
            stack[-1].children.append(_Element(start, end, name=getattr(event, "value", None)))
    return next((root for root in stack[0].children if root.kind is dict), None)


def _inline(value: Any) -> str:
    return to_yaml([value], flow=True).strip()[1:-1]


def _lines(value: Any, column: int) -> str:
    """Block style, each line after a line break."""
    return "".join(f"\n{' ' * column}{line}" for line in to_yaml(value).rstrip("\n").split("\n"))


class _Splicer:
    def __init__(self, source: ParsedYaml) -> None:
        self._text = source.typed
        self._root = _outline(source)

    def write(self, path: KeyPath, wanted: dict[str, Any]) -> str:
        """Make the text say what `wanted` does, given that they differ only at `path`."""
        if (parent := self._root) is None:
            return self._text + "\n" * (self._text[-1:] not in "\n") + to_yaml(wanted)
        if not path or not parent.children or not wanted:
            return self._put(parent.start, parent.end, to_yaml(wanted).rstrip() if wanted else "")
        section: Any = wanted
        for depth, key in enumerate(path, 1):
            value, index = value_at(section, (key,)), parent.index_of(key)
            if index is None:
                return self._add(parent, key, value)
            if value is None or (parent.kind is list and len(section) < len(parent.children)):
                return self._remove(parent, index)
            name, old = parent.entries[index]
            if depth == len(path) or not old.children or not value or not isinstance(value, old.kind):
                break
            parent, section = old, value
        return self._replace(parent, name, old, value)

    def _replace(self, parent: _Element, name: _Element, old: _Element, value: Any) -> str:
        space = " " * (old.start == old.end)
        if parent.is_flow or (old.is_flow and old.children):
            return self._put(old.start, old.end, space + _inline(value))
        if parent.kind is list:
            text = (
                _lines(value, self._column(old.start)).lstrip() if isinstance(value, dict) else _inline(value)
            )
            return self._put(old.start, old.end, space + text)
        beside, _, below = (
            _lines({"k": value}, self._column(name.start)).lstrip().removeprefix("k:").partition("\n")
        )
        colon, end = self._text.index(":", name.end) + 1, self._line_end(old.end)
        if old.start > self._line_end(colon):
            comment = self._text[colon : self._line_end(colon)]
        else:
            comment = re.sub(r"^ #[0-9a-fA-F]{3,6}\b" if space else "^", "", self._text[old.end : end])
            if beside and not space:
                beside = self._text[colon : old.start] + beside.lstrip()
        return self._put(colon, end, beside + comment + (below and f"\n{below}"))

    def _add(self, parent: _Element, key: str | int, value: Any) -> str:
        last = parent.children[-1].end
        if parent.is_flow:
            entry = _inline({key: value})[1:-1] if parent.kind is dict else _inline(value)
            return self._put(last, last, f", {entry}")
        if parent.kind is dict:
            column = self._column(parent.children[0].start)
            lines = _lines({key: value}, column)
        else:
            column = self._column(self._dash(parent.children[0]))
            lines = (
                _lines([value], column) if isinstance(value, dict) else f"\n{' ' * column}- {_inline(value)}"
            )
        # Comments that are indented further still belong to the entry before.
        end = self._line_end(last)
        comments = re.compile(rf"(?:\n+ {{{column + 1},}}#.*)*").match(self._text, end)
        end = comments.end() if comments else end
        return self._put(end, end, lines)

    def _remove(self, parent: _Element, index: int) -> str:
        entries = parent.entries
        name, old = entries[index]
        following = entries[index + 1][0].start if index + 1 < len(entries) else None
        if parent.is_flow:
            if following is None and index and "#" not in self._text[entries[index - 1][1].end : name.start]:
                return self._put(entries[index - 1][1].end, old.end, "")
            comma = re.compile(r"\s*, *").match(self._text, old.end)
            return self._put(name.start, comma.end() if comma else old.end, "")
        start, end = name.start if parent.kind is dict else self._dash(old), self._line_end(old.end)
        line_start = start - self._column(start)
        if not self._text[line_start:start].strip():
            return self._put(line_start, end + 1, "")
        # It shares its line with a list's dash, which passes to the next key.
        return self._put(start, following if following and "#" not in self._text[end:following] else end, "")

    def _dash(self, item: _Element) -> int:
        """The one that begins a list's item, on its line or above it."""
        line_start = item.start - self._column(item.start)
        if (dash := self._text.rfind("-", line_start, item.start)) >= 0:
            return dash
        return [line.end() - 1 for line in re.finditer(r"(?m)^[^#\n-]*-", self._text[:line_start])][-1]

    def _column(self, index: int) -> int:
        return index - self._text.rfind("\n", 0, index) - 1

    def _line_end(self, index: int) -> int:
        end = self._text.find("\n", index)
        return len(self._text) if end < 0 else end

    def _put(self, start: int, end: int, text: str) -> str:
        return self._text[:start] + text + self._text[end:]

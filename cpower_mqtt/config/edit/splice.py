"""Changes one value in YAML text, leaving comments and all other lines as they are.

Libraries that write a whole document again also rewrite values and move comments. This module edits the
text itself, and then reads the result to make sure that exactly the wanted value has changed.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from cpower_mqtt.config.edit.outline import Element, outline
from cpower_mqtt.config.yaml.document import ConfigDocument, value_at
from cpower_mqtt.config.yaml.source import ParsedYaml
from cpower_mqtt.config.yaml.writer import to_yaml
from cpower_mqtt.errors import InputError
from cpower_mqtt.finding import Finding, KeyPath

_NAME_IN_ERRORS = Path("the configuration")
_UNQUOTED_COLOR = re.compile(r"^ #[0-9a-fA-F]{3,6}\b")  # a comment to YAML, but a value to `ConfigDocument`


def data_of(text: str) -> dict[str, Any]:
    """Return the text's data as typed: every scalar is a string, and `!secret NAME` is just those words."""
    return ConfigDocument(_NAME_IN_ERRORS, None, text).data


def splice(text: str, path: Sequence[str | int], value: Any) -> str:
    """Set the value at a path, or remove it with None. The index past a list's end appends."""
    path = tuple(path)
    document = ConfigDocument(_NAME_IN_ERRORS, None, text)
    old = value_at(document.data, path)
    new = _as_read_back(value)
    if old == new:
        return text

    # Objects and lists change entry by entry, which keeps the comments inside them.
    if isinstance(old, dict) and isinstance(new, dict) and old and new:
        removed_keys = [key for key in old if key not in new]
        for key in (*new, *removed_keys):
            text = splice(text, (*path, key), value.get(key))
        return text
    if isinstance(old, list) and isinstance(new, list) and old and new and None not in new:
        return _splice_items(text, path, old, value)

    try:
        wanted = _with_value(document.data, path, value) or {}
    except InputError as error:
        raise InputError(str(Finding(path, str(error)))) from None
    return _verified(_Splicer(document.source).write(path, wanted), path, wanted)


def rename_key(text: str, path: Sequence[str | int], name: str) -> str:
    """Give the key at a path another name. It keeps its place, its value and its comments."""
    path = tuple(path)
    parent_path, old_name = path[:-1], path[-1]
    document = ConfigDocument(_NAME_IN_ERRORS, None, text)
    parent = value_at(document.data, parent_path)
    if not isinstance(parent, dict) or old_name not in parent:
        raise InputError(str(Finding(path, "is not in the file")))
    if name == old_name:
        return text
    if name in parent:
        raise InputError(str(Finding(parent_path, f"has {name!r} already")))
    renamed = {(name if key == old_name else key): item for key, item in parent.items()}
    wanted = _with_value(document.data, parent_path, renamed)
    return _verified(_Splicer(document.source).rename(path, name, wanted), path, wanted)


def _splice_items(text: str, path: KeyPath, old: list[Any], items: list[Any]) -> str:
    """Turn the list `old` into `items`. Where items were only removed, the others stay as they are."""
    new = _as_read_back(items)
    surplus = len(old) - len(new)
    index = 0  # in the list as the text has it by now
    for old_item in old:
        is_kept = index < len(new) and old_item == new[index]
        if surplus > 0 and not is_kept:
            text = splice(text, (*path, index), None)
            surplus -= 1
            continue
        if not is_kept:
            text = splice(text, (*path, index), items[index])
        index += 1
    for added in range(index, len(items)):
        text = splice(text, (*path, added), items[added])
    return text


def _verified(result: str, path: KeyPath, wanted: Any) -> str:
    """Return the changed text if it holds exactly the wanted data."""
    with suppress(InputError):
        if data_of(result) == _as_read_back(wanted):
            return result
    message = "cannot be changed alone, as when an anchor shares it with other places; edit the file's text"
    raise InputError(str(Finding(path, message)))


def _as_read_back(value: Any) -> Any:
    """Return the value as `data_of` would give it after writing, with every scalar as a string."""
    if value is None:
        return None
    return data_of(to_yaml({"value": _without_nulls(value)})).get("value")


def _without_nulls(value: Any) -> Any:
    """Leave out the keys whose value is None, at any depth."""
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [_without_nulls(item) for item in value]
    return value


def _with_value(data: Any, path: KeyPath, value: Any) -> Any:
    """Return a copy of the data with the value at the path, or without that entry if the value is None."""
    if not path:
        return _without_nulls(value)
    key = path[0]
    entry = _with_value(value_at(data, (key,)), path[1:], value)
    if isinstance(key, str) and not isinstance(data, list):
        members = data if isinstance(data, dict) else {}
        return _without_nulls({**members, key: entry})
    if data is None:
        data = []
    if isinstance(key, str) or not isinstance(data, list) or not 0 <= key <= len(data):
        raise InputError(f"there is no entry {key!r}")
    if entry is None:
        return [*data[:key], *data[key + 1 :]]
    return [*data[:key], entry, *data[key + 1 :]]


def _in_flow_style(value: Any) -> str:
    """Return the value on one line. It is written as a list's item, so that it is quoted for use in [ ]."""
    return to_yaml([value], flow=True).strip()[1:-1]


def _in_block_style(value: Any, column: int) -> str:
    """Return the value as lines that are indented to the column, each with a line break before it."""
    lines = to_yaml(value).rstrip("\n").split("\n")
    return "".join(f"\n{' ' * column}{line}" for line in lines)


class _Splicer:
    """Makes one change to a text. Its methods return the whole changed text."""

    def __init__(self, source: ParsedYaml) -> None:
        self._text = source.typed
        self._root = outline(source)

    def write(self, path: KeyPath, wanted: dict[str, Any]) -> str:
        """Make the text hold the wanted data, which differs from its present data only at `path`."""
        root = self._root
        if root is None:  # the text is empty, or has only comments
            if self._text and not self._text.endswith("\n"):
                return f"{self._text}\n{to_yaml(wanted)}"
            return self._text + to_yaml(wanted)
        if not wanted:
            return self._put(root.start, root.end, "")
        if not path or not root.children:
            return self._put(root.start, root.end, to_yaml(wanted).rstrip())
        return self._write_inside(root, path, wanted)

    def rename(self, path: KeyPath, name: str, wanted: dict[str, Any]) -> str:
        """Rewrite the key at `path`. If it comes through an alias, its whole object is written out."""
        key = value = self._root
        for step in path:
            index = value.index_of(step) if value else None
            if value is None or index is None:
                return self.write(path[:-1], wanted)
            key, value = value.entries[index]
        assert key is not None
        return self._put(key.start, key.end, _in_flow_style(name))

    def _write_inside(self, parent: Element, path: KeyPath, wanted: Any) -> str:
        """Follow the path as far as the text has it, and add, remove or replace the entry there."""
        key = path[0]
        value = value_at(wanted, (key,))
        index = parent.index_of(key)
        if index is None:
            return self._add(parent, key, value)
        has_lost_item = parent.kind is list and len(wanted) < len(parent.children)
        if value is None or has_lost_item:
            return self._remove(parent, index)
        key_element, old = parent.entries[index]
        if len(path) > 1 and old.children and value and isinstance(value, old.kind):
            return self._write_inside(old, path[1:], value)
        return self._replace(parent, key_element, old, value)

    def _replace(self, parent: Element, key: Element, old: Element, value: Any) -> str:
        if parent.is_flow or (old.is_flow and old.children):
            new_text = _in_flow_style(value)
        elif parent.kind is dict:
            return self._replace_after_key(key, old, value)
        elif isinstance(value, dict):
            new_text = _in_block_style(value, self._column(old.start)).lstrip()
        else:
            new_text = _in_flow_style(value)
        if old.start == old.end:  # an empty value sits right behind its colon or dash
            new_text = " " + new_text
        return self._put(old.start, old.end, new_text)

    def _replace_after_key(self, key: Element, old: Element, value: Any) -> str:
        """Replace a value in a block-style object, and keep the comment on its key's line."""
        # Writing the value under a stand-in key shows what goes on the key's line, and what goes below.
        entry = _in_block_style({"k": value}, self._column(key.start))
        on_key_line, line_break, below = entry.lstrip().removeprefix("k:").partition("\n")

        after_colon = self._text.index(":", key.end) + 1
        key_line_end = self._line_end(after_colon)
        end = self._line_end(old.end)
        if old.start > key_line_end:  # the old value begins below its key
            comment = self._text[after_colon:key_line_end]
        elif old.start == old.end:
            comment = _UNQUOTED_COLOR.sub("", self._text[old.end : end])
        else:
            comment = self._text[old.end : end]
            if on_key_line:  # keep the spaces that align the value
                on_key_line = self._text[after_colon : old.start] + on_key_line.lstrip()
        return self._put(after_colon, end, on_key_line + comment + line_break + below)

    def _add(self, parent: Element, key: str | int, value: Any) -> str:
        """Add an entry after the last one."""
        last_end = parent.children[-1].end
        if parent.is_flow and parent.kind is dict:
            entry = _in_flow_style({key: value})[1:-1]  # without its braces
            return self._put(last_end, last_end, f", {entry}")
        if parent.is_flow:
            return self._put(last_end, last_end, f", {_in_flow_style(value)}")

        if parent.kind is dict:
            column = self._column(parent.children[0].start)
            entry = _in_block_style({key: value}, column)
        else:
            column = self._column(self._dash_of(parent.children[0]))
            if isinstance(value, dict):
                entry = _in_block_style([value], column)
            else:
                entry = f"\n{' ' * column}- {_in_flow_style(value)}"
        # Comments that are indented further than the entries belong to the last one, and stay with it.
        end = self._line_end(last_end)
        if comments := re.compile(rf"(?:\n+ {{{column + 1},}}#.*)+").match(self._text, end):
            end = comments.end()
        return self._put(end, end, entry)

    def _remove(self, parent: Element, index: int) -> str:
        if parent.is_flow:
            return self._remove_from_flow(parent, index)
        return self._remove_from_block(parent, index)

    def _remove_from_flow(self, parent: Element, index: int) -> str:
        """Remove an entry with the comma after it. The last entry takes the comma before it instead."""
        entries = parent.entries
        key, old = entries[index]
        if index > 0 and index == len(entries) - 1:
            _, previous = entries[index - 1]
            if "#" not in self._text[previous.end : key.start]:
                return self._put(previous.end, old.end, "")
        end = old.end
        if comma := re.compile(r"\s*, *").match(self._text, end):
            end = comma.end()
        return self._put(key.start, end, "")

    def _remove_from_block(self, parent: Element, index: int) -> str:
        entries = parent.entries
        key, old = entries[index]
        start = key.start if parent.kind is dict else self._dash_of(old)
        end = self._line_end(old.end)
        line_start = start - self._column(start)
        if not self._text[line_start:start].strip():
            return self._put(line_start, end + 1, "")
        # The entry shares its line with a list's dash. The next key moves up, unless a comment is between.
        if index + 1 < len(entries):
            next_key, _ = entries[index + 1]
            if "#" not in self._text[end : next_key.start]:
                end = next_key.start
        return self._put(start, end, "")

    def _dash_of(self, item: Element) -> int:
        """Return the index of the dash that begins a list's item, on the item's line or above it."""
        line_start = item.start - self._column(item.start)
        dash = self._text.rfind("-", line_start, item.start)
        if dash >= 0:
            return dash
        lines_up_to_dash = list(re.finditer(r"(?m)^[^#\n-]*-", self._text[:line_start]))
        return lines_up_to_dash[-1].end() - 1

    def _column(self, index: int) -> int:
        return index - self._text.rfind("\n", 0, index) - 1

    def _line_end(self, index: int) -> int:
        end = self._text.find("\n", index)
        return len(self._text) if end < 0 else end

    def _put(self, start: int, end: int, text: str) -> str:
        return self._text[:start] + text + self._text[end:]

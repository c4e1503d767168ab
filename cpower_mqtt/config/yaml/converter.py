"""Converts YAML nodes to plain dicts, lists and strings, and reports what YAML reads otherwise than meant.

Every scalar stays a string and the models convert it. YAML 1.1's own guesses would turn the
password `012345` into 5349, `no` into False and `22:30` into 1350.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml

from cpower_mqtt.config.yaml.files import MAX_FILE, UnreadableError
from cpower_mqtt.config.yaml.source import QUOTE_IT, ParsedYaml
from cpower_mqtt.content.lenient_json import MAX_DEPTH
from cpower_mqtt.content.payload import has_typed_break
from cpower_mqtt.datatypes.text import without_surrogates
from cpower_mqtt.errors import InputError, LimitError
from cpower_mqtt.finding import Finding, KeyPath

REFERENCE_TAGS = ("!secret", "!env")
MERGE_KEY = "<<"

# Limits on the data with its aliases expanded, since a small file can expand to gigabytes.
_MOST_VALUES = 100_000
_MOST_CHARACTERS = 4 * MAX_FILE

# The values that a sign or Home Assistant displays: those of these keys, and the entries under these.
_DISPLAYED_KEYS = ("text", "name", "payload")
_DISPLAYED_SECTIONS = ("pages", "windows", "text")

_CUT_AT_COMMA = f"inside {{ }} a comma ends the value, so what follows it is dropped; {QUOTE_IT}"
_NO_COLON = "inside { } each key needs a colon and a space before its value, so this one is dropped"
_FOREIGN_TAGS = {
    "!include": "!include is not supported: paste the other file's content here; share settings with "
    "an anchor and `<<: *NAME`, and keep passwords apart with `!secret NAME`",
    "!env_var": "write `!env NAME` instead of !env_var, without a default",
    "!ENV": "write `!env NAME` instead of !ENV, without ${ }",
    "!input": "!input belongs to Home Assistant's blueprints: write the value itself",
}

_ATTACHED_COMMENT = re.compile(r" #\S")  # as in `Gate #4`; a real comment has a space after its #
_HEX_COLOR = re.compile(r"\s+(#(?:[0-9a-fA-F]{3}){1,2})(\s|$)")
_COMMENT_OR_ANCHOR = re.compile(r"\s*([#&])\S")
_TEMPLATE = re.compile(r"(?s)\{[{%].*?(?:[%}]\}|\Z)")
_JSON_OBJECT_START = re.compile(r'\{\s*"\w+"\s*:')
_REFERENCE_AS_TEXT = re.compile(r"!(secret|env)(\.yaml)? +[\w.-]+")

# Takes a tag of REFERENCE_TAGS and a name. Returns the value with any warnings, or raises an `InputError`.
LookUp = Callable[[str, str], tuple[str, list[str]]]


class NodeConverter:
    """Converts one file's nodes, and collects what it finds on the way. List indexes in paths are strings."""

    def __init__(self, path: Path, source: ParsedYaml, look_up: LookUp, *, is_secrets_file: bool) -> None:
        self.problems: list[Finding] = []
        self.warnings: list[Finding] = []
        self.secrets: dict[KeyPath, str] = {}  # the values of `!secret` and `!env`
        self.lines: dict[KeyPath, int] = {}  # of each key and list item
        self._path = path
        self._source = source
        self._look_up = look_up
        self._is_secrets_file = is_secrets_file
        self._value_count = 0
        self._character_count = 0

    def convert(self, node: yaml.Node, path: KeyPath = ()) -> Any:
        """Return the node's data. A scalar that is empty or has a problem gives None."""
        self._value_count += 1
        self._check_limits(node, len(path))
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path)
        if isinstance(node, yaml.SequenceNode):
            return self._sequence(node, path)
        assert isinstance(node, yaml.ScalarNode)
        try:
            return self._scalar(node, path)
        except InputError as error:
            self.problems.append(Finding(path, str(error)))
            return None

    def _check_limits(self, node: yaml.Node, depth: int) -> None:
        """Count the node's characters, and raise an `UnreadableError` if any limit has been passed."""
        if isinstance(node, yaml.ScalarNode):
            self._character_count += len(node.value)
        if depth > MAX_DEPTH:
            limit = f"{MAX_DEPTH} levels"
        elif self._value_count > _MOST_VALUES:
            limit = f"{_MOST_VALUES:,} values"
        elif self._character_count > _MOST_CHARACTERS:
            limit = "4 MiB of text"
        else:
            return
        cause = f"with its aliases, the file is past the limit of {limit}"
        raise UnreadableError(self._path, _line_of(node), cause, LimitError.code)

    def _warn(self, path: KeyPath, message: str) -> None:
        self.warnings.append(Finding.warning(path, message))

    def _sequence(self, node: yaml.SequenceNode, path: KeyPath) -> list[Any]:
        items = []
        for index, item in enumerate(node.value):
            item_path = (*path, str(index))
            self.lines[item_path] = _line_of(item)
            items.append(self.convert(item, item_path))
        return items

    def _mapping(self, node: yaml.MappingNode, path: KeyPath) -> dict[str, Any]:
        bases: list[dict[str, Any]] = []
        own: dict[str, Any] = {}
        previous_path: KeyPath | None = None
        for key_node, value_node in node.value:
            key = self._key(key_node, path)
            if key is None:
                continue
            key_path = (*path, key)
            if key == MERGE_KEY:
                self.lines[key_path] = _line_of(key_node)
                bases += self._merge_bases(value_node, key_path)
            elif node.flow_style and self._lacks_colon(key_node, value_node):
                own.setdefault(key, None)
                if previous_path:  # `{text: Hello, world}` has the keys `text` and `world`
                    self._warn(previous_path, _CUT_AT_COMMA)
                else:
                    self._warn(path, _NO_COLON)
            else:
                if key in own and key_path in self.lines:
                    message = f"is given twice; the first is on line {self.lines[key_path]}"
                    self.problems.append(Finding(key_path, message))
                self.lines[key_path] = _line_of(key_node)
                own[key] = self.convert(value_node, key_path)
                previous_path = key_path

        merged: dict[str, Any] = {}
        for layer in (*reversed(bases), own):  # own keys win, and an earlier base wins over a later one
            merged |= layer
        return {key: value for key, value in merged.items() if value is not None}

    def _key(self, node: yaml.Node, path: KeyPath) -> str | None:
        """Return a key's text. A key that is not text is a problem, and gives None."""
        if isinstance(node, yaml.ScalarNode):
            self._check_limits(node, len(path))
            return without_surrogates(node.value)
        self._value_count += 1  # in place of its value, which is not converted
        self._check_limits(node, len(path))
        # An unquoted template is an object inside an object, where it takes the place of a key.
        self.problems.append(Finding(path, f"YAML reads {{{{ … }}}} as an object; {QUOTE_IT}"))
        return None

    def _merge_bases(self, node: yaml.Node, path: KeyPath) -> list[dict[str, Any]]:
        """Return the objects that a `<<` key names."""
        given = self.convert(node, path)
        if not isinstance(given, list):
            given = [given]
        bases = [base for base in given if isinstance(base, dict)]
        if len(bases) < len(given):
            self._warn(path, "merges nothing: the name of an anchor needs a star, as in `<<: *NAME`")
        return bases

    def _lacks_colon(self, key: yaml.Node, value: yaml.Node) -> bool:
        if value.start_mark.index != value.end_mark.index:
            return False
        return not self._source.rest_of_line(key.end_mark.index).lstrip().startswith(":")

    def _scalar(self, node: yaml.ScalarNode, path: KeyPath) -> str | None:
        text = without_surrogates(node.value)
        if node.tag in REFERENCE_TAGS and not self._is_secrets_file:
            secret, warnings = self._look_up(node.tag, text)
            for message in warnings:
                self._warn(path, message)
            self.secrets[path] = secret
            return secret
        if not node.tag.startswith("tag:yaml.org"):
            hint = _FOREIGN_TAGS.get(node.tag.partition("_dir")[0])  # !include_dir_list counts as !include
            raise InputError(hint or f"begins with !, and the only tags are !secret and !env; {QUOTE_IT}")
        if self._is_displayed(path):
            self._check_displayed(text, node.style, path)
        if node.style:
            return self._quoted_scalar(node, text, path)
        if text:
            return self._plain_scalar(node, text, path)
        return self._empty_scalar(node, path)

    def _quoted_scalar(self, node: yaml.ScalarNode, text: str, path: KeyPath) -> str:
        """Return a quoted value or a block scalar."""
        with_curly_quotes = self._source.curly_values.get(node.end_mark.index)
        if with_curly_quotes:
            # Displayed text may want its curly quotes, but a template always needs real ones.
            if self._is_displayed(path) and not _TEMPLATE.search(text):
                self._warn(path, "its curly quotes are shown as part of the text; YAML's quotes are straight")
                return with_curly_quotes
            self._warn(path, "its curly quotes are read as quotes; replace them with straight ones")
        if not self._is_secrets_file and _REFERENCE_AS_TEXT.fullmatch(text):
            self._warn(path, "in quotes, !secret and !env are plain text, used as it is; remove the quotes")
        return text

    def _plain_scalar(self, node: yaml.ScalarNode, text: str, path: KeyPath) -> str | None:
        is_secret = self._is_secret(path)
        may_be_cut_off = _ATTACHED_COMMENT.match(self._source.rest_of_line(node.end_mark.index))
        if may_be_cut_off and (is_secret or self._is_displayed(path)):
            self._warn(path, f"a # after a space begins a comment, so the rest is dropped; {QUOTE_IT}")
        if is_secret and not text.isprintable():
            self._warn(path, f"holds a no-break space or an invisible character; if it should, {QUOTE_IT}")
        if text in ("null", "~") and not is_secret:
            return None
        return text

    def _empty_scalar(self, node: yaml.ScalarNode, path: KeyPath) -> str | None:
        """Look at what follows an empty value, since YAML takes `color: #ff0000` for a comment."""
        rest = self._source.rest_of_line(node.start_mark.index)
        color = _HEX_COLOR.match(rest)
        if color and not self._is_secret(path):
            return color[1]
        if misread := _COMMENT_OR_ANCHOR.match(rest):
            raise InputError(f"YAML reads a value that begins with {misread[1]} as empty; {QUOTE_IT}")
        return None

    def _check_displayed(self, text: str, quote: str | None, path: KeyPath) -> None:
        """Warn of text that would have a special meaning in an MQTT payload, but has none in the file."""
        if quote != '"' and has_typed_break(_TEMPLATE.sub("", text)):
            self._warn(path, "\\n is shown as it is; only inside double quotes does it break the line")
        if path[:1] == ("signs",) and path[-1] != "text" and _JSON_OBJECT_START.match(text):
            self._warn(path, "JSON in a string is shown as it is; remove the quotes around it")

    def _is_secret(self, path: KeyPath) -> bool:
        return self._is_secrets_file or path[-1:] == ("password",)

    def _is_displayed(self, path: KeyPath) -> bool:
        """Whether the value is text for people to read."""
        if self._is_secrets_file or not path:
            return False
        if path[-1] in _DISPLAYED_KEYS:
            return True
        return len(path) > 1 and path[-2] in _DISPLAYED_SECTIONS


def _line_of(node: yaml.Node) -> int:
    return int(node.start_mark.line) + 1

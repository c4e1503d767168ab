"""Parses typed text into YAML nodes, and maps a node's position back to the text as it was typed."""

import re
from bisect import bisect_right
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import yaml

from cpower_mqtt.config.yaml.files import UnreadableError
from cpower_mqtt.config.yaml.quotes import line_of_open_quote
from cpower_mqtt.config.yaml.typography import CURLY_QUOTE, TYPOGRAPHIC, Replacement, find_replacements
from cpower_mqtt.content.lenient_json import MAX_DEPTH
from cpower_mqtt.errors import LimitError

QUOTE_IT = "put the value in quotes"

_OPEN_QUOTE = (
    "not valid YAML: the quote that opens here is not closed before the next key; "
    "close it, or indent the value's further lines"
)
_YAML_ERRORS = (yaml.YAMLError, ValueError, OverflowError, RecursionError)
_LOOKAHEAD = 200  # characters; a bound, so that a file of one long line is not copied for each value
_NO_BREAK_INDENT = re.compile(r"(?m)^ *\xa0[ \xa0]*")
_MARKDOWN_FENCE_START = re.compile(r"(?m)^`(?=``+\w*\s*$)")
# In an error of PyYAML: quoted syntax such as ':' or '<block end>' (group 1), or any other quoted text.
_QUOTED_IN_ERROR = re.compile(r"""(\s*'(?:[:,\]}]|<[a-z ]+>|\\t)')|\s*(['"]).*\2""")

if yaml.__with_libyaml__:

    class _LibyamlLoader(yaml.composer.Composer, yaml.CBaseLoader):
        """libyaml's parser with Python's composer, since the compiled composer crashes on deep nesting."""

        def __init__(self, text: str) -> None:
            yaml.CBaseLoader.__init__(self, text)
            yaml.composer.Composer.__init__(self)


class ParsedYaml:
    """A text and its nodes. The constructor raises an `UnreadableError` if the text is not YAML."""

    typed: str  # the text as it was given
    text: str  # the same lines with their typography corrected; the nodes' marks point into this
    root: yaml.Node | None  # None for an empty text
    curly_values: dict[int, str]  # values in curly quotes as they were typed, by their end in `text`
    uses_libyaml: bool

    def __init__(self, path: Path, typed: str) -> None:
        self.typed = typed
        cleaned = _without_web_page_artifacts(typed)
        if TYPOGRAPHIC.search(cleaned):
            self._set_text(cleaned, find_replacements(cleaned))
        else:
            self._set_text(cleaned, ())
        try:
            self._parse(path)
        except UnreadableError:
            if self.text == cleaned or not _is_yaml(path, cleaned):
                raise
            # The corrections broke valid YAML, so the odd characters were meant.
            self._set_text(cleaned, ())
            self._parse(path)

    def typed_index(self, index: int) -> int:
        """Convert an index into `text` to one into `typed`."""
        return index + self._shifts[bisect_right(self._shift_starts, index) - 1]

    def rest_of_line(self, index: int) -> str:
        return self.text[index : index + _LOOKAHEAD].partition("\n")[0]

    def _set_text(self, original: str, replacements: Iterable[Replacement]) -> None:
        """Apply the replacements, and record how far each one shifts the text after it."""
        self.curly_values = {}
        self._shift_starts = [0]  # from each of these indexes into `text` ...
        self._shifts = [0]  # ... adding this gives the index into `typed`
        pieces = []
        copied_to = 0
        for replacement in replacements:
            pieces += [original[copied_to : replacement.start], replacement.text]
            copied_to = replacement.end
            new_end = replacement.start - self._shifts[-1] + len(replacement.text)
            self._shift_starts.append(new_end)
            self._shifts.append(replacement.end - new_end)
            if replacement.is_curly_value:
                self.curly_values[new_end] = original[replacement.start : replacement.end]
        self.text = "".join(pieces) + original[copied_to:]

    def _parse(self, path: Path) -> None:
        """Try libyaml, which is fast, then Python's parser, which accepts more and has better errors."""
        if line := line_of_open_quote(self.text):
            raise UnreadableError(path, line, _OPEN_QUOTE)
        # libyaml does not count a byte-order mark, so its positions after one would be wrong.
        if yaml.__with_libyaml__ and "\ufeff" not in self.text:
            with suppress(*_YAML_ERRORS):
                self.root = _LibyamlLoader(self.text).get_single_node()
                self.uses_libyaml = True
                return
        self.root = _parse_in_python(path, self.text)
        self.uses_libyaml = False


def _without_web_page_artifacts(text: str) -> str:
    """Turn no-break indentation into spaces, and a Markdown fence into a comment. No position changes."""
    text = _NO_BREAK_INDENT.sub(lambda indent: " " * len(indent[0]), text)
    return _MARKDOWN_FENCE_START.sub("#", text)


def _is_yaml(path: Path, text: str) -> bool:
    try:
        _parse_in_python(path, text)
    except UnreadableError:
        return False
    return True


def _parse_in_python(path: Path, text: str) -> yaml.Node | None:
    try:
        loader = yaml.BaseLoader(text)
        return loader.get_single_node()
    except yaml.MarkedYAMLError as error:
        line, cause = _explain(error, text)
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        cause = "it holds a control character"
    except RecursionError:
        cause = f"is nested past the limit of {MAX_DEPTH} levels"
        raise UnreadableError(path, loader.line + 1, cause, LimitError.code) from None
    except (ValueError, OverflowError):  # PyYAML does not check the number in an escape such as \U99999999
        line = loader.line + 1
        cause = "a number is out of range; a backslash needs single quotes around its value"
    raise UnreadableError(path, line, f"not valid YAML: {cause}")


def _explain(error: yaml.MarkedYAMLError, text: str) -> tuple[int, str]:
    """Return the line of a syntax error, and its cause with a hint."""
    # PyYAML quotes the offending text, which may be a password. Only quoted syntax is kept.
    cause = _QUOTED_IN_ERROR.sub(r"\1", error.problem or "")
    mark = error.problem_mark
    if "end of stream" in cause or "':'" in cause:
        # A quote, bracket or key was left open. Its start is of more use than where the parser gave up.
        mark = error.context_mark or mark
    line_index = mark.line if mark else 0
    line_text = "".join(text.split("\n")[line_index : line_index + 1])
    if "\\t" in cause:
        hint = "indent with spaces, not tabs"
    elif re.search(CURLY_QUOTE, line_text):
        hint = "replace the curly quotes with straight ones"
    else:
        hint = f"check the indentation, or {QUOTE_IT}"
    return line_index + 1, f"{cause}; {hint}"

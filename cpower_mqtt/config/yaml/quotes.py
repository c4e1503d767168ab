"""Finds a quote that was never closed.

YAML lets a quoted value run on over many lines. One that lacks its end therefore takes in the keys below it,
up to the next quote in the file, and the file may well stay valid. The indentation gives it away: the lines
of a value lie further in than its key.
"""

import re
from collections.abc import Iterator

import yaml

from cpower_mqtt.content.lenient_json import MAX_DEPTH

_INDENTATION = re.compile(r"(?: |- )*")  # the dashes of a list count as indentation
_KEY_OR_ITEM = re.compile(r"(?P<indentation> *)(-|\w[\w .-]*:)( |$)")


def line_of_open_quote(text: str) -> int | None:
    """Return the number of the first line whose quoted value runs on into a later key or list item."""
    for start, end in _quoted_spans(text):
        if start.line == end.line:
            continue
        if _runs_into_key(text[start.index - start.column : end.index], start.column):
            return start.line + 1
    return None


def _quoted_spans(text: str) -> Iterator[tuple[yaml.Mark, yaml.Mark]]:
    """Yield where each quoted value starts and ends, as far as the text can be read."""
    # libyaml is much faster, but does not count a byte-order mark.
    uses_libyaml = yaml.__with_libyaml__ and "\ufeff" not in text
    depth = 0
    try:
        for token in yaml.scan(text, yaml.CBaseLoader if uses_libyaml else yaml.BaseLoader):
            if isinstance(token, yaml.ScalarToken) and token.style in ("'", '"'):
                yield token.start_mark, token.end_mark
            elif isinstance(token, yaml.FlowMappingStartToken | yaml.FlowSequenceStartToken):
                depth += 1
            elif isinstance(token, yaml.FlowMappingEndToken | yaml.FlowSequenceEndToken):
                depth -= 1
            if depth > MAX_DEPTH:
                return  # scanning slows down with each open bracket, and such a file is refused anyway
    except yaml.MarkedYAMLError as error:
        if "quoted scalar" in (error.context or "") and error.context_mark and error.problem_mark:
            yield error.context_mark, error.problem_mark
    except (yaml.YAMLError, ValueError, OverflowError):
        return  # the parser reports these


def _runs_into_key(lines: str, quote_column: int) -> bool:
    """`lines` reach from the start of the line on which a quote opens to where the quote ends."""
    first_line, *later_lines = lines.split("\n")
    indentation = _INDENTATION.match(first_line)
    assert indentation is not None
    key_column = indentation.end()
    if key_column == quote_column:  # the value has this line to itself, so its key lies further out
        key_column -= 1
    for line in later_lines:
        key = _KEY_OR_ITEM.match(line)
        if key and len(key["indentation"]) <= key_column:
            return True
    return False

"""Reads as much as possible of a file with broken YAML.

The guards allow a secret only where the stored file has it. If a broken file counted as empty, a user who
fixes it on the web page would have to type every secret again. The repaired text is never saved.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from cpower_mqtt.config.yaml.document import ConfigDocument
from cpower_mqtt.config.yaml.files import UnreadableError

# Each candidate repair parses the whole file, so their number is kept small.
_MOST_ATTEMPTS = 8
_SUSPECT_LINES = 3  # that are tried for each kind of repair
_NEIGHBOUR_LINES = 20  # that are searched, on each side, for a key to align with

_INDENT = 2
# A line that is neither empty nor a comment. `opens` matches if it ends with a key that has no value yet.
_CONTENT_LINE = re.compile(r"(?P<indent> *(?:- +)?)[^\s#].*?(?P<opens>:\s*(?:#.*)?)?$")


def read_repaired(path: Path, environment: Mapping[str, str] | None, text: str) -> ConfigDocument:
    """Read the text as if each mistake were fixed by closing, indenting or leaving out a line.

    If that does not succeed, the document is empty.
    """
    lines = text.split("\n")
    for _ in range(_MOST_ATTEMPTS):
        try:
            return ConfigDocument(path, environment, "\n".join(lines))
        except UnreadableError as error:
            error_index = min(error.line, len(lines)) - 1
            lines = _best_repair(path, lines, error_index)
    return ConfigDocument(path, environment, "")


def _best_repair(path: Path, lines: list[str], error_index: int) -> list[str]:
    """Return the lines with the one change that gets the parser furthest."""
    candidates = (
        [*lines[:index], new_line, *lines[index + 1 :]]
        for index, new_line in _possible_changes(lines, error_index)
    )
    return max(candidates, key=lambda candidate: _first_error_line(path, candidate), default=lines)


def _possible_changes(lines: list[str], error_index: int) -> Iterator[tuple[int, str]]:
    """Yield a line's index with a replacement for it, the gentlest changes first.

    The parser may notice a mistake only some lines later, so the lines before the error are tried too.
    """
    with_content = [index for index in range(error_index + 1) if lines[index].strip()[:1] not in ("", "#")]
    unclosed = [index for index in with_content if _missing_closers(lines[index])]
    for index in unclosed[-_SUSPECT_LINES:]:
        yield index, lines[index] + _missing_closers(lines[index])
    nearest_first = with_content[-_SUSPECT_LINES:][::-1]
    for index in nearest_first:
        for column in _likely_columns(lines, index):
            yield index, " " * column + lines[index].lstrip()
    for index in nearest_first:
        yield index, ""


def _missing_closers(line: str) -> str:
    """Return the quotes and brackets that would close what the line leaves open."""
    quotes = "".join(quote for quote in "\"'" if line.count(quote) % 2)
    brackets = "]" * (line.count("[") - line.count("]"))
    braces = "}" * (line.count("{") - line.count("}"))
    return quotes + brackets + braces


def _likely_columns(lines: list[str], index: int) -> list[int]:
    """Return where the line might belong: level with or inside the key above, or level with the one below."""
    above = _first_content_line(reversed(lines[max(0, index - _NEIGHBOUR_LINES) : index]))
    below = _first_content_line(lines[index + 1 : index + _NEIGHBOUR_LINES])
    column = 0
    if above:
        column = len(above["indent"])
        if above["opens"]:
            column += _INDENT
    if below and len(below["indent"]) != column:
        return [column, len(below["indent"])]
    return [column]


def _first_content_line(lines: Iterable[str]) -> re.Match[str] | None:
    for line in lines:
        if match := _CONTENT_LINE.match(line):
            return match
    return None


def _first_error_line(path: Path, lines: list[str]) -> int:
    """Return the line of the first syntax error. Without one, return a number past any line of an error."""
    try:
        ConfigDocument(path, None, "\n".join(lines))
    except UnreadableError as error:
        return error.line
    return len(lines) + 2

"""Read what can be read of a file with broken YAML, so that mending it does not cost its secrets."""

import re
from collections.abc import Mapping
from pathlib import Path

from cpower_mqtt.config.yaml.document import Document
from cpower_mqtt.config.yaml.files import UnreadableError

_MOST_ATTEMPTS = 8


def read_repaired(path: Path, environment: Mapping[str, str] | None, text: str) -> Document:
    """As if the mistake were mended in the plainest way: by closing, indenting or leaving out a line."""
    lines = text.split("\n")
    for _ in range(_MOST_ATTEMPTS):
        try:
            return Document(path, environment, "\n".join(lines))
        except UnreadableError as error:
            lines = _mended(path, lines, min(error.line, len(lines)) - 1)
    return Document(path, environment, "")


def _mended(path: Path, lines: list[str], noticed: int) -> list[str]:
    """The parser may notice a mistake only some lines later. The change that gets it furthest wins."""
    written = [number for number in range(noticed + 1) if lines[number].strip()[:1] not in ("", "#")]
    unclosed = [(number, closing) for number in written if (closing := _left_open(lines[number]))]
    changes = [(number, lines[number] + closing) for number, closing in unclosed[-3:]]
    changes += [(number, line) for number in written[:-4:-1] for line in _reindented(lines, number)]
    changes += [(number, "") for number in written[:-4:-1]]
    candidates = ([*lines[:number], line, *lines[number + 1 :]] for number, line in changes)
    return max(candidates, key=lambda candidate: _first_mistake(path, candidate), default=lines)


def _left_open(line: str) -> str:
    quotes = "".join(quote for quote in "\"'" if line.count(quote) % 2)
    return quotes + "]" * (line.count("[") - line.count("]")) + "}" * (line.count("{") - line.count("}"))


def _reindented(lines: list[str], number: int) -> list[str]:
    """In line with the key above, or under it if that has no value; else in line with the one below."""
    keys = [
        re.match(r"( *(?:- +)?)[^\s#].*?(:\s*(?:#.*)?)?$", line)
        for line in lines[max(0, number - 20) : number + 20]
    ]
    middle = min(number, 20)
    above, below = (
        next(filter(None, reversed(keys[:middle])), None),
        next(filter(None, keys[middle + 1 :]), None),
    )
    columns = [len(above[1]) + 2 * bool(above[2])] if above else [0]
    columns += [len(below[1])] if below else []
    return [" " * column + lines[number].lstrip() for column in dict.fromkeys(columns)]


def _first_mistake(path: Path, lines: list[str]) -> int:
    try:
        Document(path, None, "\n".join(lines))
    except UnreadableError as error:
        return error.line
    return len(lines) + 2

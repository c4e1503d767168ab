"""Recognises lines that were padded with spaces to form columns. Importing this does not load Pillow."""

import re
from collections import Counter
from unicodedata import east_asian_width

# A decimal point ends a field, so that numbers which line up at their points are recognised.
_FIELD = re.compile(r"[^ .,]+")
_MAY_BE_PADDED = re.compile(r"\d|(?<!\S)[ \u00a0]")  # a quick test, which most prose fails
_DIGIT = re.compile(r"\d")


def cell_count(character: str) -> int:
    """Return how many columns the character takes in a font of fixed width."""
    return 2 if east_asian_width(character) in "WF" else 1


def are_padded_rows(text: str) -> bool:
    """Whether the text's lines form columns when all characters have a fixed width."""
    if "\n" not in text or not _MAY_BE_PADDED.search(text):
        return False
    rows = [_as_cells(line).rstrip() for line in text.split("\n") if line.strip()]
    return len(rows) > 1 and (_padding_lines_up(rows) or _are_full_rows(rows))


def _as_cells(line: str) -> str:
    """Return the line with one character for each column."""
    if line.isascii():
        return line
    return "".join(character * cell_count(character) for character in line.replace("\u00a0", " "))


def _padding_lines_up(rows: list[str]) -> bool:
    """Whether a field that follows padding starts or ends in the same column as a field of another row."""
    starts: Counter[int] = Counter()
    ends: Counter[int] = Counter()
    padded = []
    for row in rows:
        for field in _FIELD.finditer(row):
            start, end = field.span()
            starts[start] += 1
            ends[end] += 1
            if row[max(0, start - 2) : start].isspace():
                padded.append((start, end))
    return any(starts[start] > 1 or ends[end] > 1 for start, end in padded)


def _are_full_rows(rows: list[str]) -> bool:
    """Whether the rows needed no padding: equally long, each with a digit, and with a space in one column."""
    if len(set(map(len, rows))) > 1 or not all(map(_DIGIT.search, rows)):
        return False
    return any(set(column) == {" "} for column in zip(*rows, strict=True))

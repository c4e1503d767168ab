"""Breaks text into lines and pages. It needs only the widths of the characters, so it serves every font."""

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from cpower_mqtt.content.content import Content
from cpower_mqtt.datatypes.colors import Rgb

PAGE_SECONDS = 3  # how long each page of a long text is shown

# Chinese and Japanese have no spaces, so each character is a word, together with its closing punctuation.
# Emoji are treated alike.
_UNSPACED = "\u2e80-\u9fff\uf900-\ufaff\uff00-\uff60\U0001f300-\U0001faff"
_WORD_OR_BREAK = re.compile(f"\n|[{_UNSPACED}][、。，．！？：；）」』ー]*|[^ \n{_UNSPACED}]+")
# Where such text does have spaces, the few characters between two of them belong together, as a phrase.
_PHRASE = re.compile(r"(?<!\S)(?=\S{0,9}[\u3040-\u9fff])\S{2,10}(?!\S)")
_SEPARATORS = "-./"  # a word that is too wide is split after one of these, if possible


class TextSpan(NamedTuple):
    """Text of one colour and size."""

    text: str
    color: Rgb
    size: int | None  # None leaves the size to the layout


class WrappedText(NamedTuple):
    """The lines of a text, as slices of it."""

    lines: list[slice]
    splits_word: bool


def spans_of(content: Content) -> list[TextSpan]:
    """Return the content's runs with its default style filled in. Neighbours of one style are joined."""
    default_size = None if content.size == "auto" else content.size
    spans: list[TextSpan] = []
    for run in content.text:
        color = run.color or content.color
        size = run.size or default_size
        if spans and spans[-1].color == color and spans[-1].size == size:
            spans[-1] = TextSpan(spans[-1].text + run.text, color, size)
        elif run.text:
            spans.append(TextSpan(run.text, color, size))
    return spans


def wrap(text: str, widths: Sequence[int], line_width: int) -> WrappedText:
    """Fill lines word by word. A word is split only if it is wider than a line."""
    edges = [0, *accumulate(widths)]  # where each character starts, and where the last one ends
    lines: list[slice] = []
    splits_word = False
    start = end = 0  # of the line that is being filled
    for word_start, word_end in _unbroken_parts(text, edges, line_width):
        if text[word_start] == "\n":
            lines.append(slice(start, end))
            start = end = word_end
            continue
        if edges[word_end] - edges[start] > line_width:
            if end > start:
                lines.append(slice(start, end))
            start = word_start
            if edges[word_end] - edges[start] > line_width:
                splits_word = True
                for cut in _cuts_in_word(text, edges, word_start, word_end, line_width):
                    lines.append(slice(start, cut))
                    start = cut
        end = word_end
    lines.append(slice(start, end))
    while lines and lines[-1].start == lines[-1].stop:
        lines.pop()
    return WrappedText(lines, splits_word)


def _unbroken_parts(text: str, edges: list[int], line_width: int) -> Iterator[tuple[int, int]]:
    """Yield the start and end of each line break and word. A phrase that fits a line counts as one word."""
    phrase_ends = {start: end for start, end in _phrases(text) if edges[end] - edges[start] <= line_width}
    end = 0
    for word in _WORD_OR_BREAK.finditer(text):
        start = word.start()
        if word.end() > end:
            start = max(start, end)
            end = max(word.end(), phrase_ends.get(start, 0))
            yield start, end


def _phrases(text: str) -> list[tuple[int, int]]:
    if text.isascii() or (" " not in text and "\u3000" not in text):
        return []
    return [phrase.span() for phrase in _PHRASE.finditer(text)]


def has_typed_breaks(text: str) -> bool:
    """Whether the text shows where it is to be broken: it has several lines, or phrases."""
    return "\n" in text.strip() or bool(_phrases(text))


def keeps_typed_breaks(text: str, lines: list[slice]) -> bool:
    """Whether wrapping has split no phrase, and none of several lines that were typed."""
    typed_line_count = text.rstrip(" \n").count("\n") + 1
    if "\n" in text.strip() and len(lines) > typed_line_count:
        return False
    line_starts = {line.start for line in lines}
    return all(line_starts.isdisjoint(range(start + 1, end)) for start, end in _phrases(text))


def _cuts_in_word(text: str, edges: list[int], start: int, end: int, line_width: int) -> list[int]:
    """Return the indexes at which to split a word that is wider than a line."""
    cuts = []
    for index in range(start + 1, end):
        right = edges[index + 1]
        if right - edges[start] <= line_width:
            continue
        after_separator = max(text.rfind(separator, start, index) for separator in _SEPARATORS) + 1
        start = index
        if after_separator and right - edges[after_separator] <= line_width:
            start = after_separator
        cuts.append(start)
    return cuts


def words_of(text: str) -> list[slice]:
    return [slice(*word.span()) for word in _WORD_OR_BREAK.finditer(text) if word[0] != "\n"]


def paginate(line_heights: Sequence[int], page_height: int) -> list[slice]:
    """Return which lines go on each page."""
    pages: list[slice] = []
    start = used = 0
    for index, height in enumerate(line_heights):
        if used and used + height > page_height:
            pages.append(slice(start, index))
            start = index
            used = 0
        used += height
    return [*pages, slice(start, len(line_heights))]


def align_offset(alignment: str, spare: int) -> int:
    """Return where to start something that leaves `spare` pixels free. If it is too large, that is 0."""
    if spare <= 0 or alignment in ("left", "top"):
        return 0
    if alignment in ("right", "bottom"):
        return spare
    return spare // 2


def baseline_offset(line_height: int, size: int) -> int:
    """Return how far to lower a letter so that it shares its baseline with the largest in its line."""
    return (line_height - size) * 5 // 6  # at any size, the baseline is about five sixths of the way down

"""Breaking text into lines and pages, for any font whose widths are known."""

import re
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from cpower_mqtt.content.content import Content
from cpower_mqtt.datatypes.colors import Rgb

PAGE_SECONDS = 3

# Chinese and Japanese have no spaces: a line may end after any character, with its closing punctuation.
_UNSPACED = "\u2e80-\u9fff\uf900-\ufaff\uff00-\uff60\U0001f300-\U0001faff"
_WORD = re.compile(f"\n|[{_UNSPACED}][、。，．！？：；）」』ー]*|[^ \n{_UNSPACED}]+")
_JOINTS = "-./"


class TextSpan(NamedTuple):
    """Text of one colour. Without a size it takes the one that is found to fit."""

    text: str
    color: Rgb
    size: int | None


class Wrapped(NamedTuple):
    lines: list[slice]
    splits_word: bool


def spans_of(content: Content) -> list[TextSpan]:
    """The content's runs with its own style filled in, and neighbours that look alike joined."""
    size = None if content.size == "auto" else content.size
    spans: list[TextSpan] = []
    for run in content.text:
        span = TextSpan(run.text, run.color or content.color, run.size or size)
        if spans and spans[-1][1:] == span[1:]:
            spans[-1] = span._replace(text=spans[-1].text + span.text)
        elif span.text:
            spans.append(span)
    return spans


def wrap(text: str, widths: Sequence[int], limit: int) -> Wrapped:
    """Fill lines word by word. Only a word that is wider than a line is split, at a joint if it has one."""
    edges = [0, *accumulate(widths)]
    lines: list[slice] = []
    splits_word = False
    start = end = 0
    for word in _WORD.finditer(text):
        first, last = word.span()
        if text[first] == "\n":
            lines.append(slice(start, end))
            start = end = last
            continue
        if edges[last] - edges[start] > limit:
            if end > start:
                lines.append(slice(start, end))
            start = first
            if edges[last] - edges[start] > limit:
                splits_word = True
                for index in range(first + 1, last):
                    if edges[index + 1] - edges[start] > limit:
                        joint = max(text.rfind(mark, start, index) for mark in _JOINTS) + 1
                        cut = joint if joint and edges[index + 1] - edges[joint] <= limit else index
                        lines.append(slice(start, cut))
                        start = cut
        end = last
    lines.append(slice(start, end))
    while lines and lines[-1].start == lines[-1].stop:
        lines.pop()
    return Wrapped(lines, splits_word)


def words_of(text: str) -> list[slice]:
    return [slice(*word.span()) for word in _WORD.finditer(text) if word[0] != "\n"]


def paginate(heights: Sequence[int], limit: int) -> list[slice]:
    """Which lines go on each page."""
    pages: list[slice] = []
    start = used = 0
    for index, height in enumerate(heights):
        if used and used + height > limit:
            pages.append(slice(start, index))
            start, used = index, 0
        used += height
    return [*pages, slice(start, len(heights))]


def align_offset(alignment: str, spare: int) -> int:
    """Where something starts that has `spare` pixels of room. What is too large shows its beginning."""
    if spare <= 0 or alignment in ("left", "top"):
        return 0
    return spare if alignment in ("right", "bottom") else spare // 2
